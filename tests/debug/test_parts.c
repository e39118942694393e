/* The parts of lib/debug that can be held against a simple model. */
#include <alloca.h>
#include <fnmatch.h>
#include <signal.h>
#include <stdio.h>
#ifdef __GLIBC__
#include <execinfo.h>
#endif

#include "debug/base/sampler.h"
#include "debug/leaks/suppress.h"
#include "debug/stacks/lines.h"
#include "support.h"

START_TEST(an_index_sorts_and_ranks)
{
    uint64_t random = (uint64_t)_i;
    uint64_t mask = random_next(&random) << 4 * _i;
    struct buffer index = {0};
    size_t count = (size_t)_i * (size_t)_i * 300;
    uint64_t probe = random_next(&random) & mask;
    uint64_t sum = 0;
    size_t below = 0;
    for (size_t at = 0; at < count; at++) {
        uint64_t key = random_next(&random) & mask;
        bsi_index_add(&index, key, (void *)~key);
        sum += key;
        below += key < probe;
    }
    REQUIRE(bsi_index_sort(&index) && COUNT_IN(index, struct entry) == count);
    uint64_t last = 0;
    FOR_EACH_IN (const struct entry, entry, index) {
        REQUIRE(entry->key >= last && entry->value == (void *)~entry->key);
        sum -= last = entry->key;
    }
    ck_assert_uint_eq(sum, 0);
    ck_assert_uint_eq(rank_in(&index, probe), below);
}
END_TEST

/* Two sizes in turn, by threads that make so many calls. One period is just the interval. */
static const struct {
    size_t sizes[2];
    size_t calls;
} patterns[] = {{{24, 976}, 100000}, {{100, 100}, 2}, {{700, 1400}, 2}, {{1, 499}, 6}};

START_TEST(samples_have_no_bias)
{
    const size_t calls = 400000;
    size_t points[2] = {0};
    size_t credit = 0;
    for (size_t call = 0; call < calls; call++) {
        credit = call % patterns[_i].calls ? credit : 0;
        points[call % 2] += bsi_draw_points(patterns[_i].sizes[call % 2], &credit, 1000);
    }
    for (size_t which = 0; which < 2; which++) {
        double expected = (double)patterns[_i].sizes[which] * (double)calls / 2 / 1000;
        double error = (double)points[which] - expected;
        ck_assert_msg(error * error < 16 * expected, "%zu, not %.0f", points[which], expected);
    }
}
END_TEST

START_TEST(a_stack_is_kept_once)
{
    static const struct stack *first[5000];
    REQUIRE(bsi_stacks_start());
    for (size_t turn = 0; turn < 2 * COUNT_OF(first); turn++) {
        size_t number = turn % COUNT_OF(first);
        struct trace trace = {2 + number % 2, {7, number / 2}};
        const struct stack *stack = bsi_stack_of(&trace);
        REQUIRE(stack->depth == trace.depth && stack->frames[1] == number / 2);
        REQUIRE(stack == (first[number] = first[number] ? first[number] : stack));
    }
}
END_TEST

static void draw_text(char *text, size_t room, const char *letters, uint64_t *random)
{
    size_t length = random_next(random) % room;
    for (size_t at = 0; at < length; at++)
        text[at] = letters[random_next(random) % strlen(letters)];
    text[length] = '\0';
}

START_TEST(patterns_match_as_the_shells_do)
{
    uint64_t random = 1;
    for (unsigned turn = 0; turn < 20000; turn++) {
        char text[8], middle[6], ours[16], shells[16];
        draw_text(text, sizeof text, "ab", &random);
        draw_text(middle, sizeof middle, "ab*", &random);
        snprintf(ours, sizeof ours, "%s%s%s", turn & 1 ? "^" : "", middle, turn & 2 ? "$" : "");
        snprintf(shells, sizeof shells, "%s%s%s", turn & 1 ? "" : "*", middle, turn & 2 ? "" : "*");
        REQUIRE(bsi_matches(ours, words_of(text)) == (fnmatch(shells, text, 0) == 0));
    }
}
END_TEST

static const char *const cxx_names[][2] = {
    {"std::vector<int>::push_back(int const&)", "std::vector<int>::push_back(int const&)"},
    {"std::map<int, std::vector<int, std::allocator<int> > >::at(int)", "std::map<...>::at(int)"},
    {"bool operator< <a_name_that_is_far_too_long>(a, b)", "bool operator< <...>(a, b)"},
    {"box<a_name_that_is_far_too_long>::operator->() const", "box<...>::operator->() const"},
    {"operator<<(std::ostream&, a_name_that_is_far_too_long<int>)",
     "operator<<(std::ostream&, a_name_that_is_far_too_long<int>)"},
    {"unclosed<a_name_that_is_far_too_long", "unclosed<a_name_that_is_far_too_long"}};

START_TEST(long_template_arguments_are_left_out)
{
    struct buffer text = {0};
    bsi_print_short_name(&text, words_of(cxx_names[_i][0]));
    ck_assert_str_eq(text.start, cxx_names[_i][1]);
}
END_TEST

enum {
    NODES = 7
};

/* Gives in `leads` whether there is a way from one block to another, or to itself. */
static void draw_graph(struct lost_graph *graph, bool leads[NODES][NODES], uint64_t *random)
{
    static const struct stack *const stacks = (const struct stack *)4096; /* only compared */
    for (size_t from = 0; from < NODES; from++) {
        for (size_t to = 0; to < NODES; to++)
            if ((leads[from][to] = from == to || random_next(random) % 6 == 0))
                bsi_buffer_add(&graph->links, &to, sizeof to);
        struct lost_block block = {stacks + from, (size_t)1 << from, COUNT_IN(graph->links, size_t),
                                   false, false};
        bsi_buffer_add(&graph->blocks, &block, sizeof block);
    }
    for (size_t via = 0; via < NODES; via++)
        for (size_t from = 0; from < NODES; from++)
            for (size_t to = 0; to < NODES; to++)
                leads[from][to] |= leads[from][via] && leads[via][to];
}

/* Each block's size is a bit of its own, so a sum is a set. */
START_TEST(a_direct_leak_is_held_only_by_its_own_ring)
{
    uint64_t random = 1;
    for (int turn = 0; turn < 100; turn++) {
        struct lost_graph graph = {0};
        struct buffer leaks = {0};
        struct tally suppressed;
        bool leads[NODES][NODES];
        size_t counted = 0;
        draw_graph(&graph, leads, &random);
        REQUIRE(bsi_group_lost(&graph, &leaks, &suppressed) && suppressed.blocks == 0);
        FOR_EACH_IN (const struct leak, leak, leaks) {
            unsigned head = lowest_bit(leak->direct.bytes);
            counted += leak->direct.bytes + leak->held.bytes;
            for (unsigned other = 0; other < NODES; other++) {
                bool is_held = leak->held.bytes >> other & 1;
                REQUIRE(!is_held || leads[head][other]);
                REQUIRE(other == head || !leads[other][head] || is_held);
            }
        }
        ck_assert_uint_eq(counted, bits_below(NODES));
    }
}
END_TEST

/* A sanitizer puts frames of its own into backtrace's answer. */
#if defined(__GLIBC__) && !defined(BSI_SANITIZED)

static int comparisons;

static BSI_NOINLINE void compare_with_the_system(void)
{
    void *expected[MOST_FRAMES + 1];
    struct trace trace;
    size_t count = (size_t)backtrace(expected, COUNT_OF(expected));
    bsi_unwind(&trace, (uintptr_t)__builtin_return_address(0));
    REQUIRE(count > 4 && trace.depth == count - 1);
    REQUIRE(memcmp(trace.frames, expected + 1, trace.depth * sizeof *expected) == 0);
    comparisons++;
}

static BSI_NOINLINE void with_a_varying_frame(size_t bytes)
{
    volatile char *frame = alloca(bytes);
    *frame = 0;
    compare_with_the_system();
    *frame = 1;
}

static int from_libc(const void *left, const void *right)
{
    with_a_varying_frame((size_t) * (const int *)left * 5000);
    return *(const int *)left - *(const int *)right;
}

static void in_a_handler(int number)
{
    with_a_varying_frame((size_t)number);
}

/* At first we do without the system's unwinder, where we can. */
START_TEST(stacks_are_those_of_the_systems_unwinder)
{
    int numbers[] = {3, 1, 4, 2, 5};
    REQUIRE(bsi_stacks_start());
#ifndef __x86_64__
    bsi_unwind_want_system();
#endif
    qsort(numbers, COUNT_OF(numbers), sizeof *numbers, from_libc);
    ck_assert_int_ge(comparisons, 4);
    comparisons = 0;
    bsi_unwind_want_system();
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = in_a_handler}, NULL);
    ck_assert_int_eq(raise(SIGUSR1), 0);
    ck_assert_int_eq(comparisons, 1);
}
END_TEST

#else

START_TEST(stacks_are_those_of_the_systems_unwinder)
{
    SKIP_UNLESS(false, "there is no backtrace to compare with");
}
END_TEST

#endif

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_index_sorts_and_ranks, 0, 6);
    ADD_TABLE_TEST(tests, samples_have_no_bias, patterns);
    tcase_add_test(tests, a_stack_is_kept_once);
    tcase_add_test(tests, patterns_match_as_the_shells_do);
    ADD_TABLE_TEST(tests, long_template_arguments_are_left_out, cxx_names);
    tcase_add_test(tests, a_direct_leak_is_held_only_by_its_own_ring);
    tcase_add_test(tests, stacks_are_those_of_the_systems_unwinder);
}

int main(void)
{
    return run_tests("debug", add_tests);
}
