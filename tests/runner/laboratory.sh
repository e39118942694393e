#!/bin/bash
# The .script and .rep readers, compare, and --map.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

check "a .script" gives 0 "Start of first Chunk 7 is: 8
Start of Chunk 7 is: 8
freed object 7 at 8" "" replay '# note\r\na 7 10\r\nR 007 2000\r\nw 7 5\r\nf 7\r\n'
check "a .rep" gives 0 "8 520 8" "" addresses '20000\n2\n3\n1\na 0 1\na 900000000000 0\nf 0'
check "a wrong header" gives 0 "8" "3: warning*999999999999 operations*2: warning*5 ids" \
    addresses '0\n5\n999999999999\n1\na 0 1'
check "ids that are not live" gives 0 "8 8 8 8" "" addresses 'f -1\nf 3\nr 3 9\nr 3 0\nf 3\na 3 1\nf 3'
check "huge sizes fail" gives 0 "1 8 2 8" "" \
    addresses 'a 1 18446744073709551615\na 2 1\nr 2 72057594037927937\nf 1\nf 2'
check "an id used while live" gives 0 "8 520 520" "2: warning" addresses 'a 1 1\na 1 1\nf 1'
check "M/F with the name a" gives 0 "8 8" "" addresses 'a 1 M 5\na 1 F'
check "a baseline keeps to the memory size" gives 0 1 "" addresses 'a 1 5000' libc --memory-size=4K
while IFS='|' read -r line message; do
    check "$line" gives 1 "Start of first Chunk 1 is: 8" "<stdin>:2: *$message" replay "a 1 1\n$line"
done <<'END'
x 1 1|unknown operation 'x'
a 2|size is missing
f|id is missing
a -2 1|id -2 is negative
a 2 1,024|not a number
a 2 18446744073709551616|too large
f 1 1|extra field
END

compare() {
    run_allocator compare "$@"
}

# implicit: blocks of 100,008 and 200,008, and the second does not fit the hole of the first.
# So 200,000 of 300,016 are requested, 8 are header, 100,008 a hole, and bookkeeping is under 1,000.
printf 'a 1 100000\nf 1\na 2 200000\na 3 999999999999999\n' >"$scratch/=hole,\"<b>"
printf 'a 1 99992\n' >"$scratch/full"
figures() {
    compare "$scratch"/=hole* "$scratch/full" "$@" --policies=implicit --format=csv |
        awk -F, 'NR > 1 { printf "%d %.2f %.2f %.2f; ", $(NF-5), $(NF-4), $(NF-3), $(NF-2) }'
}
check "the figures" gives 0 "1 0.67 0.00 0.33; 0 1.00 0.00 0.00; 1 0.82 0.00 0.17; " "" figures
check "an empty trace leaves the means alone" \
    gives 0 "1 0.67 0.00 0.33; 0 1.00 0.00 0.00; 0 0.00 0.00 0.00; 1 0.82 0.00 0.17; " "" figures /dev/null

in_scratch() (
    cd "$scratch" && compare "$@"
)
check "a name stays text in CSV" grep -q "^\"'=hole,\"\"<b>\",bump,1," \
    <(in_scratch '=hole,"<b>' --policies=bump --format=csv)
check "a name stays text in JSON" grep -qF '{"trace": "=hole,\u0022\u003cb\u003e", "policy": "libc"' \
    <(in_scratch '=hole,"<b>' --policies=libc --format=json)
check "the table has every arena" test "$(compare "$scratch/full" | grep -c '%.*%.*%.*M')" -eq 8
index=$(compare - --policies=implicit --format=csv <"$scratch"/=hole* | awk -F, 'NR == 2 { print int($8) }')
check "the index is at most 100 root U" test $((index > 0 && index <= 81)) -eq 1
check "compare reports a bad trace" gives 1 "" "<stdin>:2: " compare - <<<$'a 1 1\nx'

check "--map" gives 0 "0 16 0 16" "peak, line 2*0 ####"$'\n'"*" \
    addresses 'a 1 16\na 2 16\nf 1\nf 2' bump --map
check "--map shows a hole" gives 0 "8 24 40 24" "At the end*0 ##..##" \
    addresses 'a 1 8\na 2 8\na 3 8\nf 2' implicit --map
check "--html spares its input" gives 1 "" "would overwrite" \
    run_allocator bump "$scratch/full" --html="$scratch/full"
check "--html on a full disk" gives 1 "Start of first Chunk 1 is: 0" "No space left" \
    run_allocator bump "$scratch/full" --html=/dev/full
