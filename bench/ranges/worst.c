/*
 * Searches for the input on which a call of a bounded zone takes the most instructions; count.sh
 * builds and runs this. A plan is a row of blocks, some of which are then freed in a chosen order,
 * and a few last calls. The search changes a plan at random, and keeps each change that makes its
 * worst call no better.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "buddyslab-core.h"
#include "counter.h"
#include "random.h"

enum {
    BLOCKS = 72,
    LAST_CALLS = 4,
    STARTS = 12,
    CHANGES = 12000
};

enum kind {
    ALLOC,
    FREE,
    REALLOC,
    PAGE,
    ALIGNED,
    CACHE_ALLOC,
    CACHE_FREE,
    KINDS
};

static const char *const kind_names[KINDS] = {"alloc",   "free",        "realloc",   "one page",
                                              "aligned", "cache_alloc", "cache_free"};

struct plan {
    struct step {
        size_t size;
        size_t victim; /* the block that this step frees or resizes, if it is live */
        unsigned alignment_order;
    } steps[BLOCKS + LAST_CALLS];
};

static bs_zone *zone;
static bs_zone_cache *cache;
static enum kind wanted;
static uint64_t worst, seed;

/* Ends the count that counter_start began. */
static void *note(enum kind kind, void *result)
{
    uint64_t spent = counter_read();
    worst = kind == wanted && spent > worst ? spent : worst;
    return result;
}

/* Returns a new block, or NULL. */
static void *make_last_call(const struct step *step, void **blocks)
{
    counter_start();
    if (wanted == PAGE)
        return note(PAGE, bs_zone_alloc_pages(zone, 1));
    if (wanted == ALIGNED)
        return note(ALIGNED, bs_zone_aligned_alloc(zone, 32U << step->alignment_order, step->size));
    if (wanted == CACHE_ALLOC || wanted == CACHE_FREE)
        return note(CACHE_ALLOC, bs_zone_cache_alloc(cache));
    if (wanted != REALLOC)
        return note(ALLOC, bs_zone_alloc(zone, step->size));
    void *moved = note(REALLOC, bs_zone_realloc(zone, blocks[step->victim], step->size));
    blocks[step->victim] = moved ? NULL : blocks[step->victim];
    return moved;
}

static void release(void **block)
{
    counter_start();
    bs_status status = bs_zone_free(zone, *block);
    note(FREE, NULL);
    if (status == BS_WRONG_CACHE) {
        counter_start();
        bs_zone_cache_free(cache, *block);
        note(CACHE_FREE, NULL);
    }
    *block = NULL;
}

/* Leaves the zone empty again. */
static uint64_t play(const struct plan *plan)
{
    void *blocks[BLOCKS + LAST_CALLS];
    worst = 0;
    for (size_t at = 0; at < BLOCKS; at++)
        blocks[at] = bs_zone_alloc(zone, plan->steps[at].size);
    for (size_t at = 0; at < BLOCKS; at++)
        release(&blocks[plan->steps[at].victim]);
    for (size_t at = BLOCKS; at < BLOCKS + LAST_CALLS; at++)
        blocks[at] = make_last_call(&plan->steps[at], blocks);
    for (size_t at = BLOCKS + LAST_CALLS; at-- > 0;)
        release(&blocks[at]);
    bs_zone_cache_shrink(cache);
    return worst;
}

static void change(struct step *step, unsigned size_bits)
{
    uint64_t what = random_below(&seed, 4);
    if (what == 0)
        step->victim = (size_t)random_below(&seed, BLOCKS);
    else if (what == 1)
        step->size = (size_t)random_size(&seed, size_bits);
    else if (what == 2)
        step->size += 16 * (size_t)random_below(&seed, 4) - (step->size > 32 ? 32 : 0);
    else
        step->alignment_order = (unsigned)random_below(&seed, 12);
}

static uint64_t climb(unsigned size_bits)
{
    struct plan best = {0};
    for (size_t at = 0; at < 10 * (BLOCKS + LAST_CALLS); at++)
        change(&best.steps[at / 10], size_bits);
    uint64_t record = 0;
    for (int turn = 0; turn < CHANGES; turn++) {
        struct plan plan = best;
        for (uint64_t count = 1 + random_below(&seed, 6); count > 0; count--)
            change(&plan.steps[random_below(&seed, BLOCKS + LAST_CALLS)], size_bits);
        if (play(&plan) >= record) {
            record = worst;
            best = plan;
        }
    }
    return record;
}

static void search(size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    bs_zone_config config = {.flags = BS_ZONE_BOUNDED | BS_ZONE_ZEROED};
    if (memory == MAP_FAILED || !(zone = bs_zone_init(memory, bytes, &config))) {
        fprintf(stderr, "cannot start a zone of %zu bytes\n", bytes);
        exit(1);
    }
    bs_zone_stats stats;
    bs_zone_get_stats(zone, &stats);
    cache = bs_zone_cache_create(zone, stats.page_size, 0, NULL, NULL, NULL);
    unsigned bits = 63 - (unsigned)__builtin_clzll(bytes);
    printf("%zu:", bytes);
    for (wanted = 0; wanted < KINDS; wanted++) {
        uint64_t record = 0;
        for (unsigned start = 0; start < STARTS; start++) {
            unsigned size_bits = bits - start % 4;
            uint64_t found = climb(wanted == REALLOC && size_bits > 16 ? 16 : size_bits);
            record = found > record ? found : record;
        }
        printf("  %s %lu", kind_names[wanted], (unsigned long)record);
        fflush(stdout);
    }
    putchar('\n');
    munmap(memory, bytes);
}

int main(int argc, char **argv)
{
    for (int at = 1; at < argc; at++)
        search((size_t)strtoull(argv[at], NULL, 0));
    return 0;
}
