/* What becomes resident, and what goes back: each limit is worked out from the pages touched. */
#include <semaphore.h>
#include <sys/mman.h>

#include "heap/heap_support.h"

#define SLACK (8 * MEGA) /* bookkeeping, the rest of a huge page, and the tables below */

static size_t page_size;
static size_t start;
static char *blocks[200000];

static size_t growth(void)
{
    size_t now = resident();
    return now > start ? now - start : 0;
}

static void begin(void)
{
    page_size = (size_t)sysconf(_SC_PAGESIZE);
    start = resident();
}

static size_t fill(size_t size, size_t total)
{
    for (size_t count = 0; count < total / size; count++)
        filled(bs_malloc(size), size);
    return total;
}

/* Some kernels have no shared page of zeros. */
static bool reading_makes_resident(void)
{
    size_t before = resident();
    char *memory = mmap(NULL, 8 * MEGA, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    madvise(memory, 8 * MEGA, MADV_NOHUGEPAGE);
    bool does = is_filled(memory, 0, 8 * MEGA) && resident() >= before + 4 * MEGA;
    munmap(memory, 8 * MEGA);
    return does;
}

static const size_t dense_sizes[] = {200, 4400, 24 * MEGA};
static const size_t sparse_sizes[] = {40 * KILO, 128 * KILO, 300 * KILO, MEGA, 9 * MEGA, 70 * MEGA};

/* A size class is an eighth larger at most. */
START_TEST(blocks_barely_touched_after_dense_ones_cost_a_page_each)
{
    begin();
    size_t dense = fill(dense_sizes[_i % 3], 24 * MEGA);
    size_t size = sparse_sizes[_i / 3];
    for (size_t count = 0; count < 280 * MEGA / size; count++)
        *(char *)bs_malloc(size) = 1;
    ck_assert_uint_le(growth(), dense / 8 * 9 + 280 * MEGA / size * page_size + SLACK);
}
END_TEST

START_TEST(blocks_barely_touched_among_dense_ones_cost_a_page_each)
{
    begin();
    size_t dense = 0;
    size_t size = sparse_sizes[1 + _i / 2];
    for (int round = 0; round < 100; round++) {
        dense += _i % 2 && size <= MEGA ? fill(size, size) : fill(200, 72 * KILO);
        *(char *)bs_malloc(size) = 1;
    }
    ck_assert_uint_le(growth(), dense / 8 * 9 + 100 * page_size + SLACK);
}
END_TEST

/* Each is used from one end, as a buffer or a stack is, to just where a huge page may begin. */
START_TEST(many_large_blocks_part_used_waste_a_quarter_and_16_mib_at_most)
{
    const size_t size = _i % 2 ? 16 * MEGA : 300 * MEGA + 64 * KILO;
    const size_t used = (size_t[]){400 * KILO, 600 * KILO, 2100 * KILO}[_i / 4];
    const bool is_stack = _i / 2 % 2;
    begin();
    for (int count = 0; count < 30; count++)
        filled((char *)bs_malloc(size) + (is_stack ? size - used : 0), used);
    ck_assert_uint_le(growth(), 30 * used / 4 * 5 + 16 * MEGA);
}
END_TEST

START_TEST(a_child_inherits_no_right_to_huge_pages)
{
    fill(200, 24 * MEGA);
    bs_heap_trim();
    fill(200, 4 * MEGA + 64 * KILO);
    pid_t child = fork();
    if (child == 0) {
        size_t before = in_huge_pages();
        fill(200, 2 * MEGA - 128 * KILO);
        fill(MEGA, 8 * MEGA);
        _exit(in_huge_pages() > before);
    }
    ck_assert_int_eq(status_of(child), 0);
}
END_TEST

START_TEST(dense_memory_gets_huge_pages_unless_the_setting_says_never)
{
    bool is_never = _i >= 3;
    bs_heap_set(BS_HEAP_HUGE_PAGES, is_never ? BS_HUGE_PAGES_NEVER : BS_HUGE_PAGES_AUTO);
    SKIP_UNLESS(system_gives_huge_pages(), NO_HUGE_PAGES);
    size_t before = in_huge_pages();
    fill(dense_sizes[_i % 3], 96 * MEGA);
    if (is_never)
        ck_assert_uint_le(in_huge_pages(), before);
    else
        ck_assert_uint_ge(in_huge_pages(), before + 32 * MEGA);
}
END_TEST

START_TEST(always_gives_huge_pages_to_any_block)
{
    bs_free(bs_malloc(1));
    bs_heap_set(BS_HEAP_HUGE_PAGES, BS_HUGE_PAGES_ALWAYS);
    SKIP_UNLESS(system_gives_huge_pages(), NO_HUGE_PAGES);
    size_t before = in_huge_pages();
    filled(bs_calloc(_i ? 270 : 9, MEGA), 8 * MEGA);
    ck_assert_uint_ge(in_huge_pages(), before + 4 * MEGA);
}
END_TEST

START_TEST(calloc_of_memory_barely_touched_makes_none_resident)
{
    const size_t size = sparse_sizes[_i];
    const size_t count = size > 30 * MEGA ? 1 : 30 * MEGA / size;
    SKIP_UNLESS(!reading_makes_resident(), "this kernel has no shared page of zeros");
    begin();
    for (size_t round = 0; round < 4; round++) {
        for (size_t at = 0; at < count; at++) {
            blocks[at] = bs_calloc(size, 1);
            REQUIRE(blocks[at][size / 2] == 0 && blocks[at][size - 1] == 0);
            blocks[at][size / 2] = blocks[at][size - 1] = 1;
        }
        for (size_t at = 0; at < count; at++)
            bs_free(blocks[at]);
    }
    ck_assert_uint_le(growth(), count * 4 * 2 * page_size + 2 * MEGA);
}
END_TEST

START_TEST(a_huge_calloc_inherits_nothing_from_a_buffer_that_was_filled)
{
    const size_t size = _i ? 80 * MEGA : 40 * MEGA;
    begin();
    for (int round = 0; round < 3; round++) {
        bs_free(filled(bs_malloc(size), size));
        *(char *)bs_calloc(size, 1) = 1;
    }
    bs_heap_trim();
    ck_assert_uint_le(growth(), 2 * MEGA);
}
END_TEST

START_TEST(realloc_moves_a_block_barely_touched_and_makes_none_resident)
{
    bs_heap_set(BS_HEAP_HUGE_PAGES, BS_HUGE_PAGES_NEVER);
    begin();
    char *block = bs_malloc(20 * MEGA);
    block[0] = block[7 * MEGA] = block[20 * MEGA - 1] = 1;
    bs_malloc(MEGA);
    block = bs_realloc(block, 40 * MEGA);
    ck_assert(block[0] && block[7 * MEGA] && block[20 * MEGA - 1] && !block[MEGA]);
    ck_assert_uint_le(growth(), 2 * MEGA);
}
END_TEST

/* The block moves to free pages of which two were written. The rest were never resident. */
START_TEST(realloc_into_reused_pages_clears_their_dirt_and_makes_none_resident)
{
    const size_t size = _i ? 4 * MEGA : 512 * KILO;
    bs_heap_set(BS_HEAP_HUGE_PAGES, BS_HUGE_PAGES_NEVER);
    bs_heap_set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED);
    char *block = bs_malloc(size);
    bs_malloc(size);
    char *earlier = bs_malloc(2 * size);
    block[0] = block[size - 1] = earlier[5000] = earlier[size / 2] = 1;
    bs_free(earlier);
    begin();
    REQUIRE(bs_realloc(block, 2 * size) == earlier);
    ck_assert_uint_le(growth(), size / 2);
    ck_assert(earlier[0] && is_filled(earlier + 1, 0, size - 2) && earlier[size - 1]);
}
END_TEST

/* A mapping that was left in pieces cannot be remapped, and a copy would double the peak. */
START_TEST(a_buffer_that_got_huge_pages_still_grows_without_a_copy)
{
    char *block = bs_malloc(260 * MEGA);
    filled(block + 8 * MEGA, 8 * MEGA);
    block[260 * MEGA - 1] = 1;
    bs_heap_set(BS_HEAP_LIMIT, 400 * MEGA);
    for (size_t size = 280 * MEGA; size < 400 * MEGA; size += 110 * MEGA)
        REQUIRE((block = bs_realloc(block, size)));
    ck_assert(is_filled(block + 8 * MEGA, 1, 8 * MEGA));
}
END_TEST

static sem_t is_done;
static size_t survivor_size, survivor_count;

static void *leave_survivors_and_sleep(void *unused)
{
    size_t count = 48 * MEGA / survivor_size;
    for (size_t at = 0; at < count; at++)
        blocks[at] = filled(bs_malloc(survivor_size), survivor_size);
    for (size_t at = 0; at < count; at++) {
        if (at % (60 * KILO / survivor_size) == 0)
            blocks[survivor_count++] = blocks[at];
        else
            bs_free(blocks[at]);
    }
    sem_post(&is_done);
    pause();
    return unused;
}

static bool only_survivors_are_resident(void)
{
    const char *lowest = (char *)((uintptr_t)blocks[0] & -(2 * MEGA));
    return charged(lowest, 64 * MEGA) <=
           start + survivor_count * (survivor_size + 2 * page_size) + 4 * MEGA;
}

static void trickle(void)
{
    bs_free(bs_malloc(100));
}

START_TEST(free_pages_among_a_sleeping_threads_survivors_go_back_by_trim_or_by_age)
{
    survivor_size = (size_t[]){256, 3000, 10000}[_i / 2];
    begin();
    sem_init(&is_done, 0, 0);
    start_thread(leave_survivors_and_sleep, NULL);
    sem_wait(&is_done);
    if (_i % 2) {
        ck_assert(bs_heap_trim() && only_survivors_are_resident());
    } else {
        bs_heap_set(BS_HEAP_KEEP_MS, 50);
        ck_assert(comes_true(only_survivors_are_resident, trickle));
    }
    for (size_t at = 0; at < survivor_count; at++)
        REQUIRE(is_filled(blocks[at], 1, survivor_size));
}
END_TEST

static void *hold_one_of_each_and_sleep(void *unused)
{
    for (size_t size = 16; size <= 1024; size += size / 4 + 16)
        filled(bs_malloc(size), size);
    sem_post(&is_done);
    pause();
    return unused;
}

/* Each has about 5 KiB of blocks, and its own stack and state. */
START_TEST(many_light_threads_share_slabs)
{
    const size_t threads = 1000;
    begin();
    sem_init(&is_done, 0, 0);
    for (size_t count = 0; count < threads; count++) {
        start_thread(hold_one_of_each_and_sleep, NULL);
        sem_wait(&is_done);
    }
    ck_assert_uint_le(growth(), threads * (20 * KILO + 4 * page_size) + SLACK);
}
END_TEST

static void *use_every_size_and_sleep(void *unused)
{
    void *held[8];
    for (size_t size = 16; size <= 100 * KILO; size += size / 8 + 1) {
        for (size_t at = 0; at < 8; at++)
            held[at] = filled(bs_malloc(size), size);
        for (size_t at = 0; at < 8; at++)
            bs_free(held[at]);
    }
    sem_post(&is_done);
    pause();
    return unused;
}

/* Each pins some 4 MiB of slabs with what it has stacked. Nothing ages, and nothing is trimmed. */
START_TEST(a_growing_heap_takes_what_sleepers_pin)
{
    begin();
    bs_heap_set(BS_HEAP_KEEP_MS, 1000000);
    sem_init(&is_done, 0, 0);
    for (size_t count = 0; count < 30; count++) {
        start_thread(use_every_size_and_sleep, NULL);
        sem_wait(&is_done);
        usleep(30000); /* long enough to count as asleep */
    }
    ck_assert_uint_le(growth(), 3 * 4 * MEGA + SLACK);
}
END_TEST

START_TEST(a_block_that_shrinks_keeps_little_of_its_last_page)
{
    const size_t count = 400;
    const size_t size = 132 * KILO;
    begin();
    for (size_t at = 0; at < count; at++)
        blocks[at] = bs_realloc(filled(bs_malloc(MEGA), MEGA), size);
    ck_assert_uint_le(growth(), count * (size + page_size) + SLACK);
    for (size_t at = 0; at < count; at++)
        REQUIRE(is_filled(blocks[at], 1, size));
}
END_TEST

START_TEST(a_purge_that_fails_makes_nothing_resident)
{
    char *block = bs_malloc(60 * MEGA);
    bs_malloc(MEGA);
    SKIP_UNLESS(mlock(block + MEGA, page_size) == 0, "no right to lock memory");
    block[MEGA] = 1;
    begin();
    filled(block + 2 * MEGA, 20 * MEGA); /* past the locked page, and must still go back */
    bs_free(block);
    bs_heap_trim();
    block = bs_calloc(60, MEGA);
    ck_assert_uint_le(growth(), MEGA);
    ck_assert(is_filled(block, 0, 60 * MEGA));
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, blocks_barely_touched_after_dense_ones_cost_a_page_each, 0, 18);
    tcase_add_loop_test(tests, blocks_barely_touched_among_dense_ones_cost_a_page_each, 0, 8);
    tcase_add_loop_test(tests, many_large_blocks_part_used_waste_a_quarter_and_16_mib_at_most, 0,
                        12);
    tcase_add_test(tests, a_child_inherits_no_right_to_huge_pages);
    tcase_add_loop_test(tests, dense_memory_gets_huge_pages_unless_the_setting_says_never, 0, 6);
    tcase_add_loop_test(tests, always_gives_huge_pages_to_any_block, 0, 2);
    ADD_TABLE_TEST(tests, calloc_of_memory_barely_touched_makes_none_resident, sparse_sizes);
    tcase_add_loop_test(tests, a_huge_calloc_inherits_nothing_from_a_buffer_that_was_filled, 0, 2);
    tcase_add_test(tests, realloc_moves_a_block_barely_touched_and_makes_none_resident);
    tcase_add_loop_test(
        tests, free_pages_among_a_sleeping_threads_survivors_go_back_by_trim_or_by_age, 0, 6);
    tcase_add_loop_test(tests, realloc_into_reused_pages_clears_their_dirt_and_makes_none_resident,
                        0, 2);
    tcase_add_test(tests, a_buffer_that_got_huge_pages_still_grows_without_a_copy);
    tcase_add_test(tests, many_light_threads_share_slabs);
    tcase_add_test(tests, a_growing_heap_takes_what_sleepers_pin);
    tcase_add_test(tests, a_block_that_shrinks_keeps_little_of_its_last_page);
    tcase_add_test(tests, a_purge_that_fails_makes_nothing_resident);
}

int main(void)
{
    return run_tests("resident memory", add_tests);
}
