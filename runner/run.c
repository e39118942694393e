/* run_allocator POLICY FILE */
#include <stdlib.h>

#include "commands.h"
#include "guest/remote.h"
#include "hunt/load.h"
#include "replay/checker.h"
#include "report/html.h"
#include "report/map.h"
#include "report/results.h"

struct run {
    const struct options *options;
    struct trace *trace;
    struct guest *guest;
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

static bool on_event(void *context, const struct event *event)
{
    struct run *run = context;
    if (event->failed)
        warn_of_cut_region(run->options, trace_has_ids(run->trace));
    if (run->options->map)
        map_follow(&run->peak, &run->replay, event->operation->at.line);
    return (!run->html || html_add_step(run->html, event, run->replay.live_bytes,
                                        trace_line(run->trace), results_reasons(&run->results))) &&
           results_add(&run->results, event);
}

static void report_fault(const struct run *run, struct position at, bool is_at_end)
{
    const struct fault *fault = run->allocator.fault;
    if (run->html)
        html_add_fault(run->html, at.line, is_at_end ? "" : trace_line(run->trace), fault);
    if (run->results.is_silent)
        return;
    complain_at(at, "%s%s", fault_is_fatal(fault) ? "" : "check failed: ", fault->text);
    if (run->guest)
        run->allocator.remote.print_evidence(run->allocator.remote.child);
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
        report_fault(run, operation.at, result != READ_OK);
        return false;
    }
    return result == READ_END && results_are_complete(&run->results);
}

static bool open_extras(struct run *run)
{
    const struct options *options = run->options;
    if (options->expect && !(run->results.expected = text_open(options->expect)))
        return false;
    if (options->html && !(run->html = html_open(options->html, trace_name(run->trace),
                                                 &run->allocator, &run->config)))
        return false;
    if (run->allocator.arena && (options->expect || options->explain || options->html))
        bs_arena_observe(run->allocator.arena, run->html ? on_block : NULL, on_reason, run);
    if (options->check)
        run->checker = checker_wrap(&run->allocator);
    if (options->check && run->guest)
        checker_adjust(run->checker, (struct scrutiny){.is_vigilant = true});
    return true;
}

static bool open_allocator(struct run *run)
{
    const struct options *options = run->options;
    bool has_ids = trace_has_ids(run->trace);
    if (!run->guest) {
        unsigned policy = (unsigned)__builtin_ctz(options->policies);
        run->config = options_config(options, policy, has_ids);
        return allocator_open(&run->allocator, options, policy, has_ids);
    }
    run->config = remote_open_to_replay(&run->allocator, run->guest, options, has_ids,
                                        !run->results.is_silent);
    return true;
}

int run_trace(const struct options *options, struct trace *trace, struct guest *guest,
              const struct fault *known)
{
    if (!options_suit(options, trace_has_ids(trace)))
        return EXIT_USAGE;
    struct run run = {.options = options,
                      .trace = trace,
                      .guest = guest,
                      .replay = {&run.allocator, on_event, &run, .keep_going = options->keep_going},
                      .results = {trace, .explain = options->explain, .is_silent = known != NULL}};
    if (!open_allocator(&run))
        return EXIT_FAILURE;
    bool done = open_extras(&run) && replay_all(&run);
    if (done && known && run.html)
        html_add_fault(run.html, 0, "", known);
    done = html_close(run.html) && done;
    results_close(&run.results);
    run.allocator.close(run.allocator.calls.self);
    replay_end(&run.replay);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}

int command_run(const struct options *options)
{
    struct trace *trace = trace_open(text_open(options->operands[0]), options->keep_going);
    struct guest guest = {.program = -1};
    int status = trace ? EXIT_SUCCESS : EXIT_FAILURE;
    if (trace && options->path_count)
        status = guest_load(&guest, options->paths[0], options);
    if (status == EXIT_SUCCESS)
        status = run_trace(options, trace, options->path_count ? &guest : NULL, NULL);
    guest_clear(&guest);
    trace_close(trace);
    return status;
}
