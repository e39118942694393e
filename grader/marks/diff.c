#include "marks/diff.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "guest/remote.h"
#include "report/results.h"

struct comparison {
    const struct words *expected;
    struct results results;
    size_t matched;
    char got[MAX_RESULT_BYTES]; /* the line that differs, or empty */
};

static bool compare_event(void *context, const struct event *event)
{
    struct comparison *comparison = context;
    const struct words *expected = comparison->expected;
    results_format(&comparison->results, event, comparison->got, sizeof comparison->got);
    if (comparison->matched == expected->count ||
        strcmp(expected->items[comparison->matched], comparison->got) != 0)
        return false;
    comparison->matched++;
    *comparison->got = '\0';
    return true;
}

/* `last` is the operation at which the replay stopped, if it stopped at one. */
static char *describe(const struct comparison *comparison, const struct fault *fault,
                      const struct operation *last)
{
    const struct words *expected = comparison->expected;
    struct written written;
    FILE *file = text_begin(&written);
    fprintf(file, "output line %zu: expected ", comparison->matched + 1);
    if (comparison->matched < expected->count)
        fprintf(file, "\"%.300s\"", expected->items[comparison->matched]);
    else
        fputs("no more", file);
    if (*comparison->got)
        fprintf(file, ", got \"%s\"", comparison->got);
    else if (fault->kind != NO_FAULT)
        fprintf(file, ", but %s", fault->text);
    else
        fputs(last ? ", but the trace has a mistake" : ", but the trace has ended", file);
    if (last) {
        fprintf(file, " (%s:%" PRIu64 ": ", file_name_of(last->at.file), last->at.line);
        operation_write(last, file);
        fputc(')', file);
    }
    return text_end(&written);
}

struct difference diff_test(struct guest *guest, const struct options *options,
                            const struct test *test, const struct script *trace)
{
    struct comparison comparison = {.expected = &test->lines};
    struct allocator allocator;
    bs_arena_config config = remote_config(guest, options, trace->has_ids);
    remote_open(&allocator, guest, &config, remote_limits(options, &config), NULL);
    struct replay replay = {&allocator, compare_event, &comparison, .quiet = true,
                            .keep_going = options->keep_going};
    const struct operation *last = NULL;
    for (size_t index = 0; !last && !allocator_has_fault(&allocator) && index < trace->count;
         index++)
        if (!replay_step(&replay, &trace->operations[index]))
            last = &trace->operations[index];
    replay_end(&replay);
    if (!last && !allocator_has_fault(&allocator) && guest->course.names[ROLE_FINISH])
        remote_ask(allocator.remote.child, (struct request){.verb = VERB_FINISH});
    struct fault fault = *allocator.fault;
    allocator.close(allocator.calls.self);
    struct difference difference = {.end = fault.kind};
    if (last || fault.kind != NO_FAULT || comparison.matched < test->lines.count)
        difference.text = describe(&comparison, &fault, last);
    return difference;
}
