/* The zone's blocks and memory: worked examples and edges. */
#include <sys/mman.h>

#include "zone_support.h"

START_TEST(the_page_follows_the_size_of_the_memory)
{
    static const size_t sizes[][2] = {
        {2 * KIB, 256}, {64 * KIB, 1024}, {MIB, 4096}, {8 * MIB, 4096}};
    for (size_t at = 0; at < COUNT_OF(sizes); at++)
        ck_assert_uint_eq(stats_of(make_zone(sizes[at][0], 0)).page_size, sizes[at][1]);
    ck_assert_uint_ge(stats_of(make_zone(MIB, 0)).total_bytes, MIB / 100 * 96);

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
    ck_assert_uint_lt(stats_of(zone).total_bytes - count * 256, 3 * 256);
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
    bs_zone *zone = make_zone(MIB, 0);
    char *small = bs_zone_alloc(zone, 100), *large = bs_zone_alloc(zone, 10000);
    ck_assert(bs_zone_realloc(zone, small, 112) == small &&
              bs_zone_realloc(zone, small, 0) == small);
    ck_assert_ptr_eq(bs_zone_realloc(zone, large, 300), large);
    ck_assert_uint_eq(bs_zone_usable_size(zone, large), 304);
    ck_assert_ptr_eq(bs_zone_realloc(zone, large, 10000), large);
    ck_assert_ptr_null(bs_zone_realloc(zone, large, SIZE_MAX));
    ck_assert_uint_eq(stats_of(zone).used_bytes, 16 + 10000);
}
END_TEST

START_TEST(spares_are_merged_before_a_call_fails)
{
    bs_zone *zone = make_zone(MIB, 0);
    size_t total = stats_of(zone).total_bytes;
    for (int turn = 0; turn < 2; turn++) {
        char *first = turn ? bs_zone_alloc(zone, 2000) : NULL;
        for (size_t size = 16; size <= 512; size += 16)
            ck_assert_int_eq(bs_zone_free(zone, bs_zone_alloc(zone, size)), BS_OK);
        char *whole = bs_zone_realloc(zone, first, total);
        ck_assert(whole && (!first || whole == first) && stats_of(zone).failures == 0);
        ck_assert_int_eq(bs_zone_free(zone, whole), BS_OK);
    }
    ck_assert(stats_of(zone).peak_bytes == total && stats_of(zone).used_bytes == 0);
}
END_TEST

START_TEST(huge_requests_fail_and_are_counted)
{
    bs_zone *zone = make_zone(64 * KIB, 0);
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

START_TEST(an_overrun_of_the_margin_is_harmless)
{
    static char *blocks[3 * 4 * KIB / 16];
    char *memory = dirty_memory(3 * 4 * KIB + BS_ZONE_MARGIN);
    bs_zone *zone = bs_zone_init(memory + 4 * KIB, 4 * KIB, NULL);
    ck_assert(!bs_zone_add(zone, memory, 4 * KIB) && !bs_zone_add(zone, memory + 8 * KIB, 4 * KIB));
    size_t count = 0;
    while ((blocks[count] = bs_zone_alloc(zone, 16)))
        memset(blocks[count++], 0x5a, 16 + BS_ZONE_MARGIN);
    while (count--)
        REQUIRE(bs_zone_free(zone, blocks[count]) == BS_OK);
    ck_assert_int_eq(bs_zone_check(zone), BS_OK);
}
END_TEST

/* In each range the page, the number of caches or the depth of the stacks changes. */
START_TEST(more_memory_never_holds_less)
{
    static const size_t ranges[][3] = {{2 * KIB, 10 * KIB, 7},
                                       {319 * KIB, 322 * KIB, 16},
                                       {511 * KIB, 513 * KIB, 16},
                                       {785 * KIB, 800 * KIB, 48},
                                       {MIB - KIB, MIB + KIB, 16}};
    char *memory = dirty_memory(2 * MIB);
    size_t before = 0;
    for (size_t at = 0; at < COUNT_OF(ranges); at++) {
        for (size_t size = ranges[at][0]; size < ranges[at][1]; size += ranges[at][2]) {
            size_t total = stats_of(bs_zone_init(memory, size, NULL)).total_bytes;
            REQUIRE(total >= before);
            before = total;
        }
    }
}
END_TEST

START_TEST(a_block_goes_to_the_same_place_in_a_larger_zone)
{
    bs_zone *zones[] = {make_zone(60 * KIB, BS_ZONE_BOUNDED), make_zone(MIB + 48, BS_ZONE_BOUNDED)};
    char *blocks[2][100] = {{0}};
    char *firsts[] = {bs_zone_alloc(zones[0], 1), bs_zone_alloc(zones[1], 1)};
    uint64_t seed = 1;
    for (int step = 0; step < 5000; step++) {
        size_t index = (size_t)random_below(&seed, 100), size = (size_t)random_size(&seed, 10);
        for (int at = 0; at < 2; at++) {
            REQUIRE(bs_zone_free(zones[at], blocks[at][index]) == BS_OK);
            REQUIRE(blocks[at][index] = bs_zone_alloc(zones[at], size));
        }
        REQUIRE(blocks[0][index] - firsts[0] == blocks[1][index] - firsts[1]);
    }
}
END_TEST

/* The pages that lie wholly in free memory, by the walk. */
static size_t free_pages(const bs_zone *zone)
{
    uintptr_t page = stats_of(zone).page_size, start = 0, end = 0;
    size_t count = 0;
    for (bs_zone_block block = {0}; bs_zone_walk(zone, &block);) {
        start = end == (uintptr_t)block.address ? start : (uintptr_t)block.address;
        end = (uintptr_t)block.address + block.size;
        for (start = block.live ? end : start; (start + page - 1) / page < end / page;
             start += page)
            count++;
    }
    return count;
}

START_TEST(every_free_page_can_be_had)
{
    static void *blocks[MIB / 256];
    bs_zone *zone = make_zone(_i < 2 ? MIB : 40 * KIB, _i % 2 ? BS_ZONE_BOUNDED : 0);
    size_t page = stats_of(zone).page_size, count = 0;
    uint64_t seed = (uint64_t)_i;
    ck_assert_uint_eq(free_pages(zone), stats_of(zone).total_bytes / page);
    for (int turn = 0; turn < 6; turn++) {
        for (size_t pages = free_pages(zone); pages > 0; pages--)
            REQUIRE(blocks[count++] = bs_zone_alloc_pages(zone, 1));
        REQUIRE(!bs_zone_alloc_pages(zone, 1) && bs_zone_check(zone) == BS_OK);
        for (int sweep = 0; sweep < 2; sweep++) {
            while (sweep && (blocks[count] =
                                 bs_zone_alloc(zone, page / 8 + (size_t)random_below(&seed, page))))
                count++;
            for (size_t left = count / 3; count > left; count--) {
                size_t index = (size_t)random_below(&seed, count);
                REQUIRE(bs_zone_free(zone, blocks[index]) == BS_OK);
                blocks[index] = blocks[count - 1];
            }
        }
    }
}
END_TEST

/* Leaves only `count` free runs, all at one place in a page. The `odd` one has 16 bytes more. */
static char *leave_runs(bs_zone *zone, size_t size, size_t count, size_t odd)
{
    char *runs[10];
    for (size_t at = 0; at < count; at++) {
        size_t own = at == odd ? size + 16 : size;
        runs[at] = bs_zone_alloc(zone, own);
        REQUIRE(bs_zone_alloc(zone, 4096 - own % 4096));
    }
    REQUIRE(bs_zone_alloc(zone, bs_zone_largest(zone, 0)));
    for (size_t at = 0; at < count; at++)
        REQUIRE(bs_zone_free(zone, runs[at]) == BS_OK);
    return runs[odd];
}

START_TEST(only_an_unbounded_zone_searches_for_a_run_with_nothing_to_spare)
{
    size_t flags = _i ? BS_ZONE_BOUNDED : 0, large = 512 * KIB;
    bs_zone *zone = make_zone(4 * MIB, flags);
    char *run = leave_runs(zone, large, 6, 3);
    ck_assert_uint_eq(bs_zone_largest(zone, 0), flags ? large : large + 16);
    ck_assert_ptr_eq(bs_zone_alloc(zone, large + 16), flags ? NULL : run);

    zone = make_zone(MIB, flags);
    char *first = bs_zone_alloc(zone, 16);
    ck_assert_ptr_eq(bs_zone_realloc(zone, first, 4096 + (1024 - (uintptr_t)first) % 4096), first);
    run = leave_runs(zone, 3056, 6, 3);
    ck_assert_ptr_eq(bs_zone_aligned_alloc(zone, 2048, 2048), flags ? NULL : run + 1024);
}
END_TEST

/* Of a row of live blocks of half a page, frees those in the `size` bytes at `start`. */
static void free_halves(bs_zone *zone, char *start, size_t size)
{
    for (size_t offset = 0; offset < size; offset += 2 * KIB)
        REQUIRE(bs_zone_free(zone, start + offset) == BS_OK);
}

START_TEST(an_aligned_block_is_found_wherever_it_is_among_runs_that_miss)
{
    static const size_t pages[8][2] = {{1, 1}, {2, 2}, {4, 4}, {16, 16},
                                       {2, 1}, {3, 1}, {1, 4}, {6, 2}};
    const size_t size = pages[_i][0] * 4 * KIB, alignment = pages[_i][1] * 4 * KIB,
                 period = 128 * KIB;
    bs_zone *zone = make_zone(4 * MIB, 0);
    char *first = bs_zone_alloc(zone, 16), *row = first + period - (uintptr_t)first % period;
    ck_assert_ptr_eq(bs_zone_realloc(zone, first, (size_t)(row - first)), first);
    while (bs_zone_alloc(zone, 2 * KIB))
        continue;
    for (size_t at = 0; at < 24; at++)
        free_halves(zone, row + at * period + 2 * KIB, size);
    for (size_t turn = 0; turn < 6; turn++) {
        REQUIRE(!bs_zone_aligned_alloc(zone, alignment, size) && bs_zone_check(zone) == BS_OK);
        /* Three at a time, so that the bins cannot hold them all. */
        size_t found = 0, places = 0x10101U << turn;
        for (size_t at = turn; at < 24; at += 8)
            free_halves(zone, row + at * period, 2 * KIB);
        for (char *block; (block = bs_zone_aligned_alloc(zone, alignment, size));) {
            REQUIRE((size_t)(block - row) % period == 0);
            found |= (size_t)1 << (size_t)(block - row) / period;
        }
        ck_assert_uint_eq(found, places);
    }
}
END_TEST

START_TEST(small_blocks_leave_pages_whole)
{
    static struct {
        void *start;
        size_t size;
    } live[16 * KIB];
    bs_zone *zone = make_zone(8 * MIB, _i ? BS_ZONE_BOUNDED : 0);
    size_t count = 0, bytes = 0;
    uint64_t seed = 1;
    for (int turn = 0; turn < 60000; turn++) {
        for (; bytes < 8 * MIB / 100 * 89; bytes += live[count++].size) {
            bool is_page = random_below(&seed, 5) == 0;
            live[count].size = is_page ? 4 * KIB : 16 * (size_t)random_size(&seed, 6);
            live[count].start =
                is_page ? bs_zone_alloc_pages(zone, 1) : bs_zone_alloc(zone, live[count].size);
            REQUIRE(live[count].start);
        }
        size_t index = (size_t)random_below(&seed, count);
        REQUIRE(bs_zone_free(zone, live[index].start) == BS_OK);
        bytes -= live[index].size;
        live[index] = live[--count];
    }
}
END_TEST

START_TEST(a_zone_of_many_gigabytes_touches_little_of_its_table)
{
    size_t size = (size_t)(SIZE_MAX > UINT32_MAX ? UINT64_C(80) << 30 : 512 * MIB);
    char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    SKIP_UNLESS(memory != MAP_FAILED, "the system does not overcommit");
    bs_zone *zone = bs_zone_init(memory, size, &(bs_zone_config){.flags = BS_ZONE_ZEROED});
    size_t total = stats_of(zone).total_bytes;
    char *low = bs_zone_alloc(zone, total - MIB), *high = bs_zone_alloc(zone, 48);
    ck_assert(total > size / 100 * 97 && high == low + (total - MIB) && bs_zone_alloc(zone, 1));
    ck_assert_int_eq(bs_zone_free(zone, low + total / 2), BS_INTERIOR);
    ck_assert(!bs_zone_free(zone, high) && bs_zone_alloc(zone, 48) == high);
    ck_assert(!bs_zone_free(zone, low) && bs_zone_largest(zone, 0) == total - MIB);
    ck_assert_ptr_eq(bs_zone_alloc(zone, total - MIB), low);
    unsigned char is_resident;
    ck_assert(mincore(memory + size / 256, 1, &is_resident) == 0 && !(is_resident & 1));
    munmap(memory, size);
}
END_TEST

/* Each word that a few calls have changed is put back in turn. */
START_TEST(the_checker_notices_a_damaged_count_or_bitmap)
{
    static uint32_t before[64 * KIB / 4];
    uint32_t *memory = (void *)dirty_memory(sizeof before);
    bs_zone *zone = bs_zone_init(memory, sizeof before, NULL);
    bs_zone_cache *cache = bs_zone_cache_create(zone, 48, 0, NULL, NULL, NULL);
    char *blocks[10];
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        blocks[at] = bs_zone_alloc(zone, 2000);
    ck_assert(bs_zone_cache_alloc(cache) && !bs_zone_free(zone, bs_zone_alloc(zone, 20000)));
    memcpy(before, memory, sizeof before);
    ck_assert(bs_zone_cache_alloc(cache) && bs_zone_alloc(zone, 3000));
    for (size_t at = 0; at < COUNT_OF(blocks); at += 2)
        ck_assert_int_eq(bs_zone_free(zone, blocks[at]), BS_OK);
    size_t changed = 0;
    for (size_t at = 0; at < COUNT_OF(before); at++) {
        uint32_t now = memory[at];
        if (now == before[at])
            continue;
        memory[at] = before[at];
        REQUIRE(bs_zone_check(zone) == BS_CORRUPT);
        memory[at] = now;
        changed++;
    }
    ck_assert(changed >= 20 && bs_zone_check(zone) == BS_OK);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_page_follows_the_size_of_the_memory);
    tcase_add_test(tests, small_and_unaligned_memory_is_refused_or_used_safely);
    tcase_add_test(tests, added_memory_is_used_and_may_not_overlap);
    tcase_add_test(tests, each_bad_free_has_its_status_and_changes_nothing);
    tcase_add_test(tests, realloc_stays_where_it_can);
    tcase_add_test(tests, spares_are_merged_before_a_call_fails);
    tcase_add_test(tests, huge_requests_fail_and_are_counted);
    tcase_add_test(tests, an_overrun_of_the_margin_is_harmless);
    tcase_add_test(tests, more_memory_never_holds_less);
    tcase_add_test(tests, a_block_goes_to_the_same_place_in_a_larger_zone);
    tcase_add_loop_test(tests, every_free_page_can_be_had, 0, 4);
    tcase_add_loop_test(tests, only_an_unbounded_zone_searches_for_a_run_with_nothing_to_spare, 0,
                        2);
    tcase_add_loop_test(tests, an_aligned_block_is_found_wherever_it_is_among_runs_that_miss, 0, 8);
    tcase_add_loop_test(tests, small_blocks_leave_pages_whole, 0, 2);
    tcase_add_test(tests, a_zone_of_many_gigabytes_touches_little_of_its_table);
    tcase_add_test(tests, the_checker_notices_a_damaged_count_or_bitmap);
}

int main(void)
{
    return run_tests("zone", add_tests);
}
