/* run_allocator test PATH [FILE...] */
#include <inttypes.h>
#include <stdlib.h>

#include "commands.h"
#include "hunt/load.h"
#include "hunt/shapes.h"
#include "hunt/shrink.h"

#define SEARCH_SECONDS 8.0
#define FIRST_ROUND_SHARE 0.65
#define SHRINK_SECONDS 4.0
#define SHRINK_FILE_SECONDS 20.0

/* Short traces come first, as what they find needs little shrinking. */
static const struct {
    size_t traces;
    size_t length;
} stages[] = {{16, 6}, {48, 12}, {48, 40}, {32, 200}, {6, 2000}};

struct test {
    const struct options *options;
    struct guest guest;
    struct trial trial;
    size_t traces;
    uint64_t lines;
    bool is_cut_short;

    bool has_failed;
    struct script shortest; /* the rest are of the failure */
    struct verdict verdict;
    struct evidence evidence;
    bool is_smallest;
    bool repeats;
};

static double limit_or(const struct test *test, double seconds)
{
    return test->options->time_limit ? (double)test->options->time_limit : seconds;
}

/* Keeps the shrunk trace if it is the shortest yet. One that no longer fails is not shrunk. */
static void take_failure(struct test *test, const struct script *script,
                         const struct verdict *verdict, double deadline)
{
    struct trial limited = test->trial;
    limited.deadline = deadline;
    limited.tells_of_lines = false;
    struct trial full = limited;
    full.deadline = 0;
    struct script shrunk;
    bool is_smallest = shrink(&limited, script, verdict, &shrunk);
    if (test->has_failed && shrunk.count >= test->shortest.count) {
        script_clear(&shrunk);
        return;
    }
    if (!(test->repeats = judge(&full, &shrunk, &test->verdict))) {
        script_clear(&shrunk);
        limited.deadline = seconds_now(); /* so it is only cut at the fault, and renamed */
        is_smallest = shrink(&limited, script, verdict, &shrunk);
        if (!(test->repeats = judge(&full, &shrunk, &test->verdict)))
            test->verdict = *verdict;
    }
    script_clear(&test->shortest);
    test->shortest = shrunk;
    test->evidence = test->guest.evidence;
    test->is_smallest = is_smallest;
    test->has_failed = true;
}

static struct recipe recipe_for(const struct test *test, size_t number, size_t length)
{
    const struct kind *kind = test->guest.kind;
    struct recipe recipe = {.seed = test->options->seed * 1000003 + number,
                            .length = length,
                            .shape =
                                number % 2 ? (enum shape)(number / 2 % SHAPE_COUNT) : SHAPE_MIXED,
                            .has_ids = kind->family != FAMILY_FOUR_CALLS};
    recipe.has_nulls = test->trial.is_strict && kind->has_c_semantics && number % 3 == 0;
    if (!recipe.has_ids)
        recipe_add_model(&recipe, remote_config(&test->guest, test->options, false),
                         test->options->config.policy);
    return recipe;
}

/* A failure that stays long may have a shorter cousin, so the search goes on until time is up. */
static bool search(struct test *test, double seconds)
{
    double deadline = 0;
    test->trial.deadline = seconds_now() + seconds;
    for (size_t stage = 0, number = 0; stage < COUNT_OF(stages); stage++) {
        for (size_t count = 0; count < stages[stage].traces >> test->trial.is_strict;
             count++, number++) {
            if (seconds_now() > test->trial.deadline) {
                test->is_cut_short = true;
                return true;
            }
            show_progress("trace %zu, of %zu lines", test->traces + 1, stages[stage].length);
            struct recipe recipe = recipe_for(test, number, stages[stage].length);
            struct script script;
            struct verdict verdict = {0};
            bool is_made = shapes_make(&recipe, &script);
            if (is_made && judge(&test->trial, &script, &verdict)) {
                if (!test->has_failed)
                    test->trial.deadline = deadline =
                        seconds_now() + limit_or(test, SHRINK_SECONDS);
                take_failure(test, &script, &verdict, deadline);
            }
            bool is_late = verdict.fault.kind == FAULT_OUT_OF_TIME;
            test->is_cut_short |= is_late;
            test->traces += !is_late;
            test->lines += is_late ? 0 : script.count;
            script_clear(&script);
            if (!is_made || (test->has_failed && test->shortest.count <= SHORT_ENOUGH))
                return is_made;
        }
    }
    return true;
}

/* What the course's driver would object to comes before what only a stricter judge would. */
static bool test_generated(struct test *test)
{
    double seconds = limit_or(test, SEARCH_SECONDS);
    bool done = search(test, seconds * FIRST_ROUND_SHARE);
    test->trial.is_strict = !test->has_failed;
    return done && (test->has_failed || search(test, seconds * (1 - FIRST_ROUND_SHARE)));
}

static bool test_file(struct test *test, const char *file)
{
    struct script script;
    struct verdict verdict = {0};
    bool is_read = script_read(&script, file, test->options->keep_going);
    int rounds = test->guest.kind->family == FAMILY_REAL_MALLOC ? 1 : 2;
    for (int round = 0; is_read && round < rounds && !test->has_failed && !verdict.is_bad_trace;
         round++) {
        show_progress("%s", file_name_of(file));
        test->trial.is_strict = round > 0;
        test->trial.tells_of_lines = round == 0;
        if (!judge(&test->trial, &script, &verdict))
            continue;
        uint64_t line = verdict.operations ? script.operations[verdict.operations - 1].at.line : 0;
        complain_at((struct position){trace_name(script.source), line}, "%s", verdict.fault.text);
        take_failure(test, &script, &verdict, seconds_now() + limit_or(test, SHRINK_FILE_SECONDS));
    }
    test->traces++;
    test->lines += script.count;
    script_clear(&script);
    return is_read && !verdict.is_bad_trace;
}

static void print_title(const struct test *test, FILE *file)
{
    const struct guest *guest = &test->guest;
    fprintf(file, "%s (%s", guest->path, guest->kind->title);
    if (guest->kind->family == FAMILY_FOUR_CALLS)
        fprintf(file, ", as %s", bs_policy_name(test->options->config.policy));
    if (guest->is_32_bit)
        fputs(", 32-bit", file);
    if (guest->files && strcmp(guest->files, file_name_of(guest->path)) != 0)
        fprintf(file, "; %s", guest->files);
    fputc(')', file);
}

/* Standard output gets the trace alone, so that it can be saved and replayed. */
static void report_failure(struct test *test)
{
    test->guest.evidence = test->evidence;
    const struct verdict *verdict = &test->verdict;
    print_title(test, stderr);
    fputs(test->shortest.count ? " fails on this trace:\n" : " fails before any request.\n",
          stderr);
    script_write(&test->shortest, stdout, false);
    fflush(stdout);
    if (verdict->is_at_end)
        fputs("At the end: ", stderr);
    else if (verdict->operations)
        fprintf(stderr, "Line %zu: ", verdict->operations);
    fprintf(stderr, "%s\n%s", verdict->fault.text, verdict->reasons);
    guest_print_evidence(&test->guest);
    if (verdict->is_second_run)
        fprintf(stderr,
                "This is on its second run, after mem_reset_brk and %s, as the course's driver\n"
                "does it: %s must reset every global, and cannot count on zeroed memory.\n",
                test->guest.kind->start, test->guest.kind->start);
    if (test->trial.is_strict && test->guest.kind->family == FAMILY_FOUR_CALLS)
        fputs("Here each block was written to, as a program would and the course's driver does "
              "not.\n",
              stderr);
    fprintf(stderr, "Rule: %s\n", fault_rule(verdict->fault.kind));
    if (!test->repeats)
        fputs("It did not fail when run again, so the trace is not shrunk.\n", stderr);
    else if (!test->is_smallest && test->shortest.count > SHORT_ENOUGH)
        fputs("Shrinking ran out of time; --time-limit=SECONDS gives it more.\n", stderr);
}

static void draw_failure(struct test *test)
{
    char *text;
    size_t size;
    FILE *file = must_have(open_memstream(&text, &size));
    script_write(&test->shortest, file, false);
    fputc('\n', file);
    fclose(file);
    struct trace *trace = trace_open(
        text_from(must_have(fmemopen(text, size, "r")), "the shortest failing trace"), false);
    if (trace)
        run_trace(test->options, trace, &test->guest, &test->verdict.fault);
    trace_close(trace);
    free(text);
}

/* No rule forbids it, but it is the first thing that costs a malloc lab its points. */
static void note_if_never_merging(struct test *test)
{
    enum {
        BLOCKS = 512,
        SIZE = 400
    };
    struct script script = {.has_ids = true};
    for (uint32_t line = 0; line < 2 * BLOCKS; line++)
        script_add(&script, (struct operation){line < BLOCKS ? OP_ALLOC : OP_FREE,
                                               1 + line % BLOCKS, .size = SIZE});
    script_add(&script, (struct operation){OP_ALLOC, 1 + BLOCKS, .size = BLOCKS * SIZE / 2});
    script_label(&script, "<generated>");
    struct verdict after;
    struct verdict before;
    test->trial.deadline = 0;
    bool fails = judge(&test->trial, &script, &after);
    script.count--;
    if (!fails && !judge(&test->trial, &script, &before) && after.extent > before.extent)
        printf(
            "It seems not to merge free blocks: after %d neighbours were freed, its heap grew for\n"
            "a block of half their size.\n",
            BLOCKS);
    script_clear(&script);
}

static void report_success(struct test *test)
{
    const struct options *options = test->options;
    enum family family = test->guest.kind->family;
    print_title(test, stdout);
    printf(": nothing found in %zu trace%s, %" PRIu64 " lines in all.\n", test->traces,
           test->traces == 1 ? "" : "s", test->lines);
    if (test->is_cut_short)
        puts("Time ran out before the longest ones; --time-limit=SECONDS gives more.");
    if (family == FAMILY_FOUR_CALLS && !options_has(options, OPTION_AS))
        puts("Its slab allocator is tested with --as=slab.");
    if (family == FAMILY_MALLOC_LAB && !options->operands[0])
        note_if_never_merging(test);
}

int command_test(const struct options *options)
{
    struct test test = {
        options, .trial = {&test.guest, options, .call_seconds = (double)options->call_limit}};
    int status = guest_load(&test.guest, options->paths[0], options);
    if (status != EXIT_SUCCESS)
        return status;
    bool done = options->operands[0] || test_generated(&test);
    for (char **file = options->operands; *file && !test.has_failed; file++)
        done = test_file(&test, *file) && done;
    clear_progress();
    if (test.has_failed)
        report_failure(&test);
    else if (done)
        report_success(&test);
    if (test.has_failed && (options->html || options->map))
        draw_failure(&test);
    script_clear(&test.shortest);
    guest_clear(&test.guest);
    return done && !test.has_failed ? EXIT_SUCCESS : EXIT_FAILURE;
}
