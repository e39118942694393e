/* The core buddy: worked examples and edge sizes. */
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
    uint64_t taken = 0, address;
    for (uint64_t largest; (largest = bs_buddy_largest(buddy)); taken += largest)
        REQUIRE(bs_buddy_alloc(buddy, largest + 1, &address) == BS_NO_SPACE &&
                bs_buddy_alloc(buddy, largest, &address) == BS_OK);
    REQUIRE(taken == size && bs_buddy_check(buddy) == BS_OK);
    for (uint64_t at = base; at != base + size; at += taken)
        REQUIRE((taken = bs_buddy_block_size(buddy, at)) && bs_buddy_free(buddy, at) == BS_OK);
    REQUIRE(!size || (bs_buddy_alloc_exact(buddy, size, 0, &address) == BS_OK && address == base));
    release_guarded(buddy, bs_buddy_metadata_size(&config));
}

START_TEST(every_size_of_range_works)
{
    for (uint64_t size = 0; size < 300; size++) {
        fill_and_empty(0, size);
        fill_and_empty(63, size);
        fill_and_empty(UINT64_MAX - size, size);
        fill_and_empty(0 - size, size);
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
                                   {.size = 64, .min_block = 1, .flags = 4},
                                   {.base = half, .size = half + 1, .min_block = half},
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

START_TEST(the_constant_size_is_enough_for_any_base_and_not_much_more)
{
    static uint64_t metadata[BS_BUDDY_METADATA_SIZE(64 << 20, 4096) / 8];
    bs_buddy_config config = {.base = 12345, .size = 64 << 20, .min_block = 4096};
    bs_buddy *buddy;
    ck_assert_int_eq(bs_buddy_init(metadata, sizeof metadata, &config, &buddy), BS_OK);
    uint64_t seed = 1;
    for (int turn = 0; turn < 20000; turn++) {
        config.min_block = UINT64_C(1) << random_below(&seed, 4);
        config.size = turn % 2 ? random_size(&seed, 59)
                               : (config.min_block << random_below(&seed, 59)) - turn / 2 % 2;
        config.base = random_size(&seed, 62) - 1;
        uint64_t needed = bs_buddy_metadata_size(&config);
        uint64_t constant = BS_BUDDY_METADATA_SIZE(config.size, config.min_block);
        REQUIRE(constant % 8 == 0 && constant >= needed);
        REQUIRE(!needed || constant <= needed + needed / 100 + 1024);
    }
}
END_TEST

static uint64_t place(bs_buddy *buddy, bs_buddy_request request)
{
    uint64_t address;
    return bs_buddy_place(buddy, &request, &address) == BS_OK ? address : UINT64_MAX;
}

START_TEST(one_size_fills_an_empty_range_wholly)
{
    static const uint64_t flags[] = {0, BS_PLACE_BOUNDED, BS_PLACE_TOP_DOWN};
    for (uint64_t pages = 1; pages < 70; pages += 1 + pages / 10) {
        for (size_t at = 0; at < COUNT_OF(flags); at++) {
            bs_buddy_config config = {.base = 37 * pages, .size = 12345, .min_block = 1};
            bs_buddy *buddy = make(config);
            uint64_t count = 0;
            while (place(buddy, (bs_buddy_request){.size = pages, .flags = flags[at]}) + 1)
                count++;
            REQUIRE(count == config.size / pages && bs_buddy_check(buddy) == BS_OK);
            release_guarded(buddy, bs_buddy_metadata_size(&config));
        }
    }
}
END_TEST

START_TEST(place_takes_the_tightest_run_and_keeps_to_its_limits)
{
    const uint64_t gib = 1 << 30;
    bs_buddy *buddy = make((bs_buddy_config){.size = 8 * gib, .min_block = gib / 8});
    bs_buddy_request dma = {.size = gib, .limit = 4 * gib, .flags = BS_PLACE_TOP_DOWN};
    for (uint64_t left = 4; left-- > 0;)
        ck_assert_uint_eq(place(buddy, dma), left * gib);
    ck_assert_uint_eq(place(buddy, dma), UINT64_MAX);
    ck_assert_uint_eq(place(buddy, (bs_buddy_request){.size = 1, .lowest = 5 * gib + 1}),
                      5 * gib + gib / 8);

    buddy = make((bs_buddy_config){.size = 64, .min_block = 1});
    ck_assert(!bs_buddy_reserve(buddy, 9, 2) && !bs_buddy_reserve(buddy, 16, 2));
    ck_assert_uint_eq(bs_buddy_largest_run(buddy), 46);
    ck_assert_uint_eq(place(buddy, (bs_buddy_request){.size = 5}), 11);
    uint64_t address;
    const bs_buddy_request bad[] = {{.size = 0},
                                    {.size = 1, .alignment = 3},
                                    {.size = 1, .flags = 4},
                                    {.size = 1, .lowest = 9, .limit = 9}};
    for (size_t at = 0; at < COUNT_OF(bad); at++)
        ck_assert_int_eq(bs_buddy_place(buddy, &bad[at], &address), BS_BAD_ARGUMENT);
    ck_assert_uint_eq(place(buddy, (bs_buddy_request){.size = UINT64_MAX}), UINT64_MAX);
}
END_TEST

START_TEST(a_bounded_search_gives_up_where_the_full_one_goes_on)
{
    bs_buddy *buddy = make((bs_buddy_config){.size = 403, .min_block = 1});
    for (uint64_t unit = 2; unit < 400; unit += 4)
        REQUIRE(bs_buddy_reserve(buddy, unit, 2) == BS_OK);
    ck_assert_uint_eq(place(buddy, (bs_buddy_request){.size = 3, .flags = BS_PLACE_BOUNDED}),
                      UINT64_MAX);
    ck_assert_uint_eq(place(buddy, (bs_buddy_request){.size = 3}), 400);
}
END_TEST

START_TEST(a_hole_cannot_be_freed_and_outlasts_a_change_of_size)
{
    bs_buddy *buddy = make((bs_buddy_config){0, 0x8000, 0x10000, 0x1000, BS_BUDDY_EMPTY});
    ck_assert_uint_eq(alloc(buddy, 1), UINT64_MAX);
    ck_assert(!bs_buddy_add(buddy, 0, 0x4800) && !bs_buddy_add(buddy, 0x5000, UINT64_MAX));
    ck_assert(!bs_buddy_exclude(buddy, 0, 1) && !bs_buddy_exclude(buddy, 0x800, 0x801));
    ck_assert(!bs_buddy_exclude(buddy, 0x7fff, 0x2000));
    ck_assert_int_eq(bs_buddy_free(buddy, 0), BS_FOREIGN);
    ck_assert_int_eq(bs_buddy_set_size(buddy, 0x10000), BS_OK);
    const uint64_t frames[] = {2, 3, 5, 6, 10, 11, 12, 13, 14, 15};
    for (size_t at = COUNT_OF(frames); at-- > 0;)
        ck_assert_uint_eq(place(buddy, (bs_buddy_request){.size = 1, .flags = BS_PLACE_TOP_DOWN}),
                          frames[at] * 0x1000);
    ck_assert_uint_eq(alloc(buddy, 1), UINT64_MAX);
    ck_assert_int_eq(bs_buddy_exclude(buddy, 0x2fff, 1), BS_IN_USE);
}
END_TEST

START_TEST(blocks_move_to_a_larger_range)
{
    bs_buddy *small = make((bs_buddy_config){.size = 256, .min_block = 16});
    bs_buddy *large = make((bs_buddy_config){.size = 4096, .min_block = 16});
    bs_buddy *tiny = make((bs_buddy_config){.size = 128, .min_block = 16});
    bs_buddy_reserve(small, 16, 48);
    bs_buddy_reserve(small, 208, 48);
    bs_buddy_exclude(small, 100, 20);
    ck_assert_int_eq(bs_buddy_copy_blocks(tiny, small), BS_FOREIGN);
    ck_assert_uint_eq(bs_buddy_largest(tiny), 128);
    ck_assert_int_eq(bs_buddy_copy_blocks(large, small), BS_OK);
    ck_assert(bs_buddy_block_size(large, 16) == 48 && bs_buddy_block_size(large, 208) == 48);
    ck_assert(bs_buddy_free(large, 96) == BS_FOREIGN && bs_buddy_free(large, 127) == BS_FOREIGN);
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
    tcase_add_test(tests, the_constant_size_is_enough_for_any_base_and_not_much_more);
    tcase_add_test(tests, one_size_fills_an_empty_range_wholly);
    tcase_add_test(tests, place_takes_the_tightest_run_and_keeps_to_its_limits);
    tcase_add_test(tests, a_bounded_search_gives_up_where_the_full_one_goes_on);
    tcase_add_test(tests, a_hole_cannot_be_freed_and_outlasts_a_change_of_size);
    tcase_add_test(tests, blocks_move_to_a_larger_range);
}

int main(void)
{
    return run_tests("buddy", add_tests);
}
