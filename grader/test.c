/* run_allocator test PATH [FILE...] */
#include <inttypes.h>
#include <stdlib.h>

#include "base/output.h"
#include "grader.h"
#include "hunt/draw.h"
#include "hunt/load.h"
#include "hunt/reuse.h"
#include "hunt/save.h"
#include "hunt/surroundings.h"
#include "report/html.h"

/* Of one allocator. A folder may hold several. */
struct result {
    struct build *build;
    struct search search;
};

static void print_title(const struct search *search, FILE *file)
{
    bool is_exact = course_is_exact(&search->guest->course);
    guest_print_title(search->guest,
                      is_exact ? bs_policy_name(search->options->config.policy) : NULL, file);
}

/* Returns the explanation that it printed, for the caller to free. */
static char *report_failure(const struct search *search, FILE *trace_file)
{
    const struct finding *failure = &search->failure;
    print_title(search, stderr);
    fputs(failure->trace.count ? " fails on this trace:\n" : " fails before any request.\n",
          stderr);
    script_write(&failure->trace, trace_file, false);
    fflush(trace_file);
    struct written explanation;
    search_explain(search, text_begin(&explanation));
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

static void report_success(const struct search *search, FILE *file)
{
    print_title(search, file);
    fprintf(file, ": nothing found in %zu trace%s, %" PRIu64 " lines in all.\n", search->traces,
            search->traces == 1 ? "" : "s", search->lines);
    if (search->is_cut_short)
        fputs("Time ran out before the longest ones; --time-limit=SECONDS gives more.\n", file);
    if (course_is_exact(&search->guest->course) && !options_has(search->options, OPTION_AS))
        fputs("Its slab allocator is tested with --as=slab.\n", file);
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
        if (results[index].build->standing == STANDING_BUILT && !results[index].search.has_error)
            report_success(&results[index].search, text.file);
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
            report_success(search, shown ? stderr : stdout);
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

static int test_builds(struct builds *builds, const struct search *pattern)
{
    for (size_t index = 0; index < builds->count; index++)
        if (builds->items[index].standing == STANDING_BUILT &&
            !options_fit(&builds->items[index].guest, pattern->options))
            return EXIT_USAGE;
    struct result *results = must_have(calloc(builds->count + 1, sizeof *results));
    for (size_t index = 0; index < builds->count; index++) {
        struct result *result = &results[index];
        *result = (struct result){&builds->items[index], *pattern};
        result->search.guest = &result->build->guest;
        if (result->build->standing == STANDING_BUILT)
            search_fairly(&result->search);
    }
    bool all_pass = report(results, builds->count, pattern->options);
    for (size_t index = 0; index < builds->count; index++)
        search_clear(&results[index].search);
    free(results);
    return all_pass ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* A file that cannot be read stops no other. */
int command_test(const struct options *options)
{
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
