/* The zone's blocks and memory: worked examples and edges. */
#include "zone_support.h"

enum {
    KIB = 1 << 10,
    MIB = 1 << 20
};

static bs_zone *make(size_t size)
{
    bs_zone *zone = bs_zone_init(dirty_memory(size), size, NULL);
    REQUIRE(zone);
    return zone;
}

START_TEST(the_page_follows_the_size_of_the_memory)
{
    static const size_t sizes[][2] = {
        {2 * KIB, 256}, {64 * KIB, 1024}, {MIB, 4096}, {8 * MIB, 4096}};
    for (size_t at = 0; at < COUNT_OF(sizes); at++)
        ck_assert_uint_eq(stats_of(make(sizes[at][0])).page_size, sizes[at][1]);
    ck_assert_uint_ge(stats_of(make(MIB)).total_bytes, MIB / 100 * 96);

    char *memory = dirty_memory(MIB);
    const bs_zone_config bad[] = {{.page_size = 128},    {.page_size = 3000},
                                  {.page_size = MIB},    {.flags = 4},
                                  {.lock = strict_lock}, {.max_caches = SIZE_MAX}};
    for (size_t at = 0; at < COUNT_OF(bad); at++)
        ck_assert_ptr_null(bs_zone_init(memory, MIB, &bad[at]));
    bs_zone *zone = bs_zone_init(memory, MIB, &(bs_zone_config){.page_size = 65536});
    char *pages = bs_zone_alloc_pages(zone, 3);
    ck_assert(pages && (uintptr_t)pages % 65536 == 0);
    ck_assert_uint_eq(bs_zone_usable_size(zone, pages), 3 * 65536);
}
END_TEST

START_TEST(small_and_unaligned_memory_is_refused_or_used_safely)
{
    char *end = dirty_memory(5000) + 5000;
    ck_assert(!bs_zone_init(NULL, MIB, NULL) && !bs_zone_init(end, SIZE_MAX, NULL));
    for (size_t size = 0; size < 4000; size += 7) {
        size_t gap = size % 61;
        char *memory = end - gap - size;
        memset(end - 5000, 0xa5, 5000);
        bs_zone *zone = bs_zone_init(memory, size, NULL);
        size_t count = 0;
        for (char *block; zone && (block = bs_zone_alloc(zone, 16)); count++)
            REQUIRE((uintptr_t)memset(block, 0xff, 16) % 16 == 0);
        REQUIRE(zone ? count == stats_of(zone).total_bytes / 16 && !bs_zone_check(zone)
                     : size < 2 * KIB);
        REQUIRE(is_filled(end - 5000, 0xa5, 5000 - gap - size) && is_filled(end - gap, 0xa5, gap));
    }
}
END_TEST

START_TEST(added_memory_is_used_and_may_not_overlap)
{
    char *memory = dirty_memory(MIB) + 1;
    bs_zone *zone = bs_zone_init(memory + 300000, 9000, &(bs_zone_config){.page_size = 4096});
    ck_assert_ptr_null(bs_zone_alloc(zone, 100000));
    ck_assert_int_eq(bs_zone_add(zone, memory, 300001), BS_IN_USE);
    ck_assert_int_eq(bs_zone_add(zone, memory + 308999, 9000), BS_IN_USE);
    ck_assert_int_eq(bs_zone_add(zone, memory, MIB - 1), BS_IN_USE);
    ck_assert_int_eq(bs_zone_add(zone, memory, 100), BS_TRUNCATED);
    ck_assert_int_eq(bs_zone_add(zone, NULL, 9000), BS_BAD_ARGUMENT);
    ck_assert_int_eq(bs_zone_add(zone, memory + 400000, SIZE_MAX), BS_BAD_ARGUMENT);
    /* Neighbours share a page with each other's tables. */
    ck_assert(!bs_zone_add(zone, memory + 309000, 3000) && !bs_zone_add(zone, memory, 300000));
    ck_assert_int_eq(bs_zone_add(zone, memory + 1000, 9000), BS_IN_USE);
    ck_assert_int_eq(bs_zone_free(zone, bs_zone_alloc(zone, 100000)), BS_OK);

    static void *blocks[MIB / 16];
    size_t count = 0;
    while ((blocks[count] = bs_zone_alloc(zone, 256)))
        memset(blocks[count++], 0xff, 256);
    ck_assert_uint_eq(count, stats_of(zone).total_bytes / 256);
    while (count--)
        REQUIRE(bs_zone_free(zone, blocks[count]) == BS_OK);
    ck_assert_int_eq(bs_zone_check(zone), BS_OK);
}
END_TEST

START_TEST(each_bad_free_has_its_status_and_changes_nothing)
{
    static char before[MIB];
    char *memory = dirty_memory(MIB);
    bs_zone *zone = bs_zone_init(memory, MIB, NULL);
    static const size_t sizes[] = {48, 5000};
    for (size_t at = 0; at < COUNT_OF(sizes); at++) {
        char *live = bs_zone_alloc(zone, sizes[at]), *freed = bs_zone_alloc(zone, sizes[at]);
        ck_assert_int_eq(bs_zone_free(zone, freed), BS_OK);
        memcpy(before, memory, MIB);
        for (size_t offset = 0; offset < sizes[at]; offset++) {
            REQUIRE(!offset || bs_zone_free(zone, live + offset) == BS_INTERIOR);
            REQUIRE(bs_zone_free(zone, freed + offset) == BS_ALREADY_FREE);
        }
        ck_assert(!bs_zone_realloc(zone, freed, 1) && !bs_zone_realloc(zone, live + 16, 1));
        ck_assert_uint_eq(bs_zone_usable_size(zone, freed), 0);
        ck_assert(bs_zone_free(zone, zone) == BS_FOREIGN &&
                  bs_zone_free(zone, before) == BS_FOREIGN);
        ck_assert(bs_zone_free(zone, memory + MIB) == BS_FOREIGN &&
                  bs_zone_free(zone, NULL) == BS_OK);
        ck_assert(memcmp(before, memory, MIB) == 0);
    }
}
END_TEST

START_TEST(realloc_stays_where_it_can)
{
    bs_zone *zone = make(MIB);
    char *small = bs_zone_alloc(zone, 100), *large = bs_zone_alloc(zone, 10000);
    ck_assert(bs_zone_realloc(zone, small, 112) == small &&
              bs_zone_realloc(zone, small, 0) == small);
    ck_assert_ptr_eq(bs_zone_realloc(zone, large, 300), large);
    ck_assert_uint_eq(bs_zone_usable_size(zone, large), 512);
    ck_assert_ptr_eq(bs_zone_realloc(zone, large, 10000), large);
    ck_assert_ptr_null(bs_zone_realloc(zone, large, SIZE_MAX));
    ck_assert_uint_eq(stats_of(zone).used_bytes, 112 + 10240);
}
END_TEST

START_TEST(empty_slabs_go_back_before_a_call_fails)
{
    bs_zone *zone = make(MIB);
    size_t total = stats_of(zone).total_bytes;
    for (int turn = 0; turn < 2; turn++) {
        char *first = turn ? bs_zone_alloc(zone, 2000) : NULL;
        for (size_t size = 16; size <= 512; size += 16)
            ck_assert_int_eq(bs_zone_free(zone, bs_zone_alloc(zone, size)), BS_OK);
        ck_assert_uint_lt(stats_of(zone).free_bytes, total - 20 * 4096);
        char *whole = bs_zone_realloc(zone, first, total);
        ck_assert(whole && (!first || whole == first) && stats_of(zone).failures == 0);
        ck_assert_int_eq(bs_zone_free(zone, whole), BS_OK);
    }
    ck_assert(stats_of(zone).peak_bytes == total && stats_of(zone).used_bytes == 0);
}
END_TEST

START_TEST(huge_requests_fail_and_are_counted)
{
    bs_zone *zone = make(64 * KIB);
    const size_t root = (size_t)1 << 4 * sizeof(size_t);
    ck_assert(!bs_zone_alloc(zone, SIZE_MAX) && !bs_zone_alloc(zone, SIZE_MAX / 2 + 1));
    ck_assert(!bs_zone_calloc(zone, root, root) && !bs_zone_calloc(zone, 2, SIZE_MAX / 2 + 2));
    ck_assert(!bs_zone_calloc(zone, root - 1, root + 2));
    ck_assert(!bs_zone_alloc_pages(zone, SIZE_MAX / 1024 + 2));
    ck_assert(!bs_zone_aligned_alloc(zone, SIZE_MAX / 2 + 1, SIZE_MAX / 2 + 1));
    ck_assert(!bs_zone_aligned_alloc(zone, 0, 1) && !bs_zone_aligned_alloc(zone, 48, 1));
    ck_assert_uint_eq(stats_of(zone).failures, 7);
    ck_assert(bs_zone_alloc(zone, 0) && bs_zone_calloc(zone, 0, SIZE_MAX));
}
END_TEST

/* Many runs of two pages come before the only one of three. */
START_TEST(a_bounded_zone_does_not_search_every_run)
{
    for (size_t flags = 0; flags <= BS_ZONE_BOUNDED; flags += BS_ZONE_BOUNDED) {
        bs_zone *zone = bs_zone_init(dirty_memory(MIB), MIB,
                                     &(bs_zone_config){.page_size = 256, .flags = flags});
        char *first = bs_zone_alloc(zone, stats_of(zone).total_bytes);
        size_t count = stats_of(zone).total_bytes / 256;
        ck_assert_int_eq(bs_zone_free(zone, first), BS_OK);
        while (bs_zone_alloc_pages(zone, 1))
            continue;
        first += (0 - (uintptr_t)first) % 1024;
        for (size_t group = 0; group < count / 8; group++) {
            char *pair = first + group * 1024 + group % 2 * 256;
            REQUIRE(!bs_zone_free(zone, pair) && !bs_zone_free(zone, pair + 256));
        }
        char *run = first + count / 8 * 1024 + 4096;
        REQUIRE(!bs_zone_free(zone, run) && !bs_zone_free(zone, run + 256) &&
                !bs_zone_free(zone, run + 512));
        ck_assert_ptr_eq(bs_zone_alloc(zone, 768), flags ? NULL : run);
    }
}
END_TEST

START_TEST(the_checker_notices_a_damaged_count_or_bitmap)
{
    static unsigned char before[64 * KIB];
    unsigned char *memory = (unsigned char *)dirty_memory(sizeof before);
    bs_zone *zone = bs_zone_init(memory, sizeof before, NULL);
    ck_assert(bs_zone_free(zone, bs_zone_alloc(zone, 9000)) == BS_OK && bs_zone_alloc(zone, 32));
    memcpy(before, memory, sizeof before);
    ck_assert(bs_zone_alloc(zone, 32) && bs_zone_alloc(zone, 1000));
    size_t changed = 0;
    for (size_t at = 0; at < sizeof before; at++) {
        unsigned char now = memory[at];
        memory[at] = before[at];
        changed += now != before[at];
        REQUIRE(bs_zone_check(zone) == (now == before[at] ? BS_OK : BS_CORRUPT));
        memory[at] = now;
        while (at + 2 < sizeof before && memory[at + 1] == before[at + 1])
            at++;
    }
    ck_assert_uint_ge(changed, 6);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_page_follows_the_size_of_the_memory);
    tcase_add_test(tests, small_and_unaligned_memory_is_refused_or_used_safely);
    tcase_add_test(tests, added_memory_is_used_and_may_not_overlap);
    tcase_add_test(tests, each_bad_free_has_its_status_and_changes_nothing);
    tcase_add_test(tests, realloc_stays_where_it_can);
    tcase_add_test(tests, empty_slabs_go_back_before_a_call_fails);
    tcase_add_test(tests, huge_requests_fail_and_are_counted);
    tcase_add_test(tests, a_bounded_zone_does_not_search_every_run);
    tcase_add_test(tests, the_checker_notices_a_damaged_count_or_bitmap);
}

int main(void)
{
    return run_tests("zone", add_tests);
}
