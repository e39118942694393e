/* The advice that a program, or the heap, gives the kernel on a large block ends when it is freed.
 */
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "heap/heap_support.h"

#if __has_include(<linux/userfaultfd.h>)
#include <linux/userfaultfd.h>
#endif

/* Whether the mapping around `address` has this flag in /proc/self/smaps. */
static bool has_flag(const void *address, const char *flag)
{
    FILE *maps = fopen("/proc/self/smaps", "r");
    bool is_inside = false;
    bool has = false;
    for (char line[512], *end; fgets(line, sizeof line, maps);) {
        uintptr_t from = strtoul(line, &end, 16);
        if (*end == '-')
            is_inside =
                from <= (uintptr_t)address && (uintptr_t)address < strtoul(end + 1, NULL, 16);
        has |= is_inside && strncmp(line, "VmFlags:", 8) == 0 && strstr(line, flag);
    }
    fclose(maps);
    return has;
}

enum {
    LOCK = -1,
    PROTECT = -2,
    GUARD_INSTALL = 102 /* from Linux 6.13 */
};

static const struct advice {
    int call; /* for madvise, or one of the first two above */
    const char *flag;
} kinds_of_advice[] = {{MADV_DONTFORK, " dc"}, {MADV_WIPEONFORK, " wf"},
                       {MADV_DONTDUMP, " dd"}, {MADV_HUGEPAGE, " hg"},
                       {LOCK, " lo"},          {PROTECT, " ex"}};

#define CANNOT "this system, or this user, cannot give that advice"
#define KNOWS_HUGE_PAGES(block) (has_flag(block, " nh") && sysconf(_SC_PAGESIZE) == 4096)

/* From the system page that `address` is in, as a program must. False if that cannot be done. */
static bool advise(const char *address, struct advice advice)
{
    char *start = (char *)((uintptr_t)address & -(uintptr_t)sysconf(_SC_PAGESIZE));
    int failed = advice.call == LOCK      ? mlock(start, 64 * KILO)
                 : advice.call == PROTECT ? mprotect(start, 64 * KILO, PROT_READ | PROT_EXEC)
                                          : madvise(start, 64 * KILO, advice.call);
    return !failed && has_flag(start, advice.flag);
}

/* Each kind of block that docs/heap.md names, after one of 2 MiB has been freed. */
static char *block_of_kind(int kind)
{
    bs_free(bs_malloc(2 * MEGA));
    bs_free(bs_malloc(40 * MEGA));
    switch (kind) {
    case 0:
        return bs_aligned_alloc(4096, 128 * KILO);
    case 1:
        return bs_calloc(2 * MEGA + 1, 1);
    case 2:
        return bs_realloc(bs_malloc(MEGA), 2 * MEGA + 1);
    default:
        return bs_calloc(32, MEGA);
    }
}

/* A block on each side keeps the pages mapped, and nothing ages. */
START_TEST(advice_ends_with_its_block)
{
    const struct advice advice = kinds_of_advice[(size_t)_i % COUNT_OF(kinds_of_advice)];
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    char *block = block_of_kind(_i / (int)COUNT_OF(kinds_of_advice));
    bs_malloc(60 * MEGA);
    SKIP_UNLESS(advise(block, advice), CANNOT);
    bs_free(block);
    ck_assert(has_flag(block, " wr") && !has_flag(block, advice.flag));
}
END_TEST

START_TEST(advice_ends_with_the_tail_that_realloc_takes_and_stays_on_the_rest)
{
    char *block = bs_malloc(2 * MEGA);
    char *tail = page_of(block) + MEGA + 64 * KILO;
    SKIP_UNLESS(advise(block, kinds_of_advice[_i]) && advise(tail, kinds_of_advice[_i]), CANNOT);
    ck_assert_ptr_eq(bs_realloc(block, MEGA), block);
    ck_assert(has_flag(block, kinds_of_advice[_i].flag) &&
              !has_flag(tail, kinds_of_advice[_i].flag));
}
END_TEST

/* Only free raises glibc's threshold. */
START_TEST(a_block_that_realloc_moved_vouches_for_none)
{
    char *moved = bs_malloc(8 * MEGA);
    bs_malloc(MEGA);
    bs_realloc(moved, 20 * MEGA);
    char *block = bs_malloc(2 * MEGA);
    SKIP_UNLESS(advise(block, kinds_of_advice[0]), CANNOT);
    bs_free(block);
    ck_assert(!has_flag(block, kinds_of_advice[0].flag));
}
END_TEST

START_TEST(a_child_may_free_a_block_that_it_did_not_inherit)
{
    char *block = bs_aligned_alloc(4096, MEGA);
    bs_malloc(MEGA);
    madvise(block, MEGA, MADV_DONTFORK);
    pid_t child = fork();
    if (child == 0) {
        bs_free(block);
        _exit(filled(uncoloured(MEGA), MEGA) != block);
    }
    ck_assert_int_eq(status_of(child), 0);
}
END_TEST

START_TEST(blocks_that_have_shrunk_or_began_as_tables_have_no_advice)
{
    for (int count = 0; count < 100; count++)
        bs_realloc(bs_malloc(100 * MEGA), 200 * KILO);
    bs_heap_trim();
    char *table = bs_calloc(20, MEGA);
    char *block = bs_malloc(10 * MEGA);
    SKIP_UNLESS(KNOWS_HUGE_PAGES(table), NO_HUGE_PAGES);
    ck_assert(has_flag(block + 5 * MEGA, " hg"));
    ck_assert(!has_flag((char *)bs_realloc(table, 40 * MEGA) + 10 * MEGA, " hg"));
}
END_TEST

START_TEST(any_other_advice_ends_when_the_pages_go_back)
{
    bs_free(bs_malloc(2 * MEGA));
    char *block = bs_malloc(MEGA);
    bs_malloc(MEGA);
    SKIP_UNLESS(advise(block + 128 * KILO, kinds_of_advice[_i]), CANNOT);
    bs_free(block);
    bs_heap_trim();
    ck_assert(has_flag(block + 128 * KILO, " wr") &&
              !has_flag(block + 128 * KILO, kinds_of_advice[_i].flag));
}
END_TEST

START_TEST(a_program_that_keeps_or_locks_all_its_memory_keeps_it_locked)
{
    bs_heap_set(BS_HEAP_KEEP_MS, _i ? AN_HOUR : BS_HEAP_UNLIMITED);
    char *reserve = bs_malloc(MEGA);
    SKIP_UNLESS(_i ? mlockall(MCL_CURRENT) == 0 : advise(reserve, (struct advice){LOCK, " lo"}),
                CANNOT);
    bs_free(reserve);
    ck_assert(has_flag(reserve, " lo"));
}
END_TEST

/* "nh" is what keeps the kernel from making huge pages by itself, even under THP=always. */
START_TEST(our_advice_is_for_the_inside_of_a_live_block_alone)
{
    const size_t size = _i ? 300 * MEGA : 10 * MEGA;
    char *table = bs_calloc(size, 1);
    SKIP_UNLESS(KNOWS_HUGE_PAGES(table), NO_HUGE_PAGES);
    char *block = bs_malloc(size);
    ck_assert(has_flag(block + size / 2, " hg") && has_flag(table + size / 2, " nh"));
    ck_assert(has_flag(block + 511 * KILO, " nh") &&
              has_flag(block + bs_usable_size(block) - 512 * KILO, " nh"));
    bs_free(block);
    ck_assert(!has_flag(block + size / 2, " hg"));
    for (size_t count = 0; count < 8 * MEGA / 200; count++)
        block = bs_malloc(200);
    ck_assert(has_flag(block, " nh"));
}
END_TEST

/* A guard page shows in no flag, and even a purge leaves it. The first ends at free, by its size.
 */
START_TEST(a_guard_page_ends_with_its_block_or_when_its_pages_go_back)
{
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    if (_i)
        bs_free(bs_malloc(2 * MEGA));
    char *block = bs_malloc(MEGA);
    bs_malloc(MEGA);
    SKIP_UNLESS(madvise(page_of(block) + MEGA / 2, 64 * KILO, GUARD_INSTALL) == 0, CANNOT);
    bs_free(block);
    if (_i)
        bs_heap_trim();
    ck_assert_ptr_eq(filled(bs_malloc(MEGA), MEGA), block);
}
END_TEST

#ifdef UFFDIO_API
/* Nobody serves these faults, so a call that touched a block of the program's would never end. */
START_TEST(the_heap_never_touches_a_block_that_the_program_has)
{
    const size_t size = (size_t[]){32 * KILO, MEGA, 8 * MEGA}[_i];
    int faults = (int)syscall(SYS_userfaultfd, O_CLOEXEC);
    SKIP_UNLESS(faults >= 0 &&
                    ioctl(faults, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API}) == 0,
                "no right to userfaultfd");
    signal(SIGALRM, SIG_DFL); /* no handler can run during such a fault */
    alarm(10);
    for (int count = 0; count < 100; count++) {
        struct uffdio_register watch = {.range = {(uintptr_t)uncoloured(size), size},
                                        .mode = UFFDIO_REGISTER_MODE_MISSING};
        ck_assert_int_eq(ioctl(faults, UFFDIO_REGISTER, &watch), 0);
    }
    bs_heap_trim();
}
END_TEST
#endif

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, advice_ends_with_its_block, 0, 4 * COUNT_OF(kinds_of_advice));
    ADD_TABLE_TEST(tests, advice_ends_with_the_tail_that_realloc_takes_and_stays_on_the_rest,
                   kinds_of_advice);
    tcase_add_test(tests, a_block_that_realloc_moved_vouches_for_none);
    tcase_add_test(tests, a_child_may_free_a_block_that_it_did_not_inherit);
    tcase_add_test(tests, blocks_that_have_shrunk_or_began_as_tables_have_no_advice);
    ADD_TABLE_TEST(tests, any_other_advice_ends_when_the_pages_go_back, kinds_of_advice);
    tcase_add_loop_test(tests, a_program_that_keeps_or_locks_all_its_memory_keeps_it_locked, 0, 2);
    tcase_add_loop_test(tests, our_advice_is_for_the_inside_of_a_live_block_alone, 0, 2);
    tcase_add_loop_test(tests, a_guard_page_ends_with_its_block_or_when_its_pages_go_back, 0, 2);
#ifdef UFFDIO_API
    tcase_add_loop_test(tests, the_heap_never_touches_a_block_that_the_program_has, 0, 3);
#endif
}

int main(void)
{
    return run_tests("advice", add_tests);
}
