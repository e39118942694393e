/* What the resident size does not show: address space, mappings, and tables. */
#include <sys/resource.h>

#include "heap/heap_support.h"

static size_t live, most_live;
static uint64_t seed = 1;

static size_t status_bytes(const char *field)
{
    return proc_bytes("/proc/self/status", field);
}

struct sizes {
    unsigned least_bits;
    unsigned doublings;
};

static void drop(char **block)
{
    live -= bs_usable_size(*block);
    bs_free(*block);
    *block = NULL;
}

static void replace(char **block, struct sizes sizes)
{
    size_t least = (size_t)1 << (sizes.least_bits + random_below(&seed, sizes.doublings));
    drop(block);
    REQUIRE((*block = bs_malloc(least + random_below(&seed, least))));
    live += bs_usable_size(*block);
    most_live = live > most_live ? live : most_live;
}

/* Records live long. Some are made during a burst, when short blocks fill every hole. */
static const struct service {
    struct sizes record;
    size_t records;
    size_t burst;
} services[] = {{{8, 5}, 4000, 8000}, {{14, 3}, 400, 600}, {{17, 2}, 200, 100}};

START_TEST(records_among_large_bodies_do_not_spread_the_heap)
{
    static char *records[4000], *burst[8000], *bodies[16];
    const struct service service = services[_i];
    const size_t start = status_bytes("VmSize:");
    for (int round = 0; round < 20000; round++) {
        replace(&bodies[random_below(&seed, COUNT_OF(bodies))], (struct sizes){19, 4});
        for (size_t at = 0; round % 100 == 0 && at < service.burst; at++) {
            replace(&burst[at], service.record);
            if (at % 50 == 0)
                replace(&records[random_below(&seed, service.records)], service.record);
        }
        for (size_t at = 0; round % 100 == 0 && at < service.burst; at++)
            drop(&burst[at]);
    }
    ck_assert_uint_le(status_bytes("VmPeak:") - start, most_live * 5 / 2 + 64 * MEGA);
}
END_TEST

START_TEST(a_request_takes_the_lowest_fit_though_a_higher_one_is_dirty)
{
    char *low = uncoloured(MEGA);
    uncoloured(MEGA);
    char *high = uncoloured(8 * MEGA);
    bs_free(low);
    bs_heap_trim();
    bs_free(high);
    ck_assert_ptr_eq(page_of(bs_malloc(_i ? 200 * KILO : 100)), low);
}
END_TEST

START_TEST(an_aligned_request_finds_a_hole_that_just_fits)
{
    char *blocks[20];
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        blocks[at] = uncoloured(MEGA);
    for (size_t at = 1; at < 16; at += 4) { /* holes of 2 MiB, none aligned to that */
        bs_free(blocks[at]);
        bs_free(blocks[at + 1]);
    }
    bs_free(blocks[16]);
    bs_free(blocks[17]);
    bs_heap_trim();
    ck_assert_ptr_eq(bs_aligned_alloc(2 * MEGA, 2 * MEGA), blocks[16]);
}
END_TEST

/* Each leaves a gap that is long enough for the next, but has no aligned place in it. */
START_TEST(aligned_requests_pass_many_gaps_and_reuse_a_freed_place)
{
    static char *blocks[200];
    for (size_t at = 0; at < COUNT_OF(blocks); at++) {
        blocks[at] = bs_aligned_alloc(MEGA, 140000);
        REQUIRE(blocks[at] == blocks[0] + at * MEGA);
    }
    bs_free(blocks[150]);
    bs_heap_trim();
    ck_assert_ptr_eq(bs_aligned_alloc(MEGA, 140000), blocks[150]);
}
END_TEST

START_TEST(a_request_past_the_heaps_limit_maps_nothing)
{
    char *block = bs_malloc(MEGA);
    bs_heap_set(BS_HEAP_LIMIT, 32 * MEGA);
    size_t before = status_bytes("VmPeak:");
    ck_assert(!bs_malloc(32 * MEGA) && !bs_realloc(block, 60 * MEGA));
    ck_assert_uint_eq(status_bytes("VmPeak:"), before);
}
END_TEST

/* The heap's tables take a fifteenth of what it maps. */
START_TEST(a_limit_of_the_systems_is_nearly_all_used_and_never_passed)
{
    const char *measure = _i ? "VmData:" : "VmSize:";
    const struct rlimit limit = {status_bytes(measure) + 256 * MEGA, RLIM_INFINITY};
    SKIP_UNLESS(setrlimit(_i ? RLIMIT_DATA : RLIMIT_AS, &limit) == 0, "there is a hard limit");
    size_t count = 0;
    while (bs_malloc(256 * KILO))
        REQUIRE(++count <= 1024);
    ck_assert_uint_ge(count * 256 * KILO, 230 * MEGA);
    ck_assert_uint_le(status_bytes(measure), limit.rlim_cur);
}
END_TEST

static size_t count_mappings(void)
{
    size_t lines = 0;
    char text[4096];
    int fd = open("/proc/self/maps", O_RDONLY);
    for (ssize_t length; (length = read(fd, text, sizeof text)) > 0;)
        while (length-- > 0)
            lines += text[length] == '\n';
    close(fd);
    return lines;
}

/* A region and its tables are a dozen mappings at most. */
START_TEST(locked_memory_stays_in_a_few_mappings)
{
    static char *blocks[400];
    SKIP_UNLESS(geteuid() == 0 && mlockall(MCL_CURRENT | MCL_FUTURE) == 0,
                "no right to lock so much memory");
    size_t before = count_mappings();
    for (int round = 0; round < 2000; round++) {
        char **block = &blocks[round < 400 ? (size_t)round : random_below(&seed, COUNT_OF(blocks))];
        *block ? drop(block) : replace(block, (struct sizes){17, 1});
        if (round % 400 == 0)
            bs_heap_trim();
    }
    ck_assert_uint_le(count_mappings(), before + 12);
}
END_TEST

/* Linux does so from 6.14. */
static bool purging_frees_page_tables(void)
{
    char *memory =
        mmap(NULL, 256 * MEGA, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    madvise(memory, 256 * MEGA, MADV_NOHUGEPAGE);
    for (size_t at = 0; at < 256 * MEGA; at += MEGA)
        memory[at] = 1;
    size_t before = status_bytes("VmPTE:");
    madvise(memory, 256 * MEGA, MADV_DONTNEED);
    bool does = status_bytes("VmPTE:") + 256 * KILO < before;
    munmap(memory, 256 * MEGA);
    return does;
}

/* Each 2 MiB has 4 KiB of descriptors and as much page table, so 4 GiB would leave 8 MiB of each.
 */
START_TEST(blocks_freed_in_random_order_leave_no_tables)
{
    static char *blocks[8192];
    SKIP_UNLESS(sysconf(_SC_PAGESIZE) == 4096, "the bound is for system pages of 4 KiB");
    SKIP_UNLESS(_i == 0 || purging_frees_page_tables(), "this kernel keeps empty page tables");
    const char *measure = _i ? "VmPTE:" : "RssAnon:";
    const size_t before = status_bytes(measure);
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        filled(blocks[at] = bs_malloc(500 * KILO), 1);
    bs_malloc(500 * KILO);
    for (size_t left = COUNT_OF(blocks); left > 0; left--) {
        char **block = &blocks[random_below(&seed, left)];
        bs_free(*block);
        *block = blocks[left - 1];
    }
    bs_heap_trim();
    ck_assert_uint_le(status_bytes(measure), before + MEGA);
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, records_among_large_bodies_do_not_spread_the_heap, services);
    tcase_add_loop_test(tests, a_request_takes_the_lowest_fit_though_a_higher_one_is_dirty, 0, 2);
    tcase_add_test(tests, an_aligned_request_finds_a_hole_that_just_fits);
    tcase_add_test(tests, aligned_requests_pass_many_gaps_and_reuse_a_freed_place);
    tcase_add_test(tests, a_request_past_the_heaps_limit_maps_nothing);
    tcase_add_loop_test(tests, a_limit_of_the_systems_is_nearly_all_used_and_never_passed, 0, 2);
    tcase_add_test(tests, locked_memory_stays_in_a_few_mappings);
    tcase_add_loop_test(tests, blocks_freed_in_random_order_leave_no_tables, 0, 2);
}

int main(void)
{
    return run_tests("address space", add_tests);
}
