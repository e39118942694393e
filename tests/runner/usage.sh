#!/bin/bash
# The command line: options, --expect, --explain, and failures to read or write.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../lib.sh"

check "numbered policies" gives 0 "16 39" "" addresses 'A 2 M 15' 1
check "geometry" gives 0 "64 0 32 A" "" \
    addresses 'A 9 M 32' 0 --memory-size 96 --header-size=0 --min-chunk=32
reopened='A 4 M 8\nA 1 F\nA 3 F\nB 1 M 8'
check "recent" gives 0 "16 32 528 544 16 528 528" "" \
    addresses "$reopened" slab --objects-per-slab=2
check "address" gives 0 "16 32 528 544 16 528 16" "" \
    addresses "$reopened" slab --objects-per-slab=2 --slab-order=address
check "one geometry serves both" gives 0 "8 520" "" \
    addresses 'A 2 M 8' buddy --objects-per-slab=2 --slab-order=address
if is_64_bit && [ -z "${EMULATOR-}" ]; then
    check "a terabyte" gives 0 "8 549755813896 A" "" \
        addresses 'A 3 M 500000000000' buddy --memory-size=1T
else
    skip_part "a terabyte needs a native 64-bit build"
fi

within_4_gigabytes() (
    ulimit -v 4000000 && "$@"
)
if is_64_bit && within_4_gigabytes run_allocator --version >/dev/null 2>&1; then # no sanitizer can
    check "the default region fits a limit" gives 0 8 "" within_4_gigabytes addresses 'a 1 1'
    check "a failure there is explained" gives 0 1 "has cut the region" \
        within_4_gigabytes addresses 'a 1 3000000000'
else
    skip_part "a limit on address space needs 64 bits, and no sanitizer or emulator"
fi

check "--version" gives 0 "run_allocator (buddyslab) $VERSION" "" run_allocator --version
check "the example in --help" gives 0 \
    "$(run_allocator --help | sed -n 's/^  \(Start of\|freed\)/\1/p')" "" replay 'A 2 M 100\nA 1 F'
while IFS='|' read -r words message; do
    # shellcheck disable=SC2086 # several words
    check "usage: $words" gives 2 "" "$message" run_allocator $words
done <<'END'
|name a POLICY
buddy|name the FILE
bddy x|unknown policy 'bddy'
buddy x y|one too many
buddy x --nonsense|unknown option
buddy x --memory-size|needs a value
buddy x --memory-size=0|at least 1
buddy x --memory-size=12Q|not a number
buddy x --memory-size=-1|not a number
buddy x --memory-size=99999999T|too large
buddy x --memory-size=100|--min-chunk must fit
slab x --objects-per-slab=0|at least 1
slab x --slab-order=best|not one of
buddy x --explain=yes|takes no value
buddy x --fit=best|buddy does not use --fit
bump x --objects-per-slab=2|bump does not use --objects-per-slab
buddy x --as=slab|buddy does not use --as
./mm.c x --explain|./mm.c does not use --explain
explicit x --coalesce|explicit does not use --coalesce
segregated x --header-size=0|segregated does not use --header-size
libc x --map|libc does not use --map
buddy x --format=csv|buddy does not use --format
buddy x --html=-|needs a file
compare x --policies=bump --coalesce|none of these policies uses --coalesce
compare|name the FILEs
compare x --explain|compare does not use --explain
compare x --policies=bump,nope|unknown policy 'nope'
compare x --format=rep|compare writes table
test|name the allocator
test x --malloc=get|give both --malloc and --free
test x --malloc=a;b --free=c|not the name of a C function
test x --align=12|a power of two
buddy x --align=8|buddy does not use --align
grade|name the submissions
grade x --format=rep|grade writes table
grade x --expected=y|--expected needs --traces
grade x --only-traces|--only-traces needs --traces
grade x --points=10|needs --format=gradescope
grade x --csapp-weight=101|a percentage
compare x --format=autolab|compare writes table
generate|needs a seed
generate --seed=1 --format=csv|generate writes mf
generate --seed=1 --shape=realloc|no realloc
generate --seed=1 --length=1M|the limit for this format is 100000
generate --seed=1 --format=rep --min-chunk=64|only M/F traces
record -- true|record -o FILE
END

check "no such file" gives 1 "" "cannot read nowhere: No such file" run_allocator buddy nowhere
check "a folder" gives 1 "" "Is a directory" run_allocator buddy "$scratch"
for count in 1 9000; do
    check "a full disk" gives 1 "" "No space left" to_full_disk replay "A $count M 1"
done

printf 'Start of first Chunk A is: 8\r\nStart of Chunk B is: 520\r\n\r\n' >"$scratch/expected"
expect=--expect=$scratch/expected
check "a match" gives 0 "" "" replay 'A 1 M 1\nB 1 M 1' buddy "$expect"
check "a difference" gives 1 "" \
    "line 2 differs*expected:*520*got:*1032*<stdin>:3: B 1 M 600*why:*block of 1024" \
    replay 'A 1 M 1\n\nB 1 M 600' buddy "$expect"
check "too few lines" gives 1 "" "line 2*end of the trace" replay 'A 1 M 1' buddy "$expect"
check "too many lines" gives 1 "" "line 3*end of the file" replay 'A 1 M 1\nB 2 M 1' 0 "$expect"
check "--explain" gives 0 "16 16" "split 1024 at 0*full list*empty*merge 512 at 0" \
    addresses 'A 1 M 1\nA 1 F' slab --objects-per-slab=1 --explain
