/* Tries newlib_malloc.c, with an interrupt handler that allocates too. */
#include <errno.h>
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../newlib_malloc.h"
#include "board.h"

#ifdef __NEWLIB__

static uint32_t mask_before;
static unsigned lock_depth;

/* newlib may take this lock twice, so only the outermost pair saves and restores the mask. */
void __malloc_lock(struct _reent *thread)
{
    uint32_t mask;
    (void)thread;
    __asm__ volatile("mrs %0, primask; cpsid i" : "=r"(mask)::"memory");
    if (lock_depth++ == 0)
        mask_before = mask;
}

void __malloc_unlock(struct _reent *thread)
{
    (void)thread;
    if (--lock_depth == 0)
        __asm__ volatile("msr primask, %0" ::"r"(mask_before) : "memory");
}

static bs_status last_fault;

void malloc_bad_free(void *block, bs_status status)
{
    (void)block;
    last_fault = status;
}

/* Replaces one of 16 blocks, each filled with its own index. */
static void replace(char *blocks[16], unsigned turn)
{
    unsigned index = turn * 7 % 16;
    size_t size = 1 + turn * 37 % 500;
    require(!blocks[index] || blocks[index][0] == (char)index, "a block keeps its contents");
    free(blocks[index]);
    blocks[index] = malloc(size);
    require(blocks[index], "there is room");
    memset(blocks[index], (int)index, size);
}

static volatile unsigned ticks;

static void allocate_in_interrupt(void)
{
    static char *blocks[16];
    replace(blocks, ticks++);
}

static void try_the_family(void)
{
    char *text = strdup("zone");
    require(bs_zone_usable_size(malloc_zone(), text) == 16, "newlib's own calls use the zone");
    text = realloc(text, 300);
    require(strcmp(text, "zone") == 0 && malloc_usable_size(text) == 304, "realloc keeps the text");
    require(!malloc(1 << 20) && errno == ENOMEM, "a failure sets errno");
    volatile size_t root = 1 << 16;
    require(!calloc(root, root), "calloc sees an overflow");
    require((uintptr_t)memalign(256, 10) % 256 == 0 && (uintptr_t)aligned_alloc(64, 64) % 64 == 0,
            "blocks are aligned");
    size_t used = mallinfo().uordblks;
    free(text + 16);
    require(last_fault == BS_INTERIOR, "an interior free is reported");
    free(text);
    require(mallinfo().uordblks == used - 304, "mallinfo follows");
    require(!realloc(text, 1) && last_fault == BS_ALREADY_FREE, "a stale realloc is reported");
}

static void try_size_0(void)
{
    size_t used = mallinfo().uordblks;
    last_fault = BS_OK;
    void *block = realloc(malloc(100), 0), *other = reallocf(malloc(100), 0);
#ifdef TRIAL_NANO
    require(!block && !other && mallinfo().uordblks == used, "size 0 frees");
#else
    require(block && other && mallinfo().uordblks == used + 32, "size 0 keeps a block");
#endif
    require(last_fault == BS_OK, "no block is freed twice");
}

int main(void)
{
    static char *blocks[16];
    try_the_family();
    try_size_0();
    start_ticks(allocate_in_interrupt);
    for (unsigned turn = 0; ticks < 500; turn++)
        replace(blocks, turn);
    start_ticks(NULL);
    require(bs_zone_check(malloc_zone()) == BS_OK, "the zone is sound");
    printf("passed: %u bytes are in use\n", (unsigned)mallinfo().uordblks);
    return fflush(stdout);
}

#endif
