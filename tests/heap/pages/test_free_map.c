/* The free map, against an array that has each page's state. */
#include "heap/pages/free_map.h"
#include "support.h"

enum {
    PAGES = 1500,
    TAKEN = -1
};

static int states[PAGES];
static struct free_map map;

static bool is_in(size_t page, enum page_state state)
{
    return states[page] >= (int)state;
}

static size_t lowest_fit(size_t count)
{
    for (size_t page = 0, length = 0; page < PAGES; page++)
        if ((length = is_in(page, STATE_FREE) ? length + 1 : 0) == count)
            return page + 1 - count;
    return NO_PAGE;
}

static void compare_in(struct span span, enum page_state state)
{
    size_t first[2] = {span.to, span.to}, past_last[2] = {span.from, span.from}, count = 0;
    for (size_t page = span.from; page < span.to; page++) {
        bool is = is_in(page, state);
        first[is] = min_u64(first[is], page);
        past_last[is] = page + 1;
        count += is;
    }
    REQUIRE(bsi_free_map_count(&map, span, state) == count);
    REQUIRE(bsi_free_map_first_in(&map, span, state) == first[true]);
    REQUIRE(bsi_free_map_first_not_in(&map, span, state) == first[false]);
    REQUIRE(bsi_free_map_past_last_in(&map, span, state) == past_last[true]);
    REQUIRE(bsi_free_map_past_last_not_in(&map, span, state) == past_last[false]);
    if (span.to - span.from == PAGES) {
        REQUIRE(bsi_free_map_start_of(&map, state) == (count ? first[true] : NO_PAGE));
        REQUIRE(bsi_free_map_end_of(&map, state) == past_last[true]);
    }
}

/* Puts or takes the pages from a random one, as far as they are like that. */
static void change(uint64_t *seed, size_t end)
{
    struct span span = {random_below(seed, end), 0};
    size_t most = min_u64(end, span.from + 1 + random_below(seed, bit(random_below(seed, 10))));
    bool is_free = is_in(span.from, STATE_FREE);
    int state = is_free ? TAKEN : (int)random_below(seed, STATE_DIRTY + 1);
    for (span.to = span.from; span.to < most && is_in(span.to, STATE_FREE) == is_free; span.to++)
        states[span.to] = state;
    if (is_free)
        bsi_free_map_take(&map, span);
    else
        bsi_free_map_put(&map, span, (enum page_state)state);
}

static void age(void)
{
    for (size_t page = 0; page < PAGES; page++)
        states[page] += states[page] >= STATE_DIRTY && states[page] < STATE_OLD;
    bsi_free_map_age(&map);
}

/* Every 200 steps, starts again from a row that is all taken, or from one that is all free. */
static void start_again(bool is_free)
{
    memset(map.words, 0, bsi_free_map_bytes(PAGES));
    map.height = 0;
    for (size_t page = 0; page < PAGES; page++)
        states[page] = is_free ? STATE_FREE : TAKEN;
    if (is_free)
        bsi_free_map_put(&map, (struct span){0, PAGES}, STATE_FREE);
}

START_TEST(every_answer_is_that_of_a_plain_array)
{
    uint64_t seed = 1;
    map.words = before_guard_page(bsi_free_map_bytes(PAGES));
    for (size_t step = 0; step < 3000; step++) {
        if (step % 200 == 0)
            start_again(step % 400);
        change(&seed, min_u64(PAGES, 40 + step % 200 * 20));
        if (random_below(&seed, 20) == 0)
            age();
        size_t count = 1 + random_below(&seed, bit(random_below(&seed, 11)));
        size_t from = random_below(&seed, PAGES);
        enum page_state state = (enum page_state)random_below(&seed, PAGE_STATES);
        REQUIRE(bsi_free_map_lowest_fit(&map, count) == lowest_fit(count) &&
                bsi_free_map_is_sound(&map));
        compare_in((struct span){from, min_u64(from + count - 1, PAGES)}, state);
        compare_in((struct span){0, PAGES}, state);
    }
}
END_TEST

START_TEST(the_checker_sees_a_stale_summary)
{
    map.words = before_guard_page(bsi_free_map_bytes(PAGES));
    start_again(true);
    *(uint64_t *)map.words ^= 4;
    ck_assert(!bsi_free_map_is_sound(&map));
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, every_answer_is_that_of_a_plain_array);
    tcase_add_test(tests, the_checker_sees_a_stale_summary);
}

int main(void)
{
    return run_tests("free map", add_tests);
}
