/* The heap on an awkward system. The linker routes its system calls through the fake below. */
#include <errno.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "heap/control/freeze.h"
#include "heap/heap_support.h"
#include "heap/pages/region.h"
#include "os/call.h"

static struct {
    _Atomic long calls;
    _Atomic long purges;
    _Atomic bool has_waited;
    long maps_until_refusal; /* counts down; at 0 all maps are refused, and below 0 none */
    size_t largest_map;
    uintptr_t farthest_hint; /* below the libraries; others are ignored */
    enum {
        PURGE_WORKS,
        PURGE_REFUSED,
        PURGE_IGNORED
    } purge;
    size_t page_size;
    size_t populated_bytes;
    _Atomic long closed_in_place;
    long refused_call; /* with EPERM, as a sandbox does */
    void (*while_giving_back)(void);
} os = {.maps_until_refusal = -1,
        .largest_map = SIZE_MAX,
        .farthest_hint = UINTPTR_MAX,
        .refused_call = -1};

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names */
long __real_syscall(long number, ...);
unsigned long __real_getauxval(unsigned long type);

unsigned long __wrap_getauxval(unsigned long type)
{
    return type == AT_PAGESZ && os.page_size ? os.page_size : __real_getauxval(type);
}

static long fake_mmap(uintptr_t hint, size_t size, long protection, long flags)
{
    if (size > os.largest_map || os.maps_until_refusal == 0)
        return errno = size > os.largest_map ? EINVAL : ENOMEM, -1;
    os.maps_until_refusal--;
    if ((uintptr_t)stderr - hint > os.farthest_hint && !(flags & MAP_FIXED))
        hint = 0;
    if (hint || !os.page_size)
        return __real_syscall(SYS_mmap, hint, size, protection, flags, -1, 0L);
    long start = __real_syscall(SYS_mmap, 0L, size + os.page_size, protection, flags, -1, 0L);
    return (long)align_up((uint64_t)start, os.page_size);
}

long __wrap_syscall(long number, long a, long b, long c, long d, long e)
{
    os.calls++;
    if (number == SYS_futex)
        os.has_waited = true;
    if (number == os.refused_call)
        return errno = EPERM, -1;
    if (os.while_giving_back &&
        ((number == SYS_munmap && !region_of((char *)a - 1)) || number == SYS_mremap ||
         (number == SYS_madvise && (int)c == MADV_DONTNEED)))
        os.while_giving_back();
    if (number == SYS_mmap && c == PROT_NONE && (d & MAP_FIXED))
        os.closed_in_place++;
    if (number == SYS_mmap)
        return fake_mmap((uintptr_t)a, (size_t)b, c, d);
    if (os.page_size && (number == SYS_madvise || number == SYS_munmap))
        REQUIRE((size_t)(a | b) % os.page_size == 0);
    if (number == SYS_madvise && (int)c == MADV_POPULATE_WRITE)
        os.populated_bytes += (size_t)b;
    os.purges += number == SYS_madvise && (int)c == MADV_DONTNEED;
    if (number == SYS_madvise && (int)c == MADV_DONTNEED && os.purge != PURGE_WORKS)
        return os.purge == PURGE_REFUSED ? (errno = EINVAL, -1) : 0;
    return __real_syscall(number, a, b, c, d, e);
}
/* NOLINTEND(bugprone-reserved-identifier) */

static const size_t sizes[] = {24, 3000, 70000, 200000, 3 * MEGA, 24, 9 * MEGA, 257 * MEGA};

START_TEST(a_refused_mapping_gives_enomem_and_a_sound_heap)
{
    void *blocks[COUNT_OF(sizes)];
    os.maps_until_refusal = _i;
    for (size_t at = 0; at < COUNT_OF(sizes); at++) {
        errno = 0;
        blocks[at] = bs_malloc(sizes[at]);
        REQUIRE(errno == (blocks[at] ? 0 : ENOMEM) && bs_heap_check() == BS_OK);
    }
    ck_assert_int_eq(os.maps_until_refusal, 0);
    os.maps_until_refusal = -1;
    for (size_t at = 0; at < COUNT_OF(sizes); at++) {
        bs_free(blocks[at]);
        filled(bs_malloc(sizes[at]), min_u64(sizes[at], 10 * MEGA));
    }
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

/* In these two, the heap has its first 2 MiB and gets no more. */
START_TEST(a_cache_gets_the_slabs_that_malloc_had_at_hand)
{
    bs_cache *cache = bs_cache_create("pages", 4096, 4096, NULL, NULL, NULL);
    for (size_t size = 16; size <= 256; size += 16)
        bs_free(bs_malloc(size));
    os.maps_until_refusal = 0;
    size_t objects = 0;
    while (bs_cache_alloc(cache))
        objects++;
    ck_assert_uint_eq(objects, 2 * MEGA / 4096);
}
END_TEST

START_TEST(realloc_does_without_headroom)
{
    void *block = uncoloured(12 * PAGE_BYTES);
    uncoloured(3 * PAGE_BYTES); /* leaves 17 pages, and headroom takes 18 */
    os.maps_until_refusal = 0;
    errno = 0;
    block = bs_realloc(block, 13 * PAGE_BYTES);
    REQUIRE(block && bs_usable_size(block) <= 14 * PAGE_BYTES && errno == 0);
}
END_TEST

START_TEST(only_small_slots_are_faulted_in_ahead)
{
    for (size_t at = 0; at < 1000; at++)
        bs_malloc(16384);
    ck_assert_uint_le(os.populated_bytes, PAGE_BYTES); /* of slots' states */
    for (size_t at = 0; at < 10 * PAGE_BYTES / 64; at++)
        bs_malloc(64);
    ck_assert_uint_ge(os.populated_bytes, 9 * PAGE_BYTES); /* all slabs but the first */
    ck_assert_uint_le(os.populated_bytes, 11 * PAGE_BYTES);
}
END_TEST

static void use_much_memory(size_t block_size)
{
    static char *blocks[3000];
    for (size_t at = 0; at < COUNT_OF(blocks); at++) {
        REQUIRE((blocks[at] = bs_malloc(at % 2 ? block_size : 100)));
        memset(blocks[at], (int)at, 100);
    }
    for (size_t at = 0; at < COUNT_OF(blocks); at += 3)
        bs_free(blocks[at]);
    bs_heap_trim();
    for (size_t at = 0; at < COUNT_OF(blocks); at++) {
        if (at % 3) {
            REQUIRE(is_filled(blocks[at], (int)at, 100));
            bs_free(blocks[at]);
        }
    }
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}

START_TEST(a_small_address_space_or_a_limit_on_mappings_will_do)
{
    if (_i == 0)
        os.farthest_hint = (uintptr_t)64 << 30;
    else if (_i == 1)
        os.farthest_hint = 0; /* the kernel chooses every address */
    else
        os.largest_map = 4 * MEGA;
    use_much_memory(MEGA);
}
END_TEST

START_TEST(the_heap_goes_on_past_a_mapping_in_its_way)
{
    for (size_t obstacles = 1; obstacles <= 3; obstacles++) {
        while (bsi_region_count < obstacles)
            REQUIRE(bs_malloc(MEGA));
        struct region *last = &bsi_regions[obstacles - 1];
        char *end = page_address(last, 0) + last->mapped;
        ck_assert_ptr_eq(mmap(end, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), end);
    }
    use_much_memory(MEGA);
    ck_assert_uint_eq(bsi_region_count, 4);
}
END_TEST

/* The heap then maps the pages anew, which may be refused too. */
START_TEST(calloc_is_zero_after_a_purge_that_failed)
{
    os.purge = _i % 3;
    char *block = memset(bs_malloc(8 * MEGA), 0xff, 8 * MEGA);
    bs_malloc(MEGA);
    bs_free(block);
    os.maps_until_refusal = _i < 3 ? -1 : 0;
    bs_heap_trim();
    os.maps_until_refusal = -1;
    ck_assert_ptr_eq(bs_calloc(8, MEGA), block);
    ck_assert(is_filled(block, 0, 8 * MEGA));
}
END_TEST

START_TEST(larger_system_pages_work)
{
    os.page_size = _i ? 65536 : 16384;
    use_much_memory(140000);
    bs_free(bs_aligned_alloc(128 * MEGA, 65 * MEGA + 1));
}
END_TEST

/* The largest blocks have their advice undone at each free, and keep their pages all the same. */
START_TEST(a_loop_on_one_block_makes_no_system_call)
{
    size_t size = (size_t[]){MEGA, 30 * MEGA, 80 * MEGA}[_i];
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    for (int turn = 0; turn < 15; turn++) {
        if (turn == 3)
            os.calls = os.purges = 0;
        bs_free(memset(bs_malloc(size), 1, size));
    }
    ck_assert_int_eq(size < 31 * MEGA ? os.calls : os.purges, 0);
}
END_TEST

static const long optional_calls[] = {SYS_madvise,    SYS_mremap,  SYS_munmap,    SYS_getrusage,
                                      SYS_membarrier, SYS_sysinfo, SYS_prlimit64, SYS_tgkill};

static void *stock_up_and_sleep(void *is_ready)
{
    bs_free(bs_malloc(100));
    *(_Atomic bool *)is_ready = true;
    pause();
    return NULL;
}

START_TEST(a_refused_call_has_a_fallback)
{
    _Atomic bool is_ready = false;
    start_thread(stock_up_and_sleep, &is_ready);
    while (!is_ready)
        sched_yield();
    os.refused_call = optional_calls[_i];
    size_t start = resident();
    use_much_memory(140000);
    char *block = bs_realloc(filled(bs_malloc(257 * MEGA), 20 * MEGA), 270 * MEGA);
    ck_assert(is_filled(block, 1, 20 * MEGA));
    bs_free(block);
    bs_free(filled(bs_malloc(30 * MEGA), 30 * MEGA));
    bs_malloc(MEGA);
    bs_heap_trim();
    ck_assert_uint_lt(resident(), start + 8 * MEGA);
    ck_assert(is_filled(bs_calloc(30, MEGA), 0, 30 * MEGA));
}
END_TEST

/* Other threads read the tables with no lock, so those must not be closed even for a moment. */
START_TEST(tables_stay_readable_where_madvise_is_refused)
{
    os.refused_call = SYS_madvise;
    use_much_memory(140000);
    ck_assert_int_eq(os.closed_in_place, 0);
}
END_TEST

static int times_given_back;

static void *allocate_each_tier(void *unused)
{
    for (size_t at = 0; at < COUNT_OF(sizes); at++)
        REQUIRE(bs_malloc(sizes[at]));
    return unused;
}

/* If the caller held a lock that an allocation needs, this would never return. */
static void let_another_thread_allocate(void)
{
    os.while_giving_back = NULL;
    on_a_thread(allocate_each_tier, NULL);
    times_given_back++;
    os.while_giving_back = let_another_thread_allocate;
}

START_TEST(other_threads_allocate_while_memory_goes_back)
{
    static char *blocks[300];
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        blocks[at] = bs_malloc(at < 200 ? 3000 : MEGA);
    char *direct = bs_malloc(290 * MEGA);
    os.while_giving_back = let_another_thread_allocate;
    bs_free(bs_realloc(direct, 270 * MEGA));
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        if (at >= 200 || at % 20)
            bs_free(blocks[at]);
    bs_heap_trim();
    os.while_giving_back = NULL;
    ck_assert_int_gt(times_given_back, 10);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

static pthread_t latecomer;

static void *allocate_to_the_limit(void *unused)
{
    REQUIRE(bs_malloc(99 * MEGA));
    return unused;
}

/* Holds the purge up until the other thread has failed once, and waits for it. */
static void start_latecomer(void)
{
    os.while_giving_back = NULL;
    latecomer = start_thread(allocate_to_the_limit, NULL);
    while (!os.has_waited)
        usleep(100);
}

START_TEST(an_allocation_at_the_limit_waits_for_a_purge_under_way)
{
    bs_heap_set(BS_HEAP_KEEP_MS, 1000000);
    bs_heap_set(BS_HEAP_LIMIT, 100 * MEGA);
    void *last = bs_malloc(4 * MEGA);
    bs_free(bs_malloc(11 * MEGA));
    os.while_giving_back = start_latecomer;
    bs_free(last); /* passes the 12 MiB that may be kept */
    join_thread(latecomer);
}
END_TEST

START_TEST(a_fork_that_interrupts_the_checker_leaves_its_locks_alone)
{
    bsi_lock_all();
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    ck_assert_int_eq(status_of(child), 0);
    ck_assert_uint_eq(bsi_holds_all_locks, 1);
    bsi_unlock_all();
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, a_refused_call_has_a_fallback, optional_calls);
    tcase_add_test(tests, tables_stay_readable_where_madvise_is_refused);
    tcase_add_test(tests, other_threads_allocate_while_memory_goes_back);
    tcase_add_test(tests, an_allocation_at_the_limit_waits_for_a_purge_under_way);
    tcase_add_test(tests, a_fork_that_interrupts_the_checker_leaves_its_locks_alone);
    tcase_add_loop_test(tests, a_refused_mapping_gives_enomem_and_a_sound_heap, 0, 10);
    tcase_add_test(tests, a_cache_gets_the_slabs_that_malloc_had_at_hand);
    tcase_add_test(tests, realloc_does_without_headroom);
    tcase_add_test(tests, only_small_slots_are_faulted_in_ahead);
    tcase_add_loop_test(tests, a_small_address_space_or_a_limit_on_mappings_will_do, 0, 3);
    tcase_add_test(tests, the_heap_goes_on_past_a_mapping_in_its_way);
    tcase_add_loop_test(tests, calloc_is_zero_after_a_purge_that_failed, 0, 6);
    tcase_add_loop_test(tests, larger_system_pages_work, 0, 2);
    tcase_add_loop_test(tests, a_loop_on_one_block_makes_no_system_call, 0, 3);
}

int main(void)
{
    return run_tests("heap on a fake system", add_tests);
}
