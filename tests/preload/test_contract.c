/* The preloaded malloc keeps glibc's contract. */
#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <signal.h>

#include "heap/heap_support.h"

/* NOLINTBEGIN(clang-analyzer-*): these calls are odd on purpose */

#ifdef __GLIBC__

/* Which zero-size calls give a block, as bits, with the functions of `library`. */
static unsigned zero_size_table(void *library)
{
    void *(*alloc)(size_t) = dlsym(library, "malloc");
    void *(*clear)(size_t, size_t) = dlsym(library, "calloc");
    void *(*resize)(void *, size_t) = dlsym(library, "realloc");
    void *(*aligned)(size_t, size_t) = dlsym(library, "aligned_alloc");
    void *(*paged)(size_t) = dlsym(library, "pvalloc");
    void *results[] = {alloc(0),       alloc(0),        clear(0, 8),
                       clear(8, 0),    resize(NULL, 0), resize(alloc(8), 0),
                       aligned(64, 0), paged(0)};
    REQUIRE(results[0] != results[1]);
    unsigned table = 0;
    for (size_t at = 0; at < COUNT_OF(results); at++)
        table |= (unsigned)(results[at] != NULL) << at;
    return table;
}

START_TEST(zero_sizes_agree_with_glibc)
{
    void *glibc = dlopen("libc.so.6", RTLD_NOW);
    ck_assert_ptr_ne(dlsym(glibc, "malloc"), dlsym(RTLD_DEFAULT, "malloc"));
    ck_assert_uint_eq(zero_size_table(RTLD_DEFAULT), zero_size_table(glibc));
    ck_assert_uint_eq(malloc_usable_size(NULL), 0);
}
END_TEST

#endif

#define REQUIRE_FAILS(call, cause) REQUIRE((errno = 0, !(call)) && errno == (cause))

static const size_t sizes[] = {10, 5000, MEGA, 257 * MEGA};

START_TEST(failure_sets_enomem_and_keeps_the_old_block)
{
    char *volatile block = memset(malloc(sizes[_i]), 7, sizes[_i]);
    const size_t absurd[] = {SIZE_MAX, SIZE_MAX - 70000, SIZE_MAX / 2 + 1, (size_t)1 << 50};
    for (size_t at = 0; at < COUNT_OF(absurd); at++) {
        volatile size_t size = absurd[at];
        void *result = NULL;
        REQUIRE_FAILS(malloc(size), ENOMEM);
        REQUIRE_FAILS(calloc(size, 2), ENOMEM);
        REQUIRE_FAILS(realloc(block, size), ENOMEM);
        REQUIRE_FAILS(reallocarray(block, 2, size), ENOMEM);
        REQUIRE_FAILS(aligned_alloc(4096, size), ENOMEM);
        REQUIRE_FAILS(pvalloc(size), ENOMEM);
        REQUIRE(posix_memalign(&result, 64, size) == ENOMEM && !result);
    }
    ck_assert(is_filled(block, 7, sizes[_i]));
    errno = EDOM;
    free(block);
    REQUIRE(errno == EDOM);
}
END_TEST

START_TEST(alignments_hold_from_one_byte_to_a_gibibyte)
{
    for (size_t alignment = 1; alignment <= 1024 * MEGA; alignment *= 2) {
        for (size_t size = 1; size < 4 * MEGA; size = size * 7 + 1) {
            char *blocks[] = {aligned_alloc(alignment, size), memalign(alignment, size), NULL};
            REQUIRE(posix_memalign((void **)&blocks[2], alignment < 8 ? 8 : alignment, size) == 0);
            for (size_t at = 0; at < COUNT_OF(blocks); at++) {
                volatile uintptr_t address = (uintptr_t)blocks[at];
                REQUIRE(address && address % alignment == 0 && address % 16 == 0);
                REQUIRE(malloc_usable_size(blocks[at]) >= size);
                blocks[at][size - 1] = 1;
                free(blocks[at]);
            }
        }
    }
    void *result;
    volatile size_t bad = 24;
    REQUIRE_FAILS(aligned_alloc(bad, 48), EINVAL);
    REQUIRE_FAILS(memalign(SIZE_MAX - bad, 1), EINVAL);
    ck_assert(posix_memalign(&result, bad, 1) == EINVAL && posix_memalign(&result, 4, 1) == EINVAL);
    size_t page = (size_t)getpagesize();
    ck_assert((uintptr_t)valloc(1) % page == 0 &&
              malloc_usable_size(pvalloc(page + 1)) == 2 * page);
}
END_TEST

#ifdef __GLIBC__

START_TEST(the_extras_work)
{
    void (*free_sized)(void *, size_t) = dlsym(RTLD_DEFAULT, "free_sized");
    void (*free_aligned_sized)(void *, size_t, size_t) = dlsym(RTLD_DEFAULT, "free_aligned_sized");
    size_t before = mallinfo2().uordblks;
    void *plain = malloc(1024);
    void *aligned = aligned_alloc(64, 64);
    REQUIRE(mallinfo2().uordblks == before + malloc_usable_size(plain) + 64);
    free_sized(plain, 1024);
    free_aligned_sized(aligned, 64, 64);
    REQUIRE(mallinfo2().uordblks == before);
    capture_begin();
    malloc_stats();
    ck_assert(strstr(capture_end(), "buddyinfo"));
}
END_TEST

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

START_TEST(glibcs_older_names_work)
{
    void *(*libc_malloc)(size_t) = dlsym(RTLD_DEFAULT, "__libc_malloc");
    void (*libc_free)(void *) = dlsym(RTLD_DEFAULT, "__libc_free");
    int before = mallinfo().uordblks;
    void *block = libc_malloc(1024);
    REQUIRE(mallinfo().uordblks == before + (int)malloc_usable_size(block));
    free(block);
    libc_free(malloc(100));
    REQUIRE(mallinfo().uordblks == before);
    REQUIRE(malloc(3000 * MEGA) && mallinfo().uordblks == INT_MAX);
    capture_begin();
    REQUIRE(malloc_info(0, stderr) == 0 && malloc_info(1, stderr) == -1 && errno == EINVAL);
    const char *size = strstr(capture_end(), "<system type=\"current\" size=\"");
    ck_assert(size && strtoul(strstr(size, "size=") + 6, NULL, 10) >= 3000 * MEGA);
}
END_TEST

static size_t retained_after_freeing(size_t size)
{
    malloc_trim(0);
    free(aligned_alloc(4096, size)); /* which takes no page for colour */
    return mallinfo2().keepcost;
}

START_TEST(a_small_trim_threshold_wastes_no_huge_page)
{
    mallopt(M_TRIM_THRESHOLD, 128 * KILO);
    size_t before = proc_bytes("/proc/self/status", "VmSize:");
    for (size_t count = 0; count < 20 * MEGA / 64; count++)
        REQUIRE(malloc(64));
    ck_assert_uint_le(proc_bytes("/proc/self/status", "VmSize:"), before + 30 * MEGA);
}
END_TEST

START_TEST(a_trim_threshold_undoes_only_a_negative_one)
{
    bs_status (*set)(bs_heap_setting, uint64_t);
    uint64_t (*get)(bs_heap_setting);
    *(void **)&set = dlsym(RTLD_DEFAULT, "bs_heap_set");
    *(void **)&get = dlsym(RTLD_DEFAULT, "bs_heap_get");
    REQUIRE(set && get && set(BS_HEAP_KEEP_MS, 77) == BS_OK);
    REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) && mallopt(M_TRIM_THRESHOLD, -1));
    ck_assert_uint_eq(get(BS_HEAP_KEEP_MS), BS_HEAP_UNLIMITED);
    REQUIRE(mallopt(M_TRIM_THRESHOLD, MEGA) && get(BS_HEAP_KEEP_MS) == 77);
    REQUIRE(set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED) == BS_OK);
    REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) && mallopt(M_TRIM_THRESHOLD, MEGA));
    ck_assert_uint_eq(get(BS_HEAP_KEEP_MS), BS_HEAP_UNLIMITED);
}
END_TEST

START_TEST(mallopts_thresholds_mean_something)
{
    REQUIRE(retained_after_freeing(8 * MEGA) == 8 * MEGA &&
            retained_after_freeing(300 * MEGA) == 0);
    REQUIRE(mallopt(M_TRIM_THRESHOLD, MEGA) == 1 && retained_after_freeing(8 * MEGA) <= MEGA);
    REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) == 1 && retained_after_freeing(300 * MEGA) == 300 * MEGA);
    REQUIRE(mallopt(M_MMAP_THRESHOLD, MEGA) == 1 && retained_after_freeing(MEGA) == 0);
    REQUIRE(retained_after_freeing(MEGA / 2) == MEGA / 2);
    ck_assert(mallopt(M_ARENA_MAX, 2) == 1 && mallopt(M_MMAP_THRESHOLD, -1) == 0);
}
END_TEST

#endif

START_TEST(a_foreign_pointer_aborts_before_it_is_read)
{
    void *volatile unreadable = (char *)before_guard_page(0) + 64;
    if (_i == 0)
        free(unreadable);
    else if (_i == 1)
        unreadable = realloc(unreadable, 1);
    else
        malloc_usable_size(unreadable);
}
END_TEST

/* NOLINTEND(clang-analyzer-*) */

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, failure_sets_enomem_and_keeps_the_old_block, sizes);
    tcase_add_test(tests, alignments_hold_from_one_byte_to_a_gibibyte);
#ifdef __GLIBC__
    tcase_add_test(tests, zero_sizes_agree_with_glibc);
    tcase_add_test(tests, the_extras_work);
    tcase_add_test(tests, glibcs_older_names_work);
    tcase_add_test(tests, a_small_trim_threshold_wastes_no_huge_page);
    tcase_add_test(tests, a_trim_threshold_undoes_only_a_negative_one);
    tcase_add_test(tests, mallopts_thresholds_mean_something);
#endif
    tcase_add_loop_test_raise_signal(tests, a_foreign_pointer_aborts_before_it_is_read, SIGABRT, 0,
                                     3);
}

int main(int argc, char **argv)
{
    (void)argc;
    preload_our_malloc(argv);
    return run_tests("malloc's contract", add_tests);
}
