/*
 * Handles on several threads at once. CI also runs this under ThreadSanitizer.
 *
 * The model is a byte for each grain, set while the grain is in a live thing. Threads pass things
 * to each other through a shared table, so that each may be freed through any handle or the zone.
 * The model's accesses are relaxed: only the zone orders one owner's writes before the next's.
 */
#include <sched.h>
#include <stdatomic.h>

#include "zone_support.h"

enum {
    THREADS = 4,
    SLOTS = 256,
    STEPS = 15000,
    CACHES = 3,
    MOST_MEMORY = 4 * MIB,
    RACES = 200,
    RACED = 64,
    CONSTRUCTED = 0x5e
};

/* The first memory is too little, so that calls often fail or reclaim. */
static const struct shape {
    size_t size, flags, limit;
} shapes[] = {{96 * KIB, 0, 8 * KIB}, {MIB, BS_ZONE_BOUNDED, 32 * KIB}, {MOST_MEMORY / 2, 0, 0}};

static const size_t object_sizes[CACHES] = {32, 208, 1504};

/* The start of each live thing. Its other bytes are `fill`. */
struct header {
    bs_zone_cache *cache;
    uint32_t size;
    uint8_t fill;
};

static const struct shape *shape;
static char *memory;
static bs_zone *zone;
static bs_zone_cache *caches[CACHES];
static atomic_uchar model[MOST_MEMORY / 16];
static struct header *_Atomic table[SLOTS];
static _Thread_local bs_zone_cpu *own_cpu;
static _Thread_local uint64_t seed;

static size_t draw(size_t limit)
{
    return (size_t)random_below(&seed, limit);
}

/* The thread's handle, or now and then NULL for the zone. */
static bs_zone_cpu *any_way(void)
{
    return draw(8) ? own_cpu : NULL;
}

static void set_model(const void *start, size_t size, unsigned char is_live)
{
    size_t first = (size_t)((const char *)start - memory) / 16;
    for (size_t grain = first; grain < first + (size + 15) / 16; grain++)
        REQUIRE(atomic_exchange_explicit(&model[grain], is_live, memory_order_relaxed) != is_live);
}

static struct header *adopt(void *start, size_t size, bs_zone_cache *cache)
{
    if (!start)
        return NULL;
    REQUIRE((uintptr_t)start % 16 == 0 && (!cache || is_filled(start, CONSTRUCTED, size)));
    set_model(start, size, 1);
    uint8_t fill = (uint8_t)draw(256);
    struct header *thing = memset(start, fill, size);
    *thing = (struct header){cache, (uint32_t)size, fill};
    return thing;
}

static struct header *make_thing(void)
{
    bs_zone_cpu *cpu = any_way();
    size_t which = draw(CACHES), size = sizeof(struct header) + (size_t)random_size(&seed, 11);
    if (draw(3) == 0)
        return adopt(cpu ? bs_zone_cpu_cache_alloc(cpu, caches[which])
                         : bs_zone_cache_alloc(caches[which]),
                     object_sizes[which], caches[which]);
    if (draw(4) != 0)
        return adopt(cpu ? bs_zone_cpu_alloc(cpu, size) : bs_zone_alloc(zone, size), size, NULL);
    void *page = cpu ? bs_zone_cpu_alloc_page(cpu) : bs_zone_alloc_pages(zone, 1);
    size = shape->size < MIB ? KIB : 4 * KIB;
    REQUIRE((uintptr_t)page % size == 0);
    return adopt(page, size, NULL);
}

/* Bad frees come first, while the thing is still ours and so their outcome is certain. */
static void end_thing(struct header *thing)
{
    if (!thing)
        return;
    struct header header = *thing;
    REQUIRE(is_filled(thing + 1, header.fill, header.size - sizeof header));
    bs_zone_cache *wrong = header.cache == caches[0] ? NULL : caches[0];
    if (draw(16) == 0) {
        char *inside =
            (char *)thing + (header.size > 16 && draw(2) ? 16 : 1 + draw(header.size - 1));
        REQUIRE(free_through(zone, any_way(), header.cache, inside) == BS_INTERIOR);
        REQUIRE(free_through(zone, any_way(), wrong, thing) == BS_WRONG_CACHE);
        REQUIRE(bs_zone_usable_size(zone, thing) == (header.size + 15) / 16 * 16);
    }
    set_model(memset(thing, CONSTRUCTED, header.size), header.size, 0);
    void *moved = !header.cache && draw(32) == 0 ? bs_zone_realloc(zone, thing, draw(999)) : NULL;
    REQUIRE(free_through(zone, any_way(), header.cache, moved ? moved : thing) == BS_OK);
}

static bool construct(void *object, void *size)
{
    REQUIRE(!own_cpu || bs_zone_cpu_free(own_cpu, bs_zone_cpu_alloc(own_cpu, 24)) == BS_OK);
    return memset(object, CONSTRUCTED, *(const size_t *)size);
}

static void destruct(void *object, void *size)
{
    REQUIRE(is_filled(object, CONSTRUCTED, *(const size_t *)size));
}

static bool evict(const bs_zone_need *need, void *context)
{
    (void)need, (void)context;
    struct header *thing = atomic_exchange(&table[draw(SLOTS)], NULL);
    end_thing(thing);
    return thing && draw(4);
}

static void do_something_rare(void)
{
    size_t choice = draw(4);
    if (choice == 0) {
        REQUIRE(bs_zone_check(zone) == BS_OK);
    } else if (choice == 1) {
        bs_zone_cache_shrink(caches[draw(CACHES)]);
    } else if (choice == 2 && own_cpu) {
        size_t held = bs_zone_cpu_held(own_cpu);
        REQUIRE(bs_zone_cpu_drain(own_cpu) == held && bs_zone_cpu_held(own_cpu) == 0);
    } else {
        bs_zone_cpu_destroy(own_cpu);
        own_cpu = NULL; /* for the callbacks */
        own_cpu = bs_zone_cpu_create(zone, shape->limit);
    }
}

static void *churn(void *index)
{
    seed = (uintptr_t)index;
    own_cpu = bs_zone_cpu_create(zone, shape->limit);
    for (int step = 0; step < STEPS; step++) {
        if (!index && step == STEPS / 2)
            REQUIRE(bs_zone_add(zone, memory + shape->size, shape->size) == BS_OK);
        end_thing(atomic_exchange(&table[draw(SLOTS)], make_thing()));
        REQUIRE(!own_cpu || bs_zone_cpu_held(own_cpu) <= (shape->limit ? shape->limit : MIB / 8));
        if (draw(500) == 0)
            do_something_rare();
    }
    bs_zone_cpu_destroy(own_cpu);
    return NULL;
}

static void start(const struct shape *chosen)
{
    shape = chosen;
    memory = dirty_memory(2 * shape->size);
    zone = share_zone(memory, shape->size, shape->flags);
    for (size_t at = 0; at < CACHES; at++)
        caches[at] = bs_zone_cache_create(zone, object_sizes[at], 0, construct,
                                          at ? destruct : NULL, (void *)&object_sizes[at]);
}

static void run_threads(void *(*work)(void *))
{
    pthread_t threads[THREADS];
    for (uintptr_t at = 0; at < THREADS; at++)
        REQUIRE(pthread_create(&threads[at], NULL, work, (void *)at) == 0);
    for (size_t at = 0; at < THREADS; at++)
        REQUIRE(pthread_join(threads[at], NULL) == 0);
}

static void require_all_back(void)
{
    for (size_t at = 0; at < CACHES; at++)
        REQUIRE(bs_zone_cache_destroy(caches[at]) == BS_OK);
    REQUIRE(stats_of(zone).free_bytes == stats_of(zone).total_bytes && !bs_zone_check(zone));
}

START_TEST(threads_never_get_a_grain_twice_and_lose_none)
{
    start(&shapes[_i]);
    bs_zone_set_reclaimer(zone, evict, NULL);
    run_threads(churn);
    for (size_t at = 0; at < SLOTS; at++)
        end_thing(atomic_exchange(&table[at], NULL));
    ck_assert(_i > 0 || stats_of(zone).failures > 0);
    require_all_back();
}
END_TEST

static void *raced[RACED];
static atomic_int successes[RACED];
static atomic_uint arrivals;

static void wait_for_all(unsigned *meetings)
{
    arrivals++;
    for (++*meetings; arrivals < *meetings * THREADS;)
        sched_yield();
}

static bs_zone_cache *cache_of_raced(size_t at)
{
    return at % 3 == 0 ? caches[0] : NULL;
}

/* Nothing is allocated while they race, so no address is handed out again. */
static void *race(void *index)
{
    bs_zone_cpu *cpu = bs_zone_cpu_create(zone, 16 * KIB);
    unsigned meetings = 0;
    wait_for_all(&meetings);
    for (uintptr_t turn = 0; turn < RACES; turn++) {
        for (size_t at = 0; turn % THREADS == (uintptr_t)index && at < RACED; at++)
            REQUIRE(raced[at] = cache_of_raced(at) ? bs_zone_cpu_cache_alloc(cpu, caches[0])
                                : at % 3 == 1      ? bs_zone_cpu_alloc_page(cpu)
                                                   : bs_zone_cpu_alloc(cpu, 16 * at));
        wait_for_all(&meetings);
        for (size_t at = 0; at < RACED; at++) {
            bs_status status =
                free_through(zone, index ? cpu : NULL, cache_of_raced(at), raced[at]);
            REQUIRE(status == BS_OK || status == BS_ALREADY_FREE);
            atomic_fetch_add_explicit(&successes[at], status == BS_OK, memory_order_relaxed);
        }
        wait_for_all(&meetings);
    }
    bs_zone_cpu_destroy(cpu);
    return NULL;
}

START_TEST(of_several_frees_at_once_exactly_one_succeeds)
{
    start(&shapes[2]);
    run_threads(race);
    for (size_t at = 0; at < RACED; at++)
        REQUIRE(successes[at] == RACES);
    require_all_back();
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, threads_never_get_a_grain_twice_and_lose_none, shapes);
    tcase_add_test(tests, of_several_frees_at_once_exactly_one_succeeds);
}

int main(void)
{
    return run_tests("zone handles' model", add_tests);
}
