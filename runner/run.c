/* run_allocator POLICY FILE */
#include <stdlib.h>
#include <strings.h>

#include "commands.h"
#include "results.h"

struct run {
    struct results results;
};

static void on_reason(void *context, const char *sentence)
{
    struct run *run = context;
    results_add_reason(&run->results, sentence);
}

static bool on_event(void *context, const struct event *event)
{
    struct run *run = context;
    return results_add(&run->results, event);
}

static bool replay_all(struct run *run, struct trace *trace, const struct allocator *allocator)
{
    struct replay replay = {.allocator = allocator, .listen = on_event, .context = run};
    struct operation operation;
    enum read_result result;
    do
        result = trace_next(trace, &operation);
    while (result == READ_OK && replay_step(&replay, &operation));
    replay_end(&replay);
    return result == READ_END && results_are_complete(&run->results);
}

int command_run(const struct options *options, struct trace *trace)
{
    if (!options_suit(options, trace_has_ids(trace)))
        return EXIT_USAGE;
    unsigned policy = (unsigned)ffs((int)options->policies) - 1;
    struct allocator allocator;
    if (!allocator_open(&allocator, options, policy, trace_has_ids(trace)))
        return EXIT_FAILURE;

    struct run run = {.results = {.trace = trace, .explain = options->explain}};
    if (options->expect || options->explain)
        bs_arena_observe(allocator.arena, NULL, on_reason, &run);
    bool done = (!options->expect || (run.results.expected = text_open(options->expect))) &&
                replay_all(&run, trace, &allocator);
    results_close(&run.results);
    allocator.close(allocator.self);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
