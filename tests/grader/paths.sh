#!/bin/bash
# A path as the policy: building it, containing it, drawing it and comparing it.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"

if [ -n "${WITHOUT_COMPILER-}" ] && ! grep -qa __asan_init run_allocator; then
    skip "WITHOUT_COMPILER is set, and no sanitizer is watching"
fi

input=$srcdir/inputs/reopened-full-slab.txt
expected=$srcdir/expected/reopened-full-slab.slab.txt
check "--expect and --check" gives 0 "" "" \
    run_allocator "$allocators/four_calls.c" "$input" --as=slab --check --expect="$expected"
CFLAGS=-DYEAR=2020 check "the geometry of 2020, and its failure" gives 0 "4 1028 B" "" \
    addresses 'A 2 M 1\nB 1 M 2000000' "$allocators/four_calls.c"
check "--as is for the four calls" gives 2 "" "does not use --as" replay 'a 1 1' "$allocators/mit.c" --as=slab

# The fourth line merges two blocks. Each has 16 bytes and two tags of 4, after 16 of prologue.
printf 'a 1 1\na 2 1\nf 2\nf 1\n' >"$scratch/merge"
three='Start of first Chunk 1 is: 16
Start of Chunk 2 is: 40
freed object 2 at 40'
four="$three
freed object 1 at 16"
merge_with() {
    with "-DFLAW=$1" "$allocators/mit.c" "$scratch/merge" "${@:2}"
}
check "its prints go to stderr" gives 0 "$four" "merging*peak, line 2*0 ..+..+.." merge_with PRINTS --map
check "a crash" gives 1 "$three" "merge:4: my_free(the block at 16) crashed*flaw.h:" \
    merge_with CRASH --html="$scratch/page.html"
check "the page ends with it" grep -q 'merge:4: my_free(the block at 16) crashed' "$scratch/page.html"
check "a deadlock" gives 1 "$three" "merge:4: *did not return within 1 s" merge_with SLEEP
check "endless output" gives 1 "$three" "output is dropped*did not return" merge_with CHATTER
check "endless memory" gives 1 "$three" "took more than 513 MiB" \
    merge_with GREED --memory-size=1M --call-limit=60

# The names are used again, and the failure needs only three of the lines.
{ printf 'x 3 M 9\nx 3 M 9\n' && seq -f 'big 1 M %g' 600 100 4000 &&
    printf 'x 1 F\nbig 1 F\nx 2 F\nx 2 F\n'; } >"$scratch/given"
check "a given trace is shrunk" gives 1 $'A 2 M 1\nA 1 F 0\nA 2 F 0' "given:40: my_free(*crashed" \
    with -DFLAW=CRASH test "$allocators/four_calls.c" "$scratch/given" --html="$scratch/page.html"
check "and drawn" grep -q 'the shortest failing trace' "$scratch/page.html"

# A folder as a course hands it out, a few weeks on.
lab="$scratch/my lab/src"
mkdir -p "$lab"
cp "$allocators"/{flaw.h,first_fit.h} "$lab"
cp "$allocators/csapp.c" "$lab/mm.c"
cat >>"$lab/mm.c" <<'END'
#include <math.h>
int counter;
inline twice(x) int x; { return 2 * x + helper(); }
__attribute__((constructor)) static void early(void) { counter = twice(log2(counter + 2.0)); }
int main(void) { return 1; }
END
echo 'int counter; int helper(void) { return 0; }' >"$lab/helper.c"
echo 'int mm_init(void) { return -1; } void *mm_malloc(long n) { return 0; } void mm_free(void *p) {}' >"$lab/a-try.c"
echo 'int helper(void) { return *(int *)0; } int main(void) { return 0; }' >"$lab/driver.c"
echo 'void *mem_sbrk(int n) { return (void *)-1; }' >"$lab/memlib.c"
echo 'not C at all' >"$lab/notes.c"
for path in "$scratch/my lab" "$lab/mm.c"; do
    check "$path" gives 0 "$four" "" run_allocator "$path" "$scratch/merge"
done
check "a set-up that fails" gives 1 "" "mm_init says that it failed" run_allocator "$lab/a-try.c" "$scratch/merge"
echo "int other;" >"$lab/other.c"
check "a file that is no allocator" gives 1 "" "defines none of these" run_allocator "$lab/other.c" "$scratch/merge"
echo 'int broken = ;' >>"$lab/mm.c"
check "a compile error" gives 1 "" "src/mm.c:*error: expected expression" run_allocator "$lab" "$scratch/merge"
rm "$lab/mm.c" && cp "$lab/a-try.c" "$lab/b-try.c"
check "two allocators" gives 1 "" "a-try.c and *b-try.c both define" run_allocator "$lab" "$scratch/merge"
check "no such path" gives 1 "" "cannot read nowhere.c" run_allocator nowhere.c "$scratch/merge"

mkdir "$scratch/old"
cp "$allocators"/{flaw.h,first_fit.h} "$scratch/old"
{ echo '#define LINK 4' && cat "$allocators/csapp.c"; } >"$scratch/old/mm.c"
narrow=$'Start of first Chunk 1 is: 16\nStart of Chunk 2 is: 32\nfreed object 2 at 32\nfreed object 1 at 16'
if has_32_bits; then
    check "32-bit pointers" gives 0 "$narrow" "built for 32-bit" run_allocator "$scratch/old" "$scratch/merge"
else
    skip_part "cc -m32 does not work"
fi
echo 'CFLAGS = -O2 -m32' >"$scratch/old/Makefile"
printf '#!/bin/sh\ncase "$*" in *-m32*) exit 1 ;; esac\nexec cc "$@"\n' >"$scratch/wide-cc"
chmod +x "$scratch/wide-cc"
CC=$scratch/wide-cc check "no compiler for them" gives 1 "" "assumes 32-bit pointers*gcc-multilib" \
    run_allocator "$scratch/old" "$scratch/merge"

mkdir "$scratch/a b"
cc -shared -fPIC -fno-builtin "$allocators/real.c" -o "$scratch/a b/libfirst.so.1"
sh "$srcdir/grader/embed.sh" headers "$scratch/headers"
cc -shared -fPIC -I"$scratch/headers" "$allocators/mit.c" -o "$scratch/mit.so"
check "a course's allocator as a library" gives 0 "$four" "" run_allocator "$scratch/mit.so" "$scratch/merge"

# The second block does not fit the hole of the first, so either heap grows to 3 MB for 2 MB.
printf 'a 1 1000000\nf 1\na 2 2000000\n' >"$scratch/hole"
scores() {
    run_allocator compare "$scratch/hole" --format=csv --policies="$1" |
        awk -F, 'NR > 1 { sub(/.*\//, "", $2); printf "%s %.1f %d %s; ", $2, $4, ($7 > 0), $NF }'
    return "${PIPESTATUS[0]}"
}
check "compare" gives 1 '"libfirst.so.1" 0.7 1 done; mit.c" 0.7 1 done; a-try.c" 0.0 0 fault; ' \
    "cannot read nowhere.c*a-try.c: mm_init says" \
    scores "$scratch/a b/libfirst.so.1,nowhere.c,$allocators/mit.c,$lab/a-try.c"
check "nothing is left behind" test -z "$(ls -A "$TMPDIR")"
