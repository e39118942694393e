/* run_allocator POLICY FILE: reads the trace a line at a time, makes its calls, and prints each. */
#include <stdlib.h>

#include "commands.h"
#include "grader.h"
#include "replay/checker.h"
#include "report/html.h"
#include "report/map.h"
#include "report/results.h"

struct run {
    const struct options *options;
    struct trace *trace;
    struct guest *guest; /* a user's allocator, or NULL for a policy of ours */
    bs_arena_config config;
    struct allocator allocator;
    struct replay replay;
    struct results results;
    struct checker *checker; /* these two may be NULL */
    struct html *html;
    struct picture peak;
};

static void on_reason(void *context, const char *sentence)
{
    results_add_reason(&((struct run *)context)->results, sentence);
}

static void on_block(void *context, const bs_arena_block *block)
{
    html_add_block(((struct run *)context)->html, block);
}

/* The line of the trace at `where`, if that is the one in hand. */
static struct trace_line line_at(const struct run *run, struct position where)
{
    bool is_in_hand = run->trace && *trace_line(run->trace) &&
                      where.file == trace_position(run->trace).file &&
                      where.line == trace_position(run->trace).line;
    return is_in_hand ? (struct trace_line){where.line, trace_line(run->trace)}
                      : (struct trace_line){0};
}

static void on_complaint(void *context, struct position where, const char *message)
{
    const struct run *run = context;
    html_add_message(run->html, line_at(run, where), message);
}

static bool on_event(void *context, const struct event *event)
{
    struct run *run = context;
    struct position at = event->operation->at;
    if (run->options->map)
        map_follow(&run->peak, &run->replay, at.line);
    if (run->html && !html_add_call(run->html, &run->replay, event, line_at(run, at),
                                    results_reasons(&run->results)))
        return false;
    if (event->failed)
        warn_of_cut_region(run->options, trace_has_ids(run->trace));
    bool is_added = results_add(&run->results, event);
    if (run->html && run->results.differs) {
        uint64_t due;
        bool has_due = results_expected_address(&run->results, event, &due);
        html_point_at_difference(run->html, event, has_due ? &due : NULL);
    }
    return is_added;
}

static void report_fault(const struct run *run, struct position at)
{
    const struct fault *fault = run->allocator.fault;
    struct written report;
    fprintf(text_begin(&report), "%s%s\n",
            fault_is_fatal(fault) ? "" : "check failed: ", fault->text);
    if (run->guest)
        run->allocator.remote.print_evidence(run->allocator.remote.child, report.file);
    text_end(&report);
    complain_at(at, "%.*s", (int)report.size - 1, report.text);
    free(report.text);
    if (run->html)
        html_point_at_fault(run->html, &run->replay);
}

static bool replay_all(struct run *run)
{
    struct operation operation = {.at.file = trace_name(run->trace)};
    enum read_result result = allocator_has_fault(&run->allocator) ? READ_FAILED : READ_OK;
    while (result == READ_OK && (result = trace_next(run->trace, &operation)) == READ_OK)
        if (!replay_step(&run->replay, &operation))
            break;
    if (run->options->map && (run->allocator.arena || run->allocator.remote.heap))
        map_print(&run->peak, &run->replay);
    if (result == READ_END && run->checker)
        checker_finish(run->checker);
    if (result == READ_END && run->guest && !allocator_has_fault(&run->allocator))
        run->allocator.remote.ask(run->allocator.remote.child,
                                  (struct request){.verb = VERB_FINISH});
    if (allocator_has_fault(&run->allocator)) {
        report_fault(run, operation.at);
        return false;
    }
    return result == READ_END && results_are_complete(&run->results);
}

static bool open_extras(struct run *run)
{
    const struct options *options = run->options;
    if (options->expect && !(run->results.expected = text_open(options->expect)))
        return false;
    if (run->html && !html_start(run->html, &run->allocator, &run->config))
        return false;
    if (run->allocator.arena && (options->expect || options->explain || options->html))
        bs_arena_observe(run->allocator.arena, run->html ? on_block : NULL, on_reason, run);
    if (options->check)
        run->checker = checker_wrap(&run->allocator);
    if (options->check && run->guest)
        checker_adjust(run->checker, (struct scrutiny){.is_vigilant = true});
    return true;
}

static unsigned policy_of(const struct options *options)
{
    return (unsigned)__builtin_ctz(options->policies);
}

static bool open_allocator(struct run *run)
{
    const struct options *options = run->options;
    bool has_ids = trace_has_ids(run->trace);
    if (!run->guest) {
        run->config = options_config(options, policy_of(options), has_ids);
        return allocator_open(&run->allocator, options, policy_of(options), has_ids);
    }
    run->config = guest_open(&run->allocator, run->guest, options, has_ids);
    return true;
}

static int run_trace(struct run *run)
{
    const struct options *options = run->options;
    if (!options_suit(options, trace_has_ids(run->trace)))
        return EXIT_USAGE;
    if (!open_allocator(run))
        return EXIT_FAILURE;
    run->replay =
        (struct replay){&run->allocator, on_event, run, .keep_going = options->keep_going};
    run->results = (struct results){run->trace, .explain = options->explain};
    bool done = open_extras(run) && replay_all(run);
    results_close(&run->results);
    run->allocator.close(run->allocator.calls.self);
    replay_end(&run->replay);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* The page hears all that the terminal is told, from before the trace is opened. */
static void begin_page(struct run *run)
{
    const struct options *options = run->options;
    const char *name =
        options->path_count ? options->paths[0] : bs_policy_name((bs_policy)policy_of(options));
    run->html = html_new(options->html, name, options->operands[0]);
    listen_to_complaints(on_complaint, run);
}

int command_run(const struct options *options)
{
    struct run run = {.options = options};
    if (options->html)
        begin_page(&run);
    run.trace = trace_open(text_open(options->operands[0]), options->keep_going);
    int status = run.trace ? EXIT_SUCCESS : EXIT_FAILURE;
    if (run.trace && options->path_count)
        status = guest_load(&run.guest, options->paths[0], options);
    if (status == EXIT_SUCCESS)
        status = run_trace(&run);
    listen_to_complaints(NULL, NULL);
    if (!html_close(run.html, status == EXIT_SUCCESS ? HTML_DONE : HTML_FAILED))
        status = EXIT_FAILURE;
    guest_free(run.guest);
    trace_close(run.trace);
    return status;
}
