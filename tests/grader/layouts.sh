#!/bin/bash
# Code as people keep it: folders, Makefiles, names of their own, and each course's surroundings.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"

[ -z "${WITHOUT_COMPILER-}" ] || skip "WITHOUT_COMPILER is set"
cd "$scratch" || exit
printf 'a 1 100\na 2 200\nr 2 300\nf 1\nc 3 4 5\nf 2\n' >short

# A real malloc with no realloc, in pieces. Only the Makefile's flag and a constructor make it work,
# and a test's mock of mmap, an older try and a file that is no C must all be left out.
mkdir -p ft/{srcs/pages,includes,libft,tests}
cat >ft/srcs/malloc.c <<'END'
#include <ft.h>
#include "libft.h"
#define EXPORT(name) name
#ifdef FT_REAL
void *EXPORT(malloc)(size_t size) { return size < 1 << 30 ? more(ft_round(size)) : NULL; }
void EXPORT(free)(void *block) {}
#endif
END
printf '#include <stddef.h>\nextern char *top;\nvoid *more(size_t size);\n' >ft/includes/ft.h
printf '#include <ft.h>\nchar *top;\nvoid *more(size_t size) { return (top += size) - size; }\n' >ft/srcs/pages/more.c
cat >ft/srcs/start.c <<'END'
#include <sys/mman.h>
#include "ft.h"
__attribute__((constructor)) static void start(void)
{
    top = mmap(0, 1L << 32, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}
END
echo 'size_t ft_round(size_t size);' >ft/libft/libft.h
echo 'unsigned long ft_round(unsigned long size) { return (size | 15) + 1; }' >ft/libft/ft_round.c
echo 'void *mmap(void) { return 0; }' >ft/tests/mock.c
echo 'void *malloc(size_t size) { broken' >ft/srcs/malloc_old.c
printf 'CFLAGS := -Wall \\\n  -D FT_REAL\nifdef BONUS\nCFLAGS += -Dmore=none\nendif\nSRC = malloc.c\n' >ft/Makefile
for path in ft ft/srcs/malloc.c; do
    check "$path" tells 0 " (a real malloc; malloc.c, ft_round.c, start.c, more.c): nothing found" "$path"
done
rm ft/libft/libft.h ft/srcs/malloc_old.c
check "a missing header is no verdict" tells 1 "libft.h: No such file*could not be built" ft

mkdir stanford
cp "$allocators/cs107.c" stanford/explicit.c
sed 's/memcpy(moved, block, old_size)/(void)0/; s/absorb(header);$//' stanford/explicit.c >stanford/implicit.c
check "each of CS107's allocators" tells 1 "explicit.c): nothing found*implicit.c) fails*is never copied" stanford
check "standard output has only the trace" test "$(run_allocator test stanford short 2>/dev/null | cut -c1 | xargs)" = "a r"

# Its blocks have no room for their footers, so it is the program that overwrites those.
mkdir footless
cp "$allocators"/{flaw.h,mit.c} footless
sed 's/2 \* WORD + ALIGN/WORD + ALIGN/' "$allocators/first_fit.h" >footless/first_fit.h
check "a block that is too small" \
    tells 1 "does not write*to byte *last changed that byte*in set_tags (first_fit.h:" footless

named=(--malloc=pool_get --free=pool_put --realloc=pool_resize)
check "an unknown kind" tells 1 "Try:*pool.c ${named[*]} --init=pool_init*was not recognised" "$allocators/pool.c"
check "a set-up that was not named" tells 1 "may need a call of pool_init" "$allocators/pool.c" "${named[@]}"
check "named calls" tells 0 " (named calls): nothing found" "$allocators/pool.c" "${named[@]}" --init=pool_init
check "--align" tells 1 "is not aligned to 16" "$allocators/pool.c" "${named[@]}" --init=pool_init --align=16
check "a name that is not there" tells 1 "defines no function get" "$allocators/pool.c" --malloc=get --free=pool_put

# CS107's names, with other arguments, over 4 KiB.
cat >small.c <<'END'
static double pool[512];
static int used;
void myinit(int policy) {}
void *mymalloc(int size, char *file, int line)
{
    int words = size / 8 + 1;
    return size <= 0 || words > 512 - used ? 0 : pool + (used += words) - words;
}
void myfree(void *block, char *file, int line) {}
END
check "a course's names alone make no kind" tells 1 "--malloc=mymalloc --free=myfree" small.c
check "a small pool is no fault" grep -q "Remark.*it has limits" \
    <(run_allocator test small.c --malloc=mymalloc --free=myfree)

# A lab whose every block goes through 32 bits, as an offset from BASE.
mkdir cmu
cp "$allocators"/{flaw.h,first_fit.h,standard_names.h} cmu
sed 's/^#include "standard_names.h"/#define take(size) (void *)(BASE + (unsigned)(long)take(size))\n&/' \
    "$allocators/later.c" >cmu/mm.c
CFLAGS=-DBASE=0x800000000 check "15-213's address" tells 0 "later 15-213; mm.c): nothing found" cmu
echo 'void *mem_sbrk(int bytes) { return (void *)0x800000000; }' >cmu/memlib.c
CFLAGS=-DBASE=0L check "another, where the course's is known" tells 1 "depends on its surroundings*below 2 GiB" cmu
rm cmu/memlib.c
CFLAGS=-DBASE=0L check "and where it is not" tells 0 "nothing found*Assumed: It depends on where its heap lies" cmu

sed 's/return is_sound() ||.*/return false;/' "$allocators/newest.c" >cmu/mm.c
check "an unfinished checker" tells 0 "Remark*its own checker rejects" cmu

# It crashes in one process alone: the first to ask for 200 bytes.
sed 's/^    return take(size);/    if (size == 200 \&\& !mkdir("once", 0700))\n        abort();\n&/' \
    "$allocators/mit.c" >cmu/mm.c
check "what does not happen again is no failure" tells 0 "it failed once" cmu

with -DFLAW=MISALIGNMENT test "$allocators/four_calls.c" --html=page.html >/dev/null 2>&1
check "the page has the block that was due" grep -qF '"due":[8,1]' page.html
check "nothing is left behind" test -z "$(ls -A "$TMPDIR")"
