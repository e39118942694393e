#!/bin/bash
# No false pass and no false blame: what is stated wins over a guess, and each guess is shown.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"

[ -z "${WITHOUT_COMPILER-}" ] || skip "WITHOUT_COMPILER is set"
cd "$scratch" || exit
printf 'a 1 100\na 2 200\nr 2 300\nf 1\nf 2\n' >short

# lab FOLDER FIRST-LINES [SED-SCRIPT]: the CS:APP lab, edited.
lab() {
    mkdir -p "$1"
    cp "$allocators"/{flaw.h,first_fit.h} "$1"
    { printf '%b\n' "$2" && sed "${3-}" "$allocators/csapp.c"; } >"$1/mm.c"
}

## The width of a pointer

if has_32_bits; then
    lab wide '#define FLAW (sizeof(void *) == 8 ? CRASH : NONE)'
    check "a failure that is not traced to the width" tells 1 "fails*passes with 32-bit pointers" wide
    echo 'CFLAGS = -m32' >wide/Makefile
    check "a Makefile's -m32" tells 0 "32-bit; mm.c): nothing found" wide
    CFLAGS=-m64 check "CFLAGS win over it" tells 1 "lab; mm.c) fails" wide

    lab slim/src '#define FLAW (sizeof(void *) == 4 ? CRASH : NONE)'
    # shellcheck disable=SC2016 # these are make's variables
    for makefile in 'ARCH := -m32\r\nCFLAGS += -g $(ARCH)\r\n' 'all:\n\tgcc -m32 -c mm.c\n\t$(CC) -m32 mm.o\n'; do
        printf '%b' "$makefile" >slim/Makefile
        check "a bug that shows only under $makefile" tells 1 "32-bit) fails" slim/src/mm.c
    done
    printf 'all:\n\tgcc -c mm.c\nold:\n\tgcc -m32 -c mm.c\n' >slim/Makefile
    check "one target's -m32 is not the Makefile's" tells 0 "lab; mm.c): nothing found" slim

    lab old '#define LINK 4'
    check "code for 32 bits" tells 0 "Assumed: It is built for 32-bit*slot of 4 bytes, in link_block" old
    echo 'CFLAGS = -m64' >old/Makefile
    printf 'a 1 1\na 2 1\na 3 1\nf 1\nf 3\nf 2\na 4 1\n' >smallest
    trace=smallest check "a Makefile's -m64" tells 1 "lab; mm.c) fails" old
else
    skip_part "cc -m32 does not work"
fi

## Whose files

# student PREFIX FLAW: a CMPSC 473 allocator in two files and a header, of which the second has the flaw.
student() {
    mkdir -p "$(dirname "$1x")"
    cat >"$1interface.c" <<'END'
#include "my_memory.h"
void my_setup(int type, int size, void *start, int header, int chunk, int objects) { heap = start; }
void *my_malloc(int size) { return heap + place(OWN); }
void my_free(void *block) {}
END
    echo "int place(int own) { return $2; }" >"$1my_memory.c"
    printf '#define OWN 8\nstatic char *heap;\n' >"$1my_memory.h"
}
echo 'A 1 M 1' >one
first_block() {
    trace=one tells "$@" --as=buddy
}
for pair in 'canvas/adams_11_901_ canvas/baker_12_902_' 'named/adams- named/baker-' 'class/ann/ class/lib/'; do
    read -r sound buggy <<<"$pair"
    student "$sound" own
    student "$buggy" 'own + 1'
    check "$sound" first_block 0 "nothing found" "${sound}interface.c"
    check "$buggy keeps its bug" first_block 1 "gives 9" "${buggy}interface.c"
    rm "${buggy}my_memory.c"
    check "and borrows no file" first_block 1 "None of its files defines place" "${buggy}interface.c"
done
check "nor does a folder named lib" first_block 1 "None of its files defines place" class/lib
check "unless the teacher names one" first_block 0 "interface.c, my_memory.c)" class/lib --with=class/ann/my_memory.c
check "which must exist" first_block 1 "cannot read nowhere" class/ann --with=nowhere
rm class/ann/interface.c
check "grade never looks around a folder" grep -q unbuilt <(run_allocator grade class/lib)
mv canvas/adams_11_{901_my_memory.h,907_my_memory-1.h}
sed -i 's/own; /9; /' canvas/adams_11_901_my_memory.c
first_block 1 "gives 9" canvas/adams_11_901_interface.c --save=saved
check "a header that was handed in twice is saved too" sh saved/build.sh

## What the course asks for

lab lacks '' '/^void .mm_realloc/,/^}/d'
check "no realloc" tells 0 "Assumed: It has no mm_realloc" lacks
check "under --course" tells 1 "defines no function mm_realloc" lacks --course=CS:APP
echo 'int main(void) { return !mm_realloc(0, 1); }' >lacks/mdriver.c
check "or beside a driver that calls it" tells 1 "defines no function mm_realloc" lacks
check "--course settles the kind" tells 0 "(CS:APP malloc lab)" "$allocators/later.c" --course=csapp
check "another course" tells 1 "no function mymalloc*--course=csapp" "$allocators/csapp.c" --course=cs107
check "no course" tells 2 "is not one of these*cs107" "$allocators/csapp.c" --course=473x

lab tries ''
sed 's/return take(size)/return 0/' tries/mm.c >tries/final.c
check "a choice among files" tells 0 "Assumed: tries/mm.c was taken*not tries/final.c" tries

## Headers

for folder in include hdr; do
    rm -rf own && lab own/src '#include "config.h"\n#include "malloc.h"\nint proof = OWN + ALSO_OWN;'
    mkdir "own/$folder"
    echo '#define OWN 1' >"own/$folder/config.h"
    echo '#define ALSO_OWN 1' >"own/$folder/malloc.h"
    check "headers in $folder/ win over ours and the system's" tells 0 "nothing found" own/src/mm.c
done

# The types as one year numbers them. Any other crashes.
mkdir typed
cp "$allocators/flaw.h" typed
sed 's/uses_slabs = type;/if (type != 3) abort();/' "$allocators/four_calls.c" >typed/my_memory.c
echo 'enum { FIRST_FIT, BEST_FIT, WORST_FIT, BUDDY_SYSTEM };' >typed/types.h
CFLAGS=-DYEAR=2020 trace=one check "types from a header" tells 0 "Assumed: *type 3, as BUDDY_SYSTEM is in types.h" typed
CFLAGS=-DYEAR=2020 trace=one check "which has no slab" tells 2 "has no slab" typed --as=slab
rm typed/types.h
echo 'int num_holes(void) { return 0; }' >>typed/my_memory.c
CFLAGS=-DYEAR=2020 trace=one check "or from the year's other calls" tells 0 "the three fits*Assumed: Only" typed

printf 'A 3 M 1\nA 1 F\nB 1 M 1\n' >slots
CFLAGS=-DFLAW=WRONG_SLOT trace=slots check "the slab is tried too" \
    tells 1 "as buddy): nothing found*as slab) fails" "$allocators/four_calls.c"
student plain/ own
trace=one check "where there is one" tells 0 "Assumed: It has no slab allocator" plain

## Other files that a course hands out

cat >stub.c <<'END'
void *malloc(unsigned long size) { return 0; }
void free(void *block) {}
static char pool[4096], *top = pool;
void *alloc(int size) { return top += 16; }
int free_block(void *block) { return 0; }
END
check "a stub is neither taken nor suggested" tells 1 "--malloc=alloc --free=" stub.c

mkdir -p sf/{src,lib,build}
cp "$allocators"/{flaw.h,first_fit.h} sf/src
cat >sf/src/sfmm.c <<'END'
#include <stddef.h>
typedef unsigned word;
#define ALIGN ((size_t)8)
#define LINK sizeof(char *)
#define more_memory sf_mem_grow
void *sf_mem_grow(size_t bytes);
#include "first_fit.h"
void *sf_malloc(size_t size) { return heap_end || start_heap() ? take(size) : NULL; }
void sf_free(void *block) { give(block); }
void *sf_realloc(void *block, size_t size) { return resize(block, size); }
END
check "a missing object" tells 1 "defines sf_mem_grow. The course's lib/sfutil.o seems to be missing" sf
cc -c -xc - -o sf/lib/sfutil.o <<'END'
static char pool[1 << 16], *top;
void sf_mem_init(void) { top = pool; }
void *sf_mem_grow(unsigned long bytes) { return bytes > pool + sizeof pool - top ? (void *)-1 : (top += bytes) - bytes; }
END
check "one that is there" tells 0 "CSE 320; sfmm.c, sfutil.o): nothing found" sf
CFLAGS=-DFLAW=CRASH tells 1 "fails" sf --save=saved
check "is saved too" sh saved/build.sh
echo 'void *sf_mem_grow(unsigned long bytes) { broken' >sf/src/grow.c
check "none stands in for a broken source" tells 1 "grow.c:*error" sf

## What it says

mkdir other
echo '#include <missing.h>' >other/shell.c
check "no allocator" tells 1 "No allocator was found*shell.c does not compile" other
check "and no error of another file's" test "$(grep -c missing.h said)" -eq 0

lab crash '#include <assert.h>' 's/^    give(block);/    assert(block == 0);/'
check "an assertion" tells 1 "crashed: Aborted: Assertion ?block == 0' failed" crash
lab crash '' 's/^    give(block);/    ((void (*)(void))0)();/'
check "a jump to nowhere" tells 1 "in mm_free (mm.c:28)" crash
if has_32_bits; then
    lab crash '' 's/^    give(block);/    memmove(block, block + 8, -SIZE(block));/'
    CFLAGS=-m32 check "a crash in libc's assembly" tells 1 "in mm_free (mm.c:28)" crash
fi

# After 16 bytes of prologue, each block takes 1,008. So 65 fit, and the next is refused.
lab full '#define FLAW NEVER_REUSES'
echo '#define MAX_HEAP (64 * (1 << 10))' >full/config.h
seq 100 | sed 's/.*/a & 1000\nf &/' >rounds
trace=rounds check "MAX_HEAP" tells 1 "Line 131: *Ran out of memory*grown to 65536 bytes; its limit is 65536 \
(MAX_HEAP in config.h)* 0 bytes are live* 65000 bytes were freed, and never reused" full
seq -f 'a %g 1' 3000 >tiny
trace=tiny check "the course's traces must fit in it" tells 1 "2730 bytes are live*must fit" full
rm full/config.h
seq 30 | sed 's/.*/a & 1000000\nf &/' >rounds
trace=rounds check "a heap that no header limits" tells 0 "Assumed: No config.h gives MAX_HEAP" full
check "nothing is left behind" test -z "$(ls -A "$TMPDIR")"
