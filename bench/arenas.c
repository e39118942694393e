/*
 * Replaces random blocks of 256 B to 16 KiB, never touched, and prints the median time of a free
 * and an allocation. The contenders and the sizes take turns, so that noise falls on them alike.
 */
#include <stdio.h>
#include <stdlib.h>

#include <buddyslab/arena.h>
#include <buddyslab/buddy.h>

#include "common.h"

enum {
    SMALLEST = 256,
    LARGEST = 16384,
    MOST_LIVE = 100000,
    REPLACEMENTS = 1000000,
    SIZES = 3,
    ROUNDS = 7
};

enum contender {
    GLIBC,
    CORE,
    BUDDY,
    SLAB,
    CONTENDERS
};

static const bs_buddy_config range = {.size = UINT64_C(4) << 30, .min_block = 512};
static bs_buddy *buddy;
static bs_arena *arena;

static inline uint64_t take(enum contender contender, uint64_t *seed)
{
    size_t size = SMALLEST + pick(seed, LARGEST - SMALLEST + 1);
    uint64_t block = 0;
    if (contender != CORE)
        block = (uintptr_t)(contender == GLIBC ? malloc(size) : bs_arena_alloc(arena, size));
    if (contender == CORE ? bs_buddy_alloc(buddy, size, &block) != BS_OK : !block)
        abort();
    return block;
}

static inline void give(enum contender contender, uint64_t block)
{
    if (contender == GLIBC)
        free((void *)(uintptr_t)block);
    else if (contender == CORE)
        bs_buddy_free(buddy, block);
    else
        bs_arena_free(arena, (void *)(uintptr_t)block);
}

static double nanoseconds_each(enum contender contender, uint32_t live)
{
    static uint64_t blocks[MOST_LIVE];
    uint64_t seed = live;
    for (uint32_t index = 0; index < live; index++)
        blocks[index] = take(contender, &seed);
    double start = seconds_now();
    for (int turn = 0; turn < REPLACEMENTS; turn++) {
        uint32_t index = pick(&seed, live);
        give(contender, blocks[index]);
        blocks[index] = take(contender, &seed);
    }
    double elapsed = seconds_now() - start;
    for (uint32_t index = 0; index < live; index++)
        give(contender, blocks[index]);
    return elapsed * 1e9 / REPLACEMENTS;
}

static double measure(enum contender contender, uint32_t live)
{
    bs_arena_config config =
        bs_arena_defaults(contender == SLAB ? BS_POLICY_SLAB : BS_POLICY_BUDDY);
    config.memory_size = contender == SLAB ? 8 * range.size : range.size;
    if (!(arena = bs_arena_create(&config)))
        abort();
    double time = nanoseconds_each(contender, live);
    bs_arena_destroy(arena);
    return time;
}

static int compare_doubles(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static double median(double times[ROUNDS])
{
    qsort(times, ROUNDS, sizeof *times, compare_doubles);
    return times[ROUNDS / 2];
}

int main(void)
{
    size_t metadata_size = bs_buddy_metadata_size(&range);
    if (bs_buddy_init(malloc(metadata_size), metadata_size, &range, &buddy) != BS_OK)
        abort();
    printf("ns per free and allocation (ratio to glibc)\n%8s %15s %15s %15s %15s\n", "live",
           "glibc", "bs_buddy", "buddy arena", "slab arena");
    static const uint32_t lives[SIZES] = {1000, 10000, MOST_LIVE};
    double times[SIZES][CONTENDERS][ROUNDS];
    for (int round = 0; round < ROUNDS; round++)
        for (enum contender contender = GLIBC; contender < CONTENDERS; contender++)
            for (int size = 0; size < SIZES; size++)
                times[size][contender][round] = measure(contender, lives[size]);
    for (int size = 0; size < SIZES; size++) {
        printf("%8u", lives[size]);
        for (enum contender contender = GLIBC; contender < CONTENDERS; contender++) {
            double time = median(times[size][contender]);
            printf(" %8.1f (%.2f)", time, time / median(times[size][GLIBC]));
        }
        putchar('\n');
    }
    printf("metadata: %.3f bytes per minimum block\n",
           (double)metadata_size * (double)range.min_block / (double)range.size);
    return 0;
}
