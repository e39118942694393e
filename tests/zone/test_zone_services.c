/* What the zone offers beside blocks: figures, banks, guards and names. */
#include "zone_support.h"

static bs_zone *zone;

START_TEST(the_low_water_mark_counts_slabs_and_can_be_reset)
{
    zone = make_zone(64 * KIB, 0);
    size_t total = stats_of(zone).total_bytes;
    ck_assert(bs_zone_low_water(zone) == total && bs_zone_alloc(zone, 100));
    ck_assert_int_eq(bs_zone_free(zone, bs_zone_alloc(zone, 8000)), BS_OK);
    ck_assert_uint_eq(bs_zone_low_water(zone), total - 112 - 8000);
    bs_zone_reset_low_water(zone);
    ck_assert(bs_zone_low_water(zone) == total - 112 && stats_of(zone).peak_bytes == 112);
    ck_assert(bs_zone_cache_alloc(bs_zone_cache_create(zone, 32, 0, NULL, NULL, NULL)));
    ck_assert(bs_zone_low_water(zone) == total - 112 - KIB && stats_of(zone).peak_bytes == 144);
}
END_TEST

START_TEST(a_block_comes_from_its_bank_and_stays_in_it)
{
    char *fast = dirty_memory(8 * KIB), *dma = dirty_memory(16 * KIB), *far = dirty_memory(MIB);
    zone = bs_zone_init(fast, 8 * KIB, NULL);
    ck_assert(!bs_zone_add(zone, dma, 16 * KIB) && !bs_zone_add(zone, far, MIB));
    ck_assert(!bs_zone_set_banks(zone, fast, BS_BANK_FAST));
    ck_assert(!bs_zone_set_banks(zone, dma + 16 * KIB - 1, BS_BANK_DEFAULT | BS_BANK_DMA));
    ck_assert(!bs_zone_set_banks(zone, far, BS_BANK_DEFAULT | BS_BANK_EXTERNAL));
    ck_assert_int_eq(bs_zone_set_banks(zone, &zone, BS_BANK_DMA), BS_FOREIGN);

    char *quick = bs_zone_alloc_in(zone, BS_BANK_FAST, 1, 100);
    char *buffer = bs_zone_alloc_in(zone, BS_BANK_DMA, 64, 100);
    ck_assert(lies_in(quick, fast, 8 * KIB) && lies_in(buffer, dma, 16 * KIB));
    ck_assert((uintptr_t)buffer % 64 == 0 && lies_in(bs_zone_alloc(zone, 100), dma, 16 * KIB));
    ck_assert(lies_in(bs_zone_alloc_in(zone, BS_BANK_EXTERNAL, 1, 100), far, MIB));
    ck_assert(lies_in(bs_zone_alloc_in(zone, 0, 1, 100), fast, 8 * KIB));
    ck_assert_ptr_null(bs_zone_alloc_in(zone, BS_BANK_FAST | BS_BANK_DMA, 1, 1));
    ck_assert_ptr_null(bs_zone_realloc(zone, buffer, 20 * KIB));
    ck_assert(lies_in(bs_zone_realloc(zone, quick, KIB), fast, 8 * KIB));
    size_t largest = bs_zone_largest(zone, BS_BANK_DMA);
    ck_assert(!bs_zone_alloc_in(zone, BS_BANK_DMA, 1, largest + 1));
    ck_assert(bs_zone_alloc_in(zone, BS_BANK_DMA, 1, largest) && !bs_zone_check(zone));
}
END_TEST

static void require_damage_at(char *byte)
{
    *byte ^= 0x40;
    REQUIRE(bs_zone_check(zone) == BS_CORRUPT && bs_zone_find_damage(zone) == byte);
    *byte ^= 0x40;
    REQUIRE(bs_zone_check(zone) == BS_OK && !bs_zone_find_damage(zone));
}

START_TEST(a_guard_shows_an_overrun_of_one_byte)
{
    zone = make_zone(4 * KIB, 0);
    ck_assert_int_eq(bs_zone_set_checks(zone, 4), BS_BAD_ARGUMENT);
    ck_assert_int_eq(bs_zone_set_checks(zone, BS_ZONE_GUARDS), BS_OK);
    char *block = NULL;
    for (size_t size = 1; size < 300; size++) {
        block = memset(bs_zone_realloc(zone, block, size), 0, size);
        REQUIRE(bs_zone_usable_size(zone, block) == size);
        require_damage_at(block + size);
        require_damage_at(block + size + 7);
    }
    ck_assert_int_eq(bs_zone_set_checks(zone, 0), BS_IN_USE);
    block[299] = 0;
    ck_assert(bs_zone_free(zone, block) == BS_CORRUPT && !bs_zone_realloc(zone, block, 1));

    zone = make_zone(4 * KIB, 0);
    bs_zone_set_checks(zone, BS_ZONE_GUARDS);
    ck_assert_uint_eq(bs_zone_usable_size(zone, memset(bs_zone_alloc_pages(zone, 2), 0, 512)), 512);
    bs_zone_cache *cache = bs_zone_cache_create(zone, 32, 0, NULL, NULL, NULL);
    char *object = bs_zone_cache_alloc(cache);
    require_damage_at(object + 32);
    object[32] = 0;
    ck_assert_int_eq(bs_zone_cache_free(cache, object), BS_CORRUPT);
}
END_TEST

START_TEST(pages_that_move_to_make_room_for_a_guard_copy_only_the_new_size)
{
    zone = make_zone(64 * KIB, 0);
    bs_zone_set_checks(zone, BS_ZONE_GUARDS | BS_ZONE_POISON);
    for (size_t size = KIB - 32; size <= KIB + 32; size++) {
        char *page = memset(bs_zone_alloc_pages(zone, 1), 1, KIB);
        char *next = bs_zone_alloc_pages(zone, 1), *block = bs_zone_realloc(zone, page, size);
        REQUIRE(is_filled(block, 1, size < KIB ? size : KIB) && bs_zone_check(zone) == BS_OK);
        REQUIRE(bs_zone_free(zone, block) == BS_OK && bs_zone_free(zone, next) == BS_OK);
    }
}
END_TEST

static char *overrun;

static bool construct_too_much(void *object, void *context)
{
    (void)context;
    overrun = overrun ? overrun : memset((char *)object + 40, 0, 1);
    return true;
}

static void destruct_too_much(void *object, void *context)
{
    construct_too_much(object, context);
}

START_TEST(a_guard_shows_an_overrun_by_a_callback_or_of_a_free_object)
{
    zone = make_zone(8 * KIB, 0);
    bs_zone_set_checks(zone, BS_ZONE_GUARDS);
    overrun = NULL;
    bs_zone_cache *cache = bs_zone_cache_create(zone, 40, 0, _i ? construct_too_much : NULL,
                                                _i ? NULL : destruct_too_much, NULL);
    char *object = bs_zone_cache_alloc(cache);
    ck_assert_int_eq(bs_zone_cache_free(cache, object), _i ? BS_CORRUPT : BS_OK);
    if (!_i) {
        require_damage_at(object + 40);
        ck_assert_int_eq(bs_zone_cache_destroy(cache), BS_OK);
    }
    ck_assert(bs_zone_check(zone) == BS_CORRUPT && bs_zone_find_damage(zone) == overrun);
}
END_TEST

START_TEST(poison_shows_a_write_after_a_free_even_once_the_memory_is_reused)
{
    zone = make_zone(8 * KIB, 0);
    ck_assert_int_eq(bs_zone_set_checks(zone, BS_ZONE_POISON), BS_OK);
    char *block = memset(bs_zone_alloc(zone, 400), 1, 400);
    require_damage_at(block + 400);
    ck_assert_ptr_eq(bs_zone_realloc(zone, block, 100), block);
    require_damage_at(block + 399);
    ck_assert(bs_zone_free(zone, block) == BS_OK && is_filled(block, 0xdd, 400));
    block[50] = 0;
    ck_assert(memset(bs_zone_alloc(zone, 400), 1, 400) == block);
    ck_assert(bs_zone_check(zone) == BS_CORRUPT && bs_zone_find_damage(zone) == block + 50);
}
END_TEST

START_TEST(the_walk_leads_to_the_name_of_a_cache)
{
    zone = make_zone(8 * KIB, 0);
    bs_zone_cache *cache = bs_zone_cache_create(zone, 32, 0, NULL, NULL, NULL);
    bs_zone_cache_set_name(cache, "old");
    ck_assert_int_eq(bs_zone_cache_destroy(cache), BS_OK);
    cache = bs_zone_cache_create(zone, 32, 0, NULL, NULL, NULL);
    ck_assert(!bs_zone_cache_name(cache) && !bs_zone_cache_name(NULL));
    bs_zone_cache_set_name(cache, "timers");
    void *timer = bs_zone_cache_alloc(cache);
    bs_zone_block block = {0};
    while (block.address != timer)
        REQUIRE(bs_zone_walk(zone, &block));
    ck_assert_str_eq(bs_zone_cache_name(block.cache), "timers");
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_low_water_mark_counts_slabs_and_can_be_reset);
    tcase_add_test(tests, a_block_comes_from_its_bank_and_stays_in_it);
    tcase_add_test(tests, a_guard_shows_an_overrun_of_one_byte);
    tcase_add_test(tests, pages_that_move_to_make_room_for_a_guard_copy_only_the_new_size);
    tcase_add_loop_test(tests, a_guard_shows_an_overrun_by_a_callback_or_of_a_free_object, 0, 2);
    tcase_add_test(tests, poison_shows_a_write_after_a_free_even_once_the_memory_is_reused);
    tcase_add_test(tests, the_walk_leads_to_the_name_of_a_cache);
}

int main(void)
{
    return run_tests("zone services", add_tests);
}
