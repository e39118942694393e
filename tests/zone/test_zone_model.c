/*
 * Random calls on a zone agree with a plain list of what is live, while every byte that is not the
 * zone's table is scribbled on.
 */
#include "zone_support.h"

enum {
    BLOCKS = 400,
    CACHES = 3,
    STEPS = 6000
};

static const struct shape {
    size_t size, added, page_size, flags;
    unsigned size_bits;
    bool has_lock;
    unsigned checks;
} shapes[] = {
    {4001, 0, 0, 0, 8, false, 0},
    {65536, 0, 0, 0, 12, false, 0},
    {20000, 0, 0, BS_ZONE_BOUNDED, 9, false, 0},
    {30011, 50021, 0, 0, 11, true, 0},
    {1 << 18, 9001, 4096, BS_ZONE_BOUNDED, 15, false, 0},
    {300007, 100003, 256, 0, 14, true, 0},
    {1 << 19, 0, 65536, 0, 16, false, 0},
    {900001, 850001, 0, 0, 17, false, 0},
    {850001, 0, 256, 0, 17, false, 0},
    {40009, 9001, 0, 0, 11, true, BS_ZONE_GUARDS | BS_ZONE_POISON},
};

static struct held {
    char *start;
    size_t size;   /* usable */
    size_t extent; /* with its guard */
    bs_zone_cache *cache;
} blocks[BLOCKS];

static bs_zone *zone;
static bs_zone_cache *caches[CACHES];
static size_t object_sizes[CACHES];
static char *stretches[2];
static const struct shape *shape;
static size_t used, peak, failures;
static uint64_t seed;

static size_t draw(size_t limit)
{
    return (size_t)random_below(&seed, limit);
}

static int mark_of(const struct held *held)
{
    return (int)(held - blocks) % 251 + 1;
}

static const struct held *holder_of(const char *start, size_t size)
{
    for (const struct held *held = blocks; held < blocks + BLOCKS; held++)
        if (held->start && (uintptr_t)start < (uintptr_t)held->start + held->extent &&
            (uintptr_t)held->start < (uintptr_t)start + size)
            return held;
    return NULL;
}

static bool fits_in(const char *start, size_t size, const char *stretch, size_t length)
{
    return size <= length && (uintptr_t)start - (uintptr_t)stretch <= length - size;
}

static void count_in(size_t size)
{
    used += size;
    peak = used > peak ? used : peak;
}

/* Given a block of one byte, the walk goes on to the block that covers the next byte. */
static size_t extent_at(char *start)
{
    bs_zone_block block = {start, 1, false, NULL};
    REQUIRE(bs_zone_walk(zone, &block) && block.address == start);
    return block.size;
}

static void hold(struct held *held, char *start, size_t size, size_t alignment,
                 bs_zone_cache *cache)
{
    size_t usable = bs_zone_usable_size(zone, start), extent = extent_at(start);
    REQUIRE(usable >= size && (uintptr_t)start % alignment == 0 && (uintptr_t)start % 16 == 0);
    REQUIRE(shape->checks ? usable == size : usable == extent && (cache || usable < size + 16));
    REQUIRE(fits_in(start, extent, stretches[0], shape->size) ||
            fits_in(start, extent, stretches[1], shape->added));
    REQUIRE(!holder_of(start, extent));
    *held = (struct held){memset(start, mark_of(held), usable), usable, extent, cache};
    count_in(extent);
}

/* After a failure no slab is empty, and no free memory outside the slabs would have done. */
static void require_no_room(size_t size, size_t alignment)
{
    failures++;
    for (size_t at = 0; at < CACHES; at++)
        REQUIRE(bs_zone_cache_shrink(caches[at]) == 0);
    size += shape->checks ? 8 + 16 : 0;
    size += shape->flags ? alignment - 16 : 0;
    bool follows_slot = false;
    for (bs_zone_block block = {0}; bs_zone_walk(zone, &block); follows_slot = block.cache)
        REQUIRE(block.live || block.cache || follows_slot ||
                (0 - (uintptr_t)block.address) % alignment + size > block.size);
}

static void try_alloc(struct held *held, size_t size)
{
    size_t alignment = 16, call = draw(8), which = draw(CACHES);
    char *start;
    if (call == 0) {
        start = bs_zone_aligned_alloc(zone, alignment = (size_t)1 << draw(shape->size_bits), size);
        alignment = alignment < 16 ? 16 : alignment;
    } else if (call == 1) {
        start = bs_zone_calloc(zone, size, 1);
        REQUIRE(!start || is_filled(start, 0, size));
    } else if (call == 2 && draw(8) == 0) {
        size = (1 + which) * (alignment = stats_of(zone).page_size);
        start = bs_zone_alloc_pages(zone, 1 + which);
    } else if (call == 4 && draw(4) == 0) {
        size = alignment = (size_t)16 << draw(shape->size_bits - 3);
        start = bs_zone_aligned_alloc(zone, alignment, size);
    } else if (call == 3) {
        start = bs_zone_cache_alloc(caches[which]);
        size = object_sizes[which];
        alignment = start ? alignment << which : stats_of(zone).page_size;
        if (!start) /* the fewest pages that hold it */
            size = (size + (shape->checks ? 8 : 0) + alignment - 1) / alignment * alignment;
    } else {
        start = bs_zone_alloc(zone, size);
    }
    if (start)
        hold(held, start, size, alignment, call == 3 ? caches[which] : NULL);
    else
        require_no_room(size, alignment);
}

static void try_realloc(struct held *held, size_t size)
{
    struct held old = *held;
    char *start = bs_zone_realloc(zone, old.start, size);
    REQUIRE(size > old.size || start == old.start);
    if (!start) {
        require_no_room(size, 16);
        return;
    }
    REQUIRE(is_filled(start, mark_of(held), size < old.size ? size : old.size));
    held->start = NULL;
    used -= start == old.start ? old.extent : 0;
    hold(held, start, size, 16, NULL);
    used -= start == old.start ? 0 : old.extent;
}

static bs_status free_to(bs_zone_cache *cache, void *start)
{
    return cache ? bs_zone_cache_free(cache, start) : bs_zone_free(zone, start);
}

static void try_bad_free(void)
{
    char *wild = draw(2) ? blocks[draw(BLOCKS)].start : NULL;
    wild = wild ? wild : stretches[0] + draw(shape->size / 16) * 16 + draw(2) * draw(16);
    const struct held *held = holder_of(wild, 1);
    bs_zone_cache *cache = draw(2) ? caches[draw(CACHES)] : NULL;
    if (held && held->start == wild && held->cache == cache)
        return;
    bs_status status = free_to(cache, wild);
    if (held)
        REQUIRE(status == (held->start == wild ? BS_WRONG_CACHE : BS_INTERIOR));
    else
        REQUIRE(status == BS_ALREADY_FREE || status == BS_FOREIGN);
}

/* The walk tiles all that can be allocated, and its live blocks are ours. */
static void walk_and_scribble(void)
{
    size_t total = 0, live = 0;
    for (bs_zone_block block = {0}; bs_zone_walk(zone, &block); total += block.size) {
        const struct held *held = holder_of(block.address, block.size);
        REQUIRE(block.live == (held != NULL));
        if (held)
            REQUIRE(held->start == block.address && held->extent == block.size &&
                    held->cache == block.cache);
        else if (!shape->checks)
            memset(block.address, (int)draw(256), block.size);
        live += block.live ? block.size : 0;
    }
    REQUIRE(total == stats_of(zone).total_bytes && live == used && bs_zone_check(zone) == BS_OK);
}

static void try_largest(void)
{
    for (size_t at = 0; at < CACHES; at++)
        bs_zone_cache_shrink(caches[at]);
    size_t largest = bs_zone_largest(zone, 0);
    REQUIRE(!bs_zone_alloc(zone, largest + 1));
    failures++;
    char *block = largest ? bs_zone_alloc(zone, largest) : NULL;
    REQUIRE(block || !largest);
    REQUIRE(bs_zone_free(zone, block) == BS_OK);
    bs_zone_reset_low_water(zone);
    peak = used;
}

START_TEST(random_calls_agree_with_a_list_of_blocks)
{
    static bool is_locked;
    shape = &shapes[_i];
    seed = (uint64_t)_i;
    used = peak = failures = 0;
    memset(blocks, 0, sizeof blocks);
    bs_zone_config config = {shape->has_lock ? strict_lock : NULL,
                             shape->has_lock ? strict_unlock : NULL,
                             &is_locked,
                             shape->page_size,
                             0,
                             shape->flags};
    zone = bs_zone_init(stretches[0] = dirty_memory(shape->size), shape->size, &config);
    REQUIRE(bs_zone_set_checks(zone, shape->checks) == BS_OK);
    for (size_t at = 0; at < CACHES; at++) {
        object_sizes[at] = at * at * ((size_t)1 << shape->size_bits) / 20 + 5;
        caches[at] =
            bs_zone_cache_create(zone, object_sizes[at], (size_t)16 << at, NULL, NULL, NULL);
    }
    for (int step = 0; step < STEPS; step++) {
        if (step == STEPS / 3 && shape->added)
            REQUIRE(!bs_zone_add(zone, stretches[1] = dirty_memory(shape->added), shape->added));
        struct held *held = &blocks[draw(BLOCKS)];
        size_t size = (size_t)random_size(&seed, shape->size_bits);
        bool draining = step / 1000 % 3 == 2;
        REQUIRE(!held->start || is_filled(held->start, mark_of(held), held->size));
        if (!held->start && !draining) {
            try_alloc(held, size);
        } else if (held->start && !held->cache && draw(3) == 0) {
            try_realloc(held, size);
        } else if (held->start) {
            REQUIRE(free_to(held->cache, held->start) == BS_OK);
            REQUIRE(free_to(held->cache, held->start) == BS_ALREADY_FREE);
            used -= held->extent;
            held->start = NULL;
        }
        try_bad_free();
        bs_zone_stats stats = stats_of(zone);
        REQUIRE(stats.used_bytes == used && stats.peak_bytes == peak && stats.failures == failures);
        REQUIRE(bs_zone_low_water(zone) <= stats.free_bytes);
        if (step % 200 == 0)
            walk_and_scribble();
        if (step % 500 == 0)
            try_largest();
    }
    ck_assert_uint_gt(failures, STEPS / 500);
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, random_calls_agree_with_a_list_of_blocks, shapes);
}

int main(void)
{
    return run_tests("zone model", add_tests);
}
