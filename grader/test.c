/* run_allocator test PATH [FILE...] */
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/output.h"
#include "grader.h"
#include "hunt/draw.h"
#include "hunt/load.h"
#include "hunt/reuse.h"
#include "hunt/save.h"
#include "hunt/surroundings.h"
#include "report/html.h"

enum {
    SCREENFUL = 40 /* lines */
};

/* Of one allocator, as one type. A folder may hold several. */
struct result {
    struct build *build;
    struct options options;
    struct search search;
    bool is_last; /* of that allocator */
};

static void print_title(const struct search *search, FILE *file)
{
    bool is_exact = course_is_exact(&search->guest->course);
    guest_print_title(search->guest,
                      is_exact ? bs_policy_name(search->options->config.policy) : NULL, file);
}

static void print_guesses(const struct guest *guest, FILE *file)
{
    for (size_t index = 0; index < guest->guesses.count; index++)
        fprintf(file, "Assumed: %s\n", guest->guesses.items[index]);
}

/* Returns the explanation that it printed, for the caller to free. */
static char *report_failure(const struct search *search, FILE *trace_file)
{
    const struct finding *failure = &search->failure;
    print_title(search, stderr);
    fputs(failure->trace.count ? " fails on this trace:\n" : " fails before any request.\n",
          stderr);
    if (failure->verdict.is_heap_full && failure->trace.count > SCREENFUL &&
        isatty(fileno(trace_file)))
        fprintf(trace_file, "[%zu lines, which are written if this goes to a file]\n",
                failure->trace.count);
    else
        script_write(&failure->trace, trace_file, false);
    fflush(trace_file);
    struct written explanation;
    search_explain(search, text_begin(&explanation));
    print_guesses(search->guest, explanation.file);
    fputs(text_end(&explanation), stderr);
    return explanation.text;
}

static void draw_failure(const struct search *search, const char *explanation)
{
    struct written title;
    print_title(search, text_begin(&title));
    draw_finding(&search->failure, text_end(&title), explanation);
    free(title.text);
}

static void report_success(const struct result *result, FILE *file)
{
    const struct search *search = &result->search;
    print_title(search, file);
    fprintf(file, ": nothing found in %zu trace%s, %" PRIu64 " lines in all.\n", search->traces,
            search->traces == 1 ? "" : "s", search->lines);
    if (search->is_cut_short)
        fputs("Time ran out before the longest ones; --time-limit=SECONDS gives more.\n", file);
    if (result->is_last)
        print_guesses(search->guest, file);
    if (search->never_merges)
        fprintf(
            file,
            "It seems not to merge free blocks: after %d neighbours were freed, its heap grew for\n"
            "a block of half their size.\n",
            MERGED_BLOCKS);
    for (size_t index = 0; index < search->remarks.count; index++)
        fprintf(file, "Remark, not a failure: %s", search->remarks.items[index]);
    fflush(file);
}

/* With no failure to draw, the page says so: an older one would pass for this run's. */
static bool write_empty_page(const struct result *results, size_t count,
                             const struct options *options, enum html_ending ending)
{
    struct written text;
    fputs(ending == HTML_DONE ? "The test found nothing, so there is no failure to draw.\n"
                              : "The test could not be run to its end. The terminal says why.\n",
          text_begin(&text));
    for (size_t index = 0; index < count; index++)
        if (results[index].build->standing != STANDING_BUILT)
            fputs(results[index].build->why_not, text.file);
        else if (!results[index].search.has_error)
            report_success(&results[index], text.file);
    struct html *html = html_new(options->html, options->paths[0], "");
    html_add_message(html, (struct trace_line){0}, text_end(&text));
    free(text.text);
    return html_close(html, ending);
}

/* Standard output gets one failing trace and nothing else, so that it can be saved and replayed. */
static bool report(struct result *results, size_t count, const struct options *options)
{
    struct search *shown = NULL;
    for (size_t index = count; index-- > 0;)
        shown = results[index].search.has_failed ? &results[index].search : shown;
    char *explanation = NULL;
    bool all_pass = true;
    for (struct result *result = results; result < results + count; result++) {
        struct search *search = &result->search;
        bool is_built = result->build->standing == STANDING_BUILT;
        if (!is_built)
            load_explain(result->build, options);
        else if (search == shown)
            explanation = report_failure(search, stdout);
        else if (search->has_failed)
            free(report_failure(search, stderr));
        else if (!search->has_error)
            report_success(result, shown ? stderr : stdout);
        all_pass &= is_built && !search->has_failed && !search->has_error;
    }
    if (shown && options->save)
        save_finding(&shown->failure, options->save);
    if (shown && (options->html || options->map))
        draw_failure(shown, explanation);
    if (!shown && options->html)
        all_pass &= write_empty_page(results, count, options, all_pass ? HTML_DONE : HTML_FAILED);
    free(explanation);
    return all_pass;
}

static bool passes_as(struct result *result, struct build *build, const struct search *pattern,
                      bs_policy type)
{
    *result = (struct result){build, *pattern->options, *pattern, .is_last = true};
    result->options.config.policy = type;
    result->search.options = &result->options;
    result->search.guest = &build->guest;
    if (build->standing == STANDING_BUILT)
        search_fairly(&result->search);
    return build->standing == STANDING_BUILT && !result->search.has_failed &&
           !result->search.has_error;
}

/* A sound buddy allocator is followed by its slab allocator. Returns the number of results. */
static size_t test_build(struct result *results, struct build *build, const struct search *pattern)
{
    const struct options *options = pattern->options;
    struct guest *guest = &build->guest;
    if (!passes_as(&results[0], build, pattern, options->config.policy) ||
        options_has(options, OPTION_AS) || !guest_has_type(guest, BS_POLICY_SLAB))
        return 1;
    if (!passes_as(&results[1], build, pattern, BS_POLICY_SLAB) && !guest->mentions_slabs &&
        !guest->library && !options->course) {
        words_add(&guest->guesses, "It has no slab allocator: its code names none, and it fails as "
                                   "one, which --as=slab shows.");
        search_clear(&results[1].search);
        return 1;
    }
    results[0].is_last = false;
    return 2;
}

static int test_builds(struct builds *builds, const struct search *pattern)
{
    for (size_t index = 0; index < builds->count; index++)
        if (builds->items[index].standing == STANDING_BUILT &&
            !options_fit(&builds->items[index].guest, pattern->options))
            return EXIT_USAGE;
    struct result *results = must_have(calloc(2 * builds->count + 1, sizeof *results));
    size_t count = 0;
    for (size_t index = 0; index < builds->count; index++)
        count += test_build(results + count, &builds->items[index], pattern);
    bool all_pass = report(results, count, pattern->options);
    for (size_t index = 0; index < count; index++)
        search_clear(&results[index].search);
    free(results);
    return all_pass ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* A file that cannot be read stops no other. */
int command_test(const struct options *options)
{
    if (!course_is_known(options))
        return EXIT_USAGE;
    struct scripts given = {0};
    bool is_read = true;
    for (char **file = options->operands; *file; file++)
        is_read &= scripts_read(&given, *file, options->keep_going);
    int status = EXIT_FAILURE;
    if (is_read || given.count) {
        struct builds builds = load_all(options->paths[0], options);
        if (!options->html || output_is_allowed(options->html))
            status = test_builds(&builds, &(struct search){.options = options, .given = given});
        builds_clear(&builds);
    } else if (options->html) {
        write_empty_page(NULL, 0, options, HTML_FAILED);
    }
    scripts_clear(&given);
    return status == EXIT_SUCCESS && !is_read ? EXIT_FAILURE : status;
}
