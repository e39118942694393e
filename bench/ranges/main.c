/*
 * The speed and the packing of the buddy, the zone and the four calls:
 *
 *     ranges [NAME=LIBRARY...] [WORK...]
 *
 * Each row is a median of rounds or seeds. Within a round the contenders take turns, so that
 * noise falls on them alike. No block is touched. A WORK chooses the rows that start with it.
 */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../common.h"
#include "contenders.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

enum {
    ROUNDS = 15,
    REPLACEMENTS = 300000,
    MOST_LIVE = 1 << 17,
    SLOWNESS = 100 /* the mean lifetime grows by one step in this many */
};

enum spread {
    UNIFORM,
    LOG_UNIFORM,
    FEW /* smallest, and its next three multiples */
};

struct work {
    const char *name;
    double (*measure)(const struct work *work, const struct contender *contender, uint64_t seed);
    const char *contenders;
    size_t memory;
    size_t min_block;
    size_t smallest;
    size_t largest;
    enum spread spread;
    uint32_t live;
};

static void *blocks[MOST_LIVE];

static size_t draw_size(const struct work *work, uint64_t *seed)
{
    if (work->spread == FEW)
        return work->smallest * (1 + pick(seed, 4));
    if (work->spread == UNIFORM)
        return work->smallest + pick(seed, (uint32_t)(work->largest - work->smallest + 1));
    double ratio = (double)work->largest / (double)work->smallest;
    return (size_t)((double)work->smallest * pow(ratio, pick(seed, 1 << 30) / 0x1p30));
}

static void replace(const struct work *work, const struct contender *contender, void *heap,
                    uint64_t *seed)
{
    for (int turn = 0; turn < REPLACEMENTS; turn++) {
        void **block = &blocks[pick(seed, work->live)];
        contender->free(heap, *block);
        if (!(*block = contender->alloc(heap, draw_size(work, seed))))
            abort();
    }
}

/* Nanoseconds for a free and an allocation, once the heap has settled. */
static double churn(const struct work *work, const struct contender *contender, uint64_t seed)
{
    void *heap = start(contender, work->memory);
    for (uint32_t index = 0; index < work->live; index++)
        blocks[index] = contender->alloc(heap, draw_size(work, &seed));
    replace(work, contender, heap, &seed);
    double began = seconds_now();
    replace(work, contender, heap, &seed);
    double elapsed = seconds_now() - began;
    for (uint32_t index = 0; index < work->live; index++)
        contender->free(heap, blocks[index]);
    return elapsed * 1e9 / REPLACEMENTS;
}

/*
 * The percentage of the memory that is requested and live at the first failure. Each step frees
 * the blocks whose time has come, and allocates one with a uniformly random lifetime.
 */
static double fill(const struct work *work, const struct contender *contender, uint64_t seed)
{
    static struct held {
        struct held *next;
        void *block;
        size_t size;
    } pool[MOST_LIVE], *dying[MOST_LIVE];
    memset(dying, 0, sizeof dying);
    struct held *unused = NULL;
    for (size_t index = 0; index < MOST_LIVE; unused = &pool[index++])
        pool[index].next = unused;

    void *heap = start(contender, work->memory);
    size_t live_bytes = 0;
    for (uint32_t step = 0;; step++) {
        for (struct held *held; (held = dying[step % MOST_LIVE]); unused = held) {
            contender->free(heap, held->block);
            live_bytes -= held->size;
            dying[step % MOST_LIVE] = held->next;
            held->next = unused;
        }
        size_t size = draw_size(work, &seed);
        void *block = contender->alloc(heap, size);
        if (!block)
            return 100 * (double)live_bytes / (double)work->memory;
        live_bytes += size;
        struct held **end = &dying[(step + 1 + pick(&seed, 2 + 2 * step / SLOWNESS)) % MOST_LIVE];
        struct held *held = unused;
        unused = held->next;
        *held = (struct held){*end, block, size};
        *end = held;
    }
}

/* Milliseconds to refill, with blocks of one size, after a random half of all pages is freed. */
static double refill(const struct work *work, const struct contender *contender, uint64_t seed)
{
    void *heap = start(contender, work->memory);
    size_t count = 0;
    while ((blocks[count] = contender->alloc(heap, work->min_block)))
        count++;
    while (count--)
        if (pick(&seed, 2))
            contender->free(heap, blocks[count]);
    double began = seconds_now();
    while (contender->alloc(heap, work->smallest))
        continue;
    return (seconds_now() - began) * 1e3;
}

static const char ranges[] = "buddy exact place my-buddy my-slab libc peers";

static const struct work works[] = {
    {"ns-slab-one-size", churn, "my-slab libc", 8 * MIB, 0, 100, 100, UNIFORM, 1000},
    {"ns-slab-four-sizes", churn, "my-slab libc", 8 * MIB, 0, 24, 0, FEW, 1000},
    {"ns-zone-1k-in-1m", churn, "zone bounded peers", MIB, 0, 16, 512, UNIFORM, 1000},
    {"ns-zone-1k", churn, "zone bounded libc peers", 256 * MIB, 0, 16, 512, UNIFORM, 1000},
    {"ns-zone-100k", churn, "zone bounded libc peers", 256 * MIB, 0, 16, 512, UNIFORM, 100000},
    {"ns-zone-large", churn, "zone bounded libc peers", 256 * MIB, 0, 256, 16 * KIB, UNIFORM, 1000},
    {"ns-buddy-1k", churn, ranges, 2 * GIB - MIB, 512, 256, 16 * KIB, UNIFORM, 1000},
    {"ns-buddy-100k", churn, "buddy exact place my-buddy peers", 2 * GIB - MIB, 512, 256, 16 * KIB,
     UNIFORM, 100000},
    {"full-zone-1m", fill, "zone peers", MIB, 0, 16, 512, LOG_UNIFORM, 0},
    {"full-zone-64k", fill, "zone peers", 64 * KIB, 0, 16, 2 * KIB, LOG_UNIFORM, 0},
    {"full-place-log", fill, "place exact peers", GIB, 256, 256, 16 * MIB, LOG_UNIFORM, 0},
    {"full-place-uniform", fill, "place exact peers", GIB, 256, 256, 4 * MIB, UNIFORM, 0},
    {"ms-refill-32m", refill, "place exact", 32 * MIB, 4 * KIB, 12 * KIB, 0, UNIFORM, 0},
    {"ms-refill-320m", refill, "place exact", 320 * MIB, 4 * KIB, 12 * KIB, 0, UNIFORM, 0},
};

static int compare_doubles(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static void print_row(const struct work *work)
{
    const struct contender *chosen[MAX_CONTENDERS];
    size_t count = choose(work->contenders, chosen);
    double figures[MAX_CONTENDERS][ROUNDS];
    min_block = work->min_block;
    for (unsigned round = 0; round < ROUNDS; round++)
        for (size_t at = 0; at < count; at++)
            figures[at][round] = work->measure(work, chosen[at], round + 1);
    printf("%-20s", work->name);
    for (size_t at = 0; at < count; at++) {
        qsort(figures[at], ROUNDS, sizeof(double), compare_doubles);
        printf("  %s %.*f", chosen[at]->name, work->measure == refill ? 2 : 1,
               figures[at][ROUNDS / 2]);
    }
    putchar('\n');
    fflush(stdout);
}

int main(int argc, char **argv)
{
    int first_work = 1;
    while (first_work < argc && strchr(argv[first_work], '='))
        load_peer(argv[first_work++]);
    size_t rows = 0;
    for (size_t row = 0; row < sizeof works / sizeof works[0]; row++) {
        bool wanted = first_work == argc;
        for (int at = first_work; at < argc; at++)
            wanted |= !strncmp(works[row].name, argv[at], strlen(argv[at]));
        if (wanted)
            print_row(&works[row]);
        rows += wanted;
    }
    if (rows == 0)
        fprintf(stderr, "no work starts with '%s'\n", argv[first_work]);
    return rows ? 0 : 2;
}
