/* Seeded threads come and go, and trade blocks whose contents they verify. CI runs it under TSan.
 */
#include <stdatomic.h>

#include "heap/heap_support.h"

enum {
    LANES = 6,
    GENERATIONS = 8,
    STEPS = 6000,
    OWN = 300,
    CACHES = 4,
    BURST = 600
};

/* Every block starts so, and goes on with its fill. */
struct header {
    size_t size;
    bs_cache *cache;
    int fill;
};

static bs_cache *caches[CACHES];
static _Atomic(struct header *) shared[4000];

static bool construct(void *object, void *context)
{
    ((struct header *)object)->cache = *(bs_cache **)context;
    return true;
}

static size_t object_size(size_t index)
{
    return (size_t)40 << 3 * index;
}

static struct header *stamp(struct header *block, size_t size, bs_cache *cache, uint64_t *seed)
{
    *block = (struct header){size, cache, (int)random_below(seed, 256)};
    memset(block + 1, block->fill, size - sizeof *block);
    return block;
}

static size_t any_size(uint64_t *seed)
{
    return sizeof(struct header) + random_size(seed, random_below(seed, 50) ? 9 : 20);
}

static struct header *make(uint64_t *seed)
{
    size_t index = random_below(seed, 4 * CACHES);
    if (index < CACHES) {
        struct header *object = bs_cache_alloc(caches[index]);
        REQUIRE(index % 2 == 0 || object->cache == caches[index]);
        return stamp(object, object_size(index), caches[index], seed);
    }
    size_t size = any_size(seed);
    void *block = index == CACHES ? bs_calloc(size, 1) : bs_aligned_alloc(1U << index % 8, size);
    REQUIRE(index != CACHES || is_filled(block, 0, size));
    return stamp(block, size, NULL, seed);
}

static void drop(struct header *block)
{
    REQUIRE(!block || is_filled(block + 1, block->fill, block->size - sizeof *block));
    if (block && block->cache)
        bs_cache_free(block->cache, block);
    else
        bs_free(block);
}

static struct header *regrow(struct header *block, uint64_t *seed)
{
    size_t size = any_size(seed);
    block = bs_realloc(block, size);
    size_t kept = size < block->size ? size : block->size;
    REQUIRE(is_filled(block + 1, block->fill, kept - sizeof *block));
    return stamp(block, size, NULL, seed);
}

/* Whole slabs pass to other threads, who then empty them. */
static void burst(uint64_t *seed)
{
    size_t from = random_below(seed, COUNT_OF(shared) - BURST);
    size_t size = (size_t)512 << random_below(seed, 4);
    for (size_t at = from; at < from + BURST; at++)
        drop(atomic_exchange(&shared[at], stamp(bs_malloc(size), size, NULL, seed)));
}

static void rare_step(uint64_t *seed)
{
    uint64_t choice = random_below(seed, 8);
    if (choice < CACHES)
        bs_cache_shrink(caches[choice]);
    else if (choice == 4)
        bs_heap_trim();
    else if (choice == 5)
        REQUIRE(bs_heap_check() == BS_OK);
    else
        burst(seed);
    bs_cache *brief = bs_cache_create("brief", 100, 0, NULL, NULL, NULL);
    bs_cache_free(brief, bs_cache_alloc(brief));
    REQUIRE(bs_cache_destroy(brief) == BS_OK);
}

static void *work(void *seed)
{
    struct header *own[OWN] = {0};
    for (int step = 0; step < STEPS; step++) {
        struct header **block = &own[random_below(seed, OWN)];
        uint64_t choice = random_below(seed, 1000);
        if (choice < 2) {
            rare_step(seed);
        } else if (choice < 350) {
            *block = atomic_exchange(&shared[random_below(seed, COUNT_OF(shared))], *block);
        } else if (choice < 450 && *block && !(*block)->cache) {
            *block = regrow(*block, seed);
        } else {
            drop(*block);
            *block = make(seed);
        }
    }
    for (size_t at = 0; at < OWN; at++)
        drop(own[at]);
    return NULL;
}

static void *lane(void *seed)
{
    for (int generation = 0; generation < GENERATIONS; generation++)
        on_a_thread(work, seed);
    return NULL;
}

START_TEST(contents_survive_and_nothing_is_lost)
{
    bs_heap_set(BS_HEAP_KEEP_MS, (uint64_t[]){1000, 20, 0}[_i % 3]);
    for (size_t at = 0; at < CACHES; at++)
        caches[at] = bs_cache_create("stress", object_size(at), 0, at % 2 ? construct : NULL, NULL,
                                     &caches[at]);
    pthread_t threads[LANES];
    uint64_t seeds[LANES];
    for (int at = 0; at < LANES; at++) {
        seeds[at] = (uint64_t)_i * LANES + (uint64_t)at;
        threads[at] = start_thread(lane, &seeds[at]);
    }
    for (int at = 0; at < LANES; at++)
        join_thread(threads[at]);
    for (size_t at = 0; at < COUNT_OF(shared); at++)
        drop(shared[at]);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
    for (size_t at = 0; at < CACHES; at++)
        ck_assert_int_eq(bs_cache_destroy(caches[at]), BS_OK);
    bs_heap_trim();
    ck_assert_uint_eq(stats_now().active_bytes, 0);
}
END_TEST

static void add_tests(TCase *tests)
{
    const char *seeds = getenv("STRESS_SEEDS");
    tcase_add_loop_test(tests, contents_survive_and_nothing_is_lost, 0,
                        seeds ? (int)strtol(seeds, NULL, 10) : 3);
}

int main(void)
{
    return run_tests("stress", add_tests);
}
