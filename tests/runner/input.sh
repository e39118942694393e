#!/bin/bash
# The M/F reader: files as people save them, and each kind of bad line.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

first='Start of first Chunk A is: 8'
clean="$first
Start of first Chunk A is: 520
freed object A at 8"

while IFS= read -r text; do
    check "$text" gives 0 "$clean" "" replay "$text"
done <<'END'
A 2 M 100\nA 1 F 0\n
A 2 M 100\r\nA 1 F 0\r\n
A 2 M 100\rA 1 F 0\r
\xef\xbb\xbfA 2 M 100\n\xef\xbb\xbfA 1 F
\tA\t2\tM\t100\t\n  A   1  F  \n
A\xc2\xa02\xc2\xa0M\xe2\x80\xaf100\nA\xa01\xa0F\n
\n\n# a comment, 1 M\nA 2 M 100 # more\n\n  # and more\nA 1 F#last\n
A 2 m 100\nA 1 f anything at all
A,2,M,100\r\n,,,\r\nA,1,F,\r\n
A;2;M;100;;\nA; 1; F; 0\n
"A","2","M","100"\n"# a note, quoted",,,\n"A",1,"F",""\n
,A,2,M,100\n,A,1,F\n
END

for encoding in UTF-16 UTF-16LE UTF-16BE; do
    printf 'A 2 M 100\r\n# \xf0\x9f\x98\x80\r\nA\xc2\xa01 F\r\n' |
        iconv -f UTF-8 -t "$encoding" >"$scratch/wide"
    check "$encoding" gives 0 "$clean" "" run_allocator buddy "$scratch/wide"
done
for title in 'My trace' 'Name,Count,Op,Size' 'sep=;' 'Test 1' '2024' 'a short title'; do
    check "$title" gives 0 "$clean" "<stdin>:1: warning" replay "$title\nA 2 M 100\nA 1 F"
done

while IFS='|' read -r line message; do
    check "$line" gives 1 "$first" "<stdin>:2: *$message" replay "A 1 M 1\n$line\nB 1 M 1\n"
done <<'END'
A 2 F|index 2 is beyond the count of A, 1
A 0 F|index is zero
B 0 M 5|count is zero
B 1 M 0|size is zero
B -1 M 5|count -1 is negative
B 1 M -5|size -5 is negative
B x M 5|count 'x' is not a number
B 1 M 12abc|size '12abc' is not a number
B 1 M 1,024|size '1,024' is not a number
B;1;M;1,024|size '1,024' is not a number
B,1,M,"1,024"|size '1,024' is not a number
B,1,M,1,024|extra field '024'
B 1 M 1 024|extra field '024'
B 1 M 1.5|not a number
B 99999999999999999999 M 5|count 99999999999999999999 is too large
B 1 M 9223372036854775808|too large
B 1 M|size is missing
B 1|field is missing
B M 5|field is missing
B 1 5|field is missing
B 1 X 5|unknown operation 'X'
B 1 M \x01|control character
B 1 M 1\x000|control character
END

for line in 'A 1,024 M 5' 'A -1 M 5' 'A 1 X 5' 'A 1 M' 'A x M 5' 'A 10 100' 'B 10M 100' \
    'B 1 malloc 5' 'my list 1 M 5' 'my list,1,M,5'; do
    check "$line is no title" gives 1 "" "<stdin>:1: [tua]" replay "$line\nB 1 M 1\n"
done
check "freed twice" gives 1 "$clean" "<stdin>:4: A 1 is freed twice: first on line 2" \
    replay 'A 2 M 100\r\nA 1 F\r\n\r\nA 1 F\r\n'
check "an unused name" gives 0 "$first" "<stdin>:2: warning: no M line has used the name a" \
    replay 'A 1 M 1\na 1 F\n'
check "frees of failed blocks" gives 0 "Allocation Error B
$first" "" replay 'B 9000000000000 M 9999999999\nB 1 F\nB 9000000000000 F\nA 1 M 1\n'
check "an empty file" gives 0 "" "warning: the trace is empty" replay '# no more'
check "no operation" gives 1 "" "no operation found" replay 'Dear reader,\nthis is no trace.\n'
check "a long name" gives 1 "" "limit is 255" replay "$(printf '%0256d' 0) 1 M 1"
check "a long line" gives 1 "" "limit is 65536" replay "A 1 M 1 #$(printf '%070000d' 0)"
check "cut UTF-16" gives 1 "" "UTF-16" replay '\xff\xfeA\x00 '

check "--keep-going" gives 0 "8 520 8 520" \
    "3: warning: A 1 is freed twice*4: warning: the size is missing*5: warning: index 3*skipped" \
    addresses 'A 2 M 1\nA 1 F\nA 1 F\nB 1 M\nA 3 F\nA 2 F' buddy --keep-going

only_message() {
    local messages
    messages=$(run_allocator buddy - 2>&1)
    [ $? -eq 1 ] && [[ $messages == *$1* && $messages != *$'\n'* ]]
}
check "gzip" only_message gzip < <(echo 'A 1 M 1' | gzip)
check "Valgrind" only_message Valgrind < <(echo hello && seq -f '==123== line %g' 50)
check "prose" only_message "no operation found" < <(seq -f 'This is line %g' 50)
