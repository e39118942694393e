#!/bin/bash
# The .script, .rep and mtrace readers, compare, and --map.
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
check "calloc, and a product that wraps" gives 0 "8 1032 3" "" addresses 'c 1 2 500\na 2 1\nc 3 9223372036854775809 2'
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

check "an mtrace log" gives 0 "Start of first Chunk 0 is: 8
Start of Chunk 1 is: 520
Start of Chunk 0 is: 1032
freed object 1 at 520
Start of Chunk 1 is: 8
freed object 0 at 1032" "" run_allocator buddy - <<'END'
= Start
@ ./my prog, #2:[0x401136] + 0x4052a0 0x64
@ /lib/libc.so.6:(strdup+1a)[0x7f3a] + 0x405310 0
@ ./p:[0x401150] - 0x999990
@ ./p:[0x401150] + (nil) 0xffffffffff
@ ./p:[0x401160] < 0x4052a0
@ ./p:[0x401160] > 0x405330 0x3e8
@ ./p:[0x401160] ! 0x405330 0xffffffffff
- 0x405310
+ 0x4052a0 0x8
@ ./p:[0x401170] - 0x405330
= End
END
check "a cut mtrace log" gives 1 "Start of first Chunk 0 is: 8" "3: this is no line of an mtrace" \
    replay '= Start\n+ 0x10 0x8\n+ 0x20'

compare() {
    run_allocator compare "$@"
}

# implicit: blocks of 100,008 and 200,008, and the second does not fit the hole of the first.
# So 200,000 of 300,016 are requested, 8 are header, 100,008 a hole, and bookkeeping is under 1,000.
printf 'a 1 100000\nf 1\na 2 200000\na 3 999999999999999\n' >"$scratch/=hole,\"<b>"
printf 'a 1 99992\n' >"$scratch/full"
figures() {
    compare "$scratch"/=hole* "$scratch/full" "$@" --policies=implicit --format=csv |
        awk -F, 'NR > 1 { printf "%d %.2f %.2f %.2f; ", $(NF-8), $(NF-7), $(NF-6), $(NF-5) }'
    return "${PIPESTATUS[0]}"
}
check "the figures" gives 0 "1 0.67 0.00 0.33; 0 1.00 0.00 0.00; 1 0.82 0.00 0.17; " "" figures
check "an empty trace leaves the means alone" \
    gives 0 "1 0.67 0.00 0.33; 0 1.00 0.00 0.00; 0 0.00 0.00 0.00; 1 0.82 0.00 0.17; " empty figures /dev/null

in_scratch() (
    cd "$scratch" && compare "$@"
)
check "a name stays text in CSV" grep -q "^\"'=hole,\"\"<b>\",bump,1," \
    <(in_scratch '=hole,"<b>' --policies=bump --format=csv)
check "a name stays text in JSON" grep -qF '{"trace": "=hole,\u0022\u003cb\u003e", "policy": "libc"' \
    <(in_scratch '=hole,"<b>' --policies=libc --format=json)
check "the table has every arena" gives 0 "buddy slab bump implicit explicit binned bucket segregated zone" "" \
    xargs < <(compare "$scratch/full" | awk '/%.*%.*%.*M/ { print $1 }')
index=$(compare - --policies=implicit --format=csv <"$scratch"/=hole* | awk -F, 'NR == 2 { print int($8) }')
check "the index is at most 100 root U" test $((index > 0 && index <= 81)) -eq 1
check "compare reports a bad trace" gives 1 "" "<stdin>:2: " compare - <<<$'a 1 1\nx'

# column NAME ARGUMENT...: that column of compare's CSV, on one line.
column() {
    compare "${@:2}" --format=csv | awk -F, -v name="$1" '
        NR == 1 { for (at = 1; at <= NF; at++) if ($at == name) from_end = NF - at }
        NR > 1 { printf "%s%s", (NR > 2 ? " " : ""), $(NF - from_end) }'
    return "${PIPESTATUS[0]}"
}
mean=$(column mean_utilization "$scratch"/=hole* "$scratch/full" --policies=implicit)
check "the arithmetic mean: $mean" grep -q ' 0\.83[0-9]*$' <<<"$mean"
check "refusing work earns nothing" gives 0 "0.0" "" \
    column index - --policies=bump --memory-size=4K <<<$'a 1 3000\na 2 3000'
check "and the table says so" grep -q 'makes the index 0' \
    <(compare - --policies=bump --memory-size=4K <<<$'a 1 3000\na 2 3000')
echo 'A 1 X' >"$scratch/bad"
check "a bad file stops no other" gives 1 "0 0 0" "bad:1: *cannot read nowhere" \
    column failed "$scratch/bad" "$scratch/full" nowhere "$scratch/full" --policies=bump
check "a quadratic policy runs out of time" gives 0 "done out of time" "implicit ran out of time" \
    column outcome - --policies=bump,implicit --time-limit=1 <<<'A 80000 M 8'
if [ -z "${EMULATOR-}" ]; then
    bytes=$(column footprint_bytes - --policies=libc <<<'a 1 30000000')
    check "a malloc's memory: $bytes" test $((bytes >= 30000000 && bytes < 45000000)) -eq 1
else
    skip_part "an emulator cannot weigh a malloc"
fi
if [ -z "${EMULATOR-}" ] && is_64_bit && [ -x /usr/bin/time ]; then
    seq -f 'r 1 %.0f' 1000 1000 1000000 >"$scratch/growth" # its copies add up to 500 MB
    ASAN_OPTIONS=quarantine_size_mb=0 \
        /usr/bin/time -f %M -o "$scratch/peak" ./run_allocator compare "$scratch/growth" --policies=implicit >/dev/null
    check "old copies do not stay resident" test "$(cat "$scratch/peak")" -lt 200000
else
    skip_part "the resident size needs a native 64-bit build, and /usr/bin/time"
fi

check "--map" gives 0 "0 16 0 16" "peak, line 2*0 ####"$'\n'"*" \
    addresses 'a 1 16\na 2 16\nf 1\nf 2' bump --map
check "--map shows a hole" gives 0 "8 24 40 24" "At the end*0 ##..##" \
    addresses 'a 1 8\na 2 8\na 3 8\nf 2' implicit --map
check "--html spares its input" gives 1 "" "would overwrite" \
    run_allocator bump "$scratch/full" --html="$scratch/full"
check "--html on a full disk" gives 1 "Start of first Chunk 1 is: 0" "No space left" \
    run_allocator bump "$scratch/full" --html=/dev/full
