/* After a fork, writes leave huge pages partly mapped. The bound is tested by physical frames. */
#include "heap/heap_support.h"

#define DATA (24 * MEGA)
#define SYSTEM_PAGE (4 * KILO)
#define PIECES (DATA / SYSTEM_PAGE)

static char *pieces[PIECES]; /* about a system page each */

/* The frames behind the pieces, with all of any huge page that is still whole. 0 if only root is
 * told. */
static size_t frames(void)
{
    const uint64_t frame_bits = ((uint64_t)1 << 55) - 1, is_huge = (uint64_t)1 << 22;
    uint64_t huge_pages[2 * DATA / (2 * MEGA)];
    size_t small = 0, huge = 0;
    int pages = open("/proc/self/pagemap", O_RDONLY);
    int flags = open("/proc/kpageflags", O_RDONLY);
    for (size_t at = 0; at < PIECES && flags >= 0; at++) {
        uint64_t frame = word_for_page(pages, (uintptr_t)pieces[at] / SYSTEM_PAGE) & frame_bits;
        if (!(word_for_page(flags, frame) & is_huge)) {
            small += frame != 0;
            continue;
        }
        size_t seen = 0;
        while (seen < huge && huge_pages[seen] != frame / 512)
            seen++;
        REQUIRE(seen < COUNT_OF(huge_pages));
        huge_pages[seen] = frame / 512;
        huge += seen == huge;
    }
    close(pages);
    close(flags);
    return small * SYSTEM_PAGE + huge * 2 * MEGA;
}

static bool is_within_the_bound(void)
{
    return frames() <= DATA * 107 / 100 + 4 * MEGA;
}

/* As slots, as a run of pages, or in a mapping of its own. */
static void load(int shape)
{
    char *block = shape ? bs_malloc(shape == 1 ? DATA : 300 * MEGA) : NULL;
    for (size_t at = 0; at < PIECES; at++)
        pieces[at] = filled(block ? block + at * SYSTEM_PAGE : bs_malloc(SYSTEM_PAGE), SYSTEM_PAGE);
}

static void write_to_most(void)
{
    for (size_t at = 0; at < PIECES; at++)
        if (at % 8)
            pieces[at][0]++;
}

struct child {
    pid_t id;
    int gate;
};

static struct child start_child(void)
{
    int gate[2];
    REQUIRE(pipe(gate) == 0);
    pid_t id = fork();
    if (id == 0) {
        close(gate[1]);
        _exit(read(gate[0], gate, 1) != 0);
    }
    return (struct child){id, gate[1]};
}

static void end_child(struct child child)
{
    close(child.gate);
    REQUIRE(status_of(child.id) == 0);
}

static void trickle(void)
{
    bs_free(bs_malloc(1));
}

static void trim(void)
{
    bs_heap_trim();
}

#define CANNOT_COUNT "only root may count frames"

START_TEST(a_trim_or_ageing_frees_what_a_snapshot_left)
{
    SKIP_UNLESS(system_gives_huge_pages(), NO_HUGE_PAGES);
    load(_i / 2);
    SKIP_UNLESS(frames() > 0, CANNOT_COUNT);
    struct child child = start_child();
    write_to_most();
    bs_heap_trim(); /* too early, and must not be the last try */
    end_child(child);
    REQUIRE(!is_within_the_bound());
    if (_i % 2)
        bs_heap_set(BS_HEAP_KEEP_MS, 20);
    ck_assert(comes_true(is_within_the_bound, _i % 2 ? trickle : trim));
}
END_TEST

START_TEST(a_worker_that_lives_on_and_many_short_children_do_not_hide_it)
{
    SKIP_UNLESS(system_gives_huge_pages(), NO_HUGE_PAGES);
    filled(bs_malloc(8 * MEGA), 8 * MEGA);
    struct child worker = start_child();
    load(0);
    SKIP_UNLESS(frames() > 0, CANNOT_COUNT);
    struct child snapshot = start_child();
    for (int count = 0; count < 40; count++)
        end_child(start_child());
    write_to_most();
    bs_heap_trim();
    end_child(snapshot);
    REQUIRE(!is_within_the_bound());
    ck_assert(comes_true(is_within_the_bound, trim));
    end_child(worker);
}
END_TEST

START_TEST(huge_pages_that_nobody_wrote_to_stay_whole)
{
    SKIP_UNLESS(system_gives_huge_pages(), NO_HUGE_PAGES);
    load(1);
    size_t before = in_huge_pages();
    end_child(start_child());
    bs_heap_trim();
    ck_assert_uint_eq(in_huge_pages(), before);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_trim_or_ageing_frees_what_a_snapshot_left, 0, 6);
    tcase_add_test(tests, a_worker_that_lives_on_and_many_short_children_do_not_hide_it);
    tcase_add_test(tests, huge_pages_that_nobody_wrote_to_stay_whole);
}

int main(void)
{
    return run_tests("huge pages after fork", add_tests);
}
