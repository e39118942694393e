/* run_allocator POLICY FILE */
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "commands.h"
#include "replay/checker.h"
#include "report/html.h"
#include "report/map.h"
#include "report/results.h"

struct run {
    const struct options *options;
    struct trace *trace;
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

static bool passes_check(const struct run *run, struct position at)
{
    const char *problem = run->checker ? checker_problem(run->checker) : NULL;
    return !problem || complain_at(at, "check failed: %s", problem);
}

static bool on_event(void *context, const struct event *event)
{
    struct run *run = context;
    uint64_t requested = run->replay.live_bytes;
    if (run->options->map)
        map_follow(&run->peak, run->allocator.arena, requested, event->operation->at.line);
    return (!run->html || html_add_step(run->html, event, requested, trace_line(run->trace),
                                        results_reasons(&run->results))) &&
           results_add(&run->results, event) && passes_check(run, event->operation->at);
}

static bool replay_all(struct run *run)
{
    struct operation operation = {.at.file = "run_allocator"};
    enum read_result result;
    do
        result = trace_next(run->trace, &operation);
    while (result == READ_OK && replay_step(&run->replay, &operation));
    if (run->options->map)
        map_print(&run->peak, run->allocator.arena, run->replay.live_bytes);
    if (result == READ_END && run->checker)
        checker_finish(run->checker);
    return result == READ_END && passes_check(run, operation.at) &&
           results_are_complete(&run->results);
}

static bool is_same_file(const char *output, const char *input)
{
    struct stat one;
    struct stat other;
    return input && stat(output, &one) == 0 && S_ISREG(one.st_mode) &&
           stat(strcmp(input, "-") ? input : "/dev/stdin", &other) == 0 &&
           one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

static bool open_extras(struct run *run, unsigned policy)
{
    const struct options *options = run->options;
    bs_arena_config config = options_config(options, policy, trace_has_ids(run->trace));
    if (options->expect && !(run->results.expected = text_open(options->expect)))
        return false;
    if (options->html && (is_same_file(options->html, options->operands[0]) ||
                          is_same_file(options->html, options->expect)))
        return complain("--html would overwrite %s, which is an input", options->html);
    if (options->html && !(run->html = html_open(options->html, options->operands[0],
                                                 run->allocator.arena, &config)))
        return false;
    if (options->expect || options->explain || options->html)
        bs_arena_observe(run->allocator.arena, run->html ? on_block : NULL, on_reason, run);
    if (options->check)
        run->checker = checker_wrap(&run->allocator);
    return true;
}

int command_run(const struct options *options, struct trace *trace)
{
    if (!options_suit(options, trace_has_ids(trace)))
        return EXIT_USAGE;
    unsigned policy = (unsigned)ffs((int)options->policies) - 1;
    struct run run = {.options = options,
                      .trace = trace,
                      .replay = {.allocator = &run.allocator, .listen = on_event, .context = &run},
                      .results = {.trace = trace, .explain = options->explain}};
    if (!allocator_open(&run.allocator, options, policy, trace_has_ids(trace)))
        return EXIT_FAILURE;
    bool done = open_extras(&run, policy) && replay_all(&run);
    done = html_close(run.html) && done;
    results_close(&run.results);
    run.allocator.close(run.allocator.self);
    replay_end(&run.replay);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
