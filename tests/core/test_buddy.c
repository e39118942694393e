/* The core buddy: worked examples, edge sizes, and random calls against a map of owners. */
#include <buddyslab/buddy.h>

#include "support.h"

/* The metadata is dirty, of exactly the advertised size, and ends at a guard page. */
static bs_buddy *make(bs_buddy_config config)
{
    size_t size = bs_buddy_metadata_size(&config);
    void *metadata = before_guard_page(size);
    if (!config.flags)
        memset(metadata, 0xa5, size);
    bs_buddy *buddy = NULL;
    REQUIRE(bs_buddy_init(metadata, size - 1, &config, &buddy) == BS_TRUNCATED);
    REQUIRE(bs_buddy_init(metadata, size, &config, &buddy) == BS_OK);
    return buddy;
}

static uint64_t alloc(bs_buddy *buddy, uint64_t size)
{
    uint64_t address;
    return bs_buddy_alloc(buddy, size, &address) == BS_OK ? address : UINT64_MAX;
}

START_TEST(takes_the_smallest_bucket_then_the_lowest_address)
{
    bs_buddy *buddy = make((bs_buddy_config){.size = 1024, .min_block = 16});
    ck_assert_uint_eq(alloc(buddy, 256), 0);
    ck_assert_uint_eq(alloc(buddy, 17), 256);
    ck_assert_int_eq(bs_buddy_free(buddy, 0), BS_OK);
    ck_assert_uint_eq(alloc(buddy, 32), 288);
    ck_assert_uint_eq(bs_buddy_block_size(buddy, 256), 32);

    const bs_buddy_block blocks[] = {{0, 256, false},  {256, 32, true},   {288, 32, true},
                                     {320, 64, false}, {384, 128, false}, {512, 512, false}};
    bs_buddy_block block = {0};
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        ck_assert(bs_buddy_walk(buddy, &block) && block.address == blocks[at].address &&
                  block.size == blocks[at].size && block.live == blocks[at].live);
    ck_assert(!bs_buddy_walk(buddy, &block));
    bs_buddy_stats stats;
    bs_buddy_get_stats(buddy, &stats);
    ck_assert(stats.total_bytes == 1024 && stats.free_bytes == 960 && stats.live_blocks == 2);
    ck_assert(stats.free_blocks[1] == 0 && stats.free_blocks[2] == 1);
}
END_TEST

START_TEST(each_bad_free_has_its_status)
{
    bs_buddy *buddy = make((bs_buddy_config){.base = 4096, .size = 1024, .min_block = 16});
    ck_assert_int_eq(bs_buddy_reserve(buddy, 4096, 48), BS_OK);
    ck_assert_int_eq(bs_buddy_free(buddy, 4095), BS_FOREIGN);
    ck_assert_int_eq(bs_buddy_free(buddy, 5120), BS_FOREIGN);
    ck_assert_int_eq(bs_buddy_free(buddy, UINT64_MAX), BS_FOREIGN);
    for (uint64_t offset = 1; offset < 48; offset++)
        ck_assert_int_eq(bs_buddy_free(buddy, 4096 + offset), BS_INTERIOR);
    ck_assert_int_eq(bs_buddy_free(buddy, 4096), BS_OK);
    ck_assert_int_eq(bs_buddy_free(buddy, 4096), BS_ALREADY_FREE);
    ck_assert_uint_eq(bs_buddy_largest(buddy), 1024);
}
END_TEST

static void fill_and_empty(uint64_t base, uint64_t size)
{
    bs_buddy_config config = {.base = base, .size = size, .min_block = 1};
    bs_buddy *buddy = make(config);
    uint64_t taken = 0;
    for (uint64_t largest; (largest = bs_buddy_largest(buddy)); taken += largest)
        REQUIRE(alloc(buddy, largest + 1) == UINT64_MAX && alloc(buddy, largest) != UINT64_MAX);
    REQUIRE(taken == size && bs_buddy_check(buddy) == BS_OK);
    for (uint64_t at = base; at < base + size; at += taken)
        REQUIRE((taken = bs_buddy_block_size(buddy, at)) && bs_buddy_free(buddy, at) == BS_OK);
    uint64_t address;
    REQUIRE(!size || (bs_buddy_alloc_exact(buddy, size, 0, &address) == BS_OK && address == base));
    release_guarded(buddy, bs_buddy_metadata_size(&config));
}

START_TEST(every_size_of_range_works)
{
    for (uint64_t size = 0; size < 300; size++) {
        fill_and_empty(0, size);
        fill_and_empty(63, size);
        fill_and_empty(UINT64_MAX - size, size);
    }
    for (unsigned bits = 9; bits <= 20; bits++)
        for (uint64_t size = (1U << bits) - 1; size <= (1U << bits) + 1; size++)
            fill_and_empty(0, size);
}
END_TEST

START_TEST(huge_numbers_do_not_wrap)
{
    const uint64_t half = UINT64_C(1) << 63;
    bs_buddy *buddy = make((bs_buddy_config){.size = UINT64_MAX, .min_block = half >> 10});
    uint64_t address;
    ck_assert_int_eq(bs_buddy_alloc(buddy, UINT64_MAX, &address), BS_NO_SPACE);
    ck_assert_int_eq(bs_buddy_alloc_exact(buddy, UINT64_MAX, half, &address), BS_NO_SPACE);
    ck_assert_uint_eq(alloc(buddy, half), 0);
    ck_assert_int_eq(bs_buddy_alloc_exact(buddy, 1, half, &address), BS_OK);
    ck_assert_uint_eq(address, half);
    ck_assert_int_eq(bs_buddy_resize(buddy, half, UINT64_MAX), BS_NO_SPACE);
    ck_assert_int_eq(bs_buddy_reserve(buddy, half, UINT64_MAX), BS_FOREIGN);

    buddy = make((bs_buddy_config){.size = 64, .min_block = 1});
    ck_assert_int_eq(bs_buddy_alloc(buddy, UINT64_MAX, &address), BS_NO_SPACE);
    ck_assert_int_eq(bs_buddy_alloc_exact(buddy, UINT64_MAX, 0, &address), BS_NO_SPACE);
    ck_assert_int_eq(bs_buddy_alloc(buddy, 0, &address), BS_BAD_ARGUMENT);
    ck_assert_int_eq(bs_buddy_alloc_exact(buddy, 1, 3, &address), BS_BAD_ARGUMENT);

    const bs_buddy_config bad[] = {{.size = 64, .min_block = 0},
                                   {.size = 64, .min_block = 3},
                                   {.size = 64, .max_size = 32, .min_block = 1},
                                   {.size = 64, .min_block = 1, .flags = 2},
                                   {.base = half, .size = half, .min_block = half},
                                   {.size = UINT64_MAX, .min_block = 1}};
    for (size_t at = 0; at < COUNT_OF(bad); at++)
        ck_assert_uint_eq(bs_buddy_metadata_size(&bad[at]), 0);
}
END_TEST

START_TEST(metadata_is_within_a_byte_and_a_half_per_block)
{
    for (uint64_t blocks = 4096; blocks < 1U << 30; blocks += blocks / 3) {
        bs_buddy_config config = {.size = blocks * 512, .min_block = 512};
        ck_assert_uint_le(bs_buddy_metadata_size(&config), blocks * 3 / 2);
    }
}
END_TEST

enum {
    UNIT = 8,
    UNITS = 700
};

/* The model: which block, by its first unit + 1, owns each unit of the range. */
static struct {
    uint64_t first, end;
    uint64_t owner[UNITS];
} map;

static bool map_is_free(uint64_t unit, uint64_t units)
{
    for (uint64_t at = unit; at < unit + units; at++)
        if (at < map.first || at >= map.end || map.owner[at - map.first])
            return false;
    return true;
}

static bool map_has_room(uint64_t units, uint64_t alignment)
{
    for (uint64_t unit = map.first; unit < map.end; unit++)
        if (unit % alignment == 0 && map_is_free(unit, units))
            return true;
    return false;
}

static uint64_t map_length(uint64_t start)
{
    uint64_t units = 0;
    while (start + units < map.end && map.owner[start + units - map.first] == start + 1)
        units++;
    return units;
}

static void map_set(uint64_t unit, uint64_t units, uint64_t owner)
{
    while (units--)
        map.owner[unit + units - map.first] = owner;
}

static void try_alloc(bs_buddy *buddy, uint64_t *seed)
{
    uint64_t size = random_size(seed, 10);
    uint64_t units = (size + UNIT - 1) / UNIT;
    uint64_t alignment = UINT64_C(1) << random_below(seed, 7);
    uint64_t address;
    bs_status status;
    if (random_below(seed, 2)) {
        status = bs_buddy_alloc_exact(buddy, size, alignment * UNIT, &address);
    } else {
        while (units & (units - 1))
            units++;
        alignment = units;
        status = bs_buddy_alloc(buddy, size, &address);
    }
    REQUIRE(status == (map_has_room(units, alignment) ? BS_OK : BS_NO_SPACE));
    if (status == BS_OK) {
        REQUIRE(address % (alignment * UNIT) == 0 && map_is_free(address / UNIT, units));
        map_set(address / UNIT, units, address / UNIT + 1);
    }
}

/* Reserves at `unit` if that is free, and else resizes or frees the block there. */
static void try_at(bs_buddy *buddy, uint64_t unit, uint64_t *seed)
{
    uint64_t units = random_size(seed, 6);
    uint64_t owner = map.owner[unit - map.first];
    if (!owner) {
        REQUIRE(bs_buddy_free(buddy, unit * UNIT) == BS_ALREADY_FREE);
        bool fits = map_is_free(unit, units);
        REQUIRE(fits == (bs_buddy_reserve(buddy, unit * UNIT + 1, units * UNIT - 2) == BS_OK));
        map_set(unit, fits ? units : 0, unit + 1);
        return;
    }
    uint64_t start = owner - 1;
    uint64_t length = map_length(start);
    bs_buddy_block block;
    REQUIRE(bs_buddy_find(buddy, unit * UNIT, &block) == BS_OK && block.live);
    REQUIRE(block.address == start * UNIT && block.size == length * UNIT);
    map_set(start, length, 0);
    if (random_below(seed, 3)) {
        REQUIRE(bs_buddy_free(buddy, start * UNIT) == BS_OK);
        return;
    }
    bool fits = map_is_free(start, units);
    REQUIRE(bs_buddy_resize(buddy, start * UNIT, units * UNIT) == (fits ? BS_OK : BS_NO_SPACE));
    map_set(start, fits ? units : length, owner);
}

static void try_set_size(bs_buddy *buddy, const bs_buddy_config *config, uint64_t *seed)
{
    static char before[4096];
    size_t bytes = bs_buddy_metadata_size(config);
    memcpy(before, buddy, bytes);
    uint64_t size = config->max_size / 2 + random_below(seed, config->max_size / 2);
    uint64_t end = (config->base + size) / UNIT;
    bool possible = end >= map.end || map_is_free(end, map.end - end);
    REQUIRE(bs_buddy_set_size(buddy, size) == (possible ? BS_OK : BS_IN_USE));
    REQUIRE(possible || memcmp(before, buddy, bytes) == 0);
    map.end = possible ? end : map.end;
}

static const uint64_t bases[] = {0, 1, 0x1003, 0xfffff801, UINT64_C(0x7ffffffffffff9c5)};

START_TEST(random_calls_agree_with_a_map_of_owners)
{
    bs_buddy_config config = {bases[_i], 3001, (uint64_t)UNITS * UNIT, UNIT, 0};
    bs_buddy *buddy = make(config);
    memset(&map, 0, sizeof map);
    map.first = (config.base + UNIT - 1) / UNIT;
    map.end = (config.base + config.size) / UNIT;
    uint64_t seed = (uint64_t)_i;
    for (int step = 0; step < 20000; step++) {
        uint64_t choice = random_below(&seed, 10);
        if (choice == 0)
            try_set_size(buddy, &config, &seed);
        else if (choice < 4)
            try_alloc(buddy, &seed);
        else
            try_at(buddy, map.first + random_below(&seed, map.end - map.first), &seed);
        REQUIRE(bs_buddy_check(buddy) == BS_OK);
    }
    ck_assert_int_eq(bs_buddy_set_size(buddy, config.max_size + 1), BS_NO_SPACE);
}
END_TEST

START_TEST(blocks_move_to_a_larger_range)
{
    bs_buddy *small = make((bs_buddy_config){.size = 256, .min_block = 16});
    bs_buddy *large = make((bs_buddy_config){.size = 4096, .min_block = 16});
    bs_buddy *tiny = make((bs_buddy_config){.size = 128, .min_block = 16});
    bs_buddy_reserve(small, 16, 48);
    bs_buddy_reserve(small, 208, 48);
    ck_assert_int_eq(bs_buddy_copy_blocks(tiny, small), BS_FOREIGN);
    ck_assert_uint_eq(bs_buddy_largest(tiny), 128);
    ck_assert_int_eq(bs_buddy_copy_blocks(large, small), BS_OK);
    ck_assert(bs_buddy_block_size(large, 16) == 48 && bs_buddy_block_size(large, 208) == 48);
    ck_assert_int_eq(bs_buddy_copy_blocks(large, small), BS_IN_USE);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, takes_the_smallest_bucket_then_the_lowest_address);
    tcase_add_test(tests, each_bad_free_has_its_status);
    tcase_add_test(tests, every_size_of_range_works);
    tcase_add_test(tests, huge_numbers_do_not_wrap);
    tcase_add_test(tests, metadata_is_within_a_byte_and_a_half_per_block);
    ADD_TABLE_TEST(tests, random_calls_agree_with_a_map_of_owners, bases);
    tcase_add_test(tests, blocks_move_to_a_larger_range);
}

int main(void)
{
    return run_tests("buddy", add_tests);
}
