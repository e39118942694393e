#include "report/results.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

void results_add_reason(struct results *results, const char *sentence)
{
    size_t room = strlen(sentence) + sizeof "    \n";
    results->reasons =
        grow(results->reasons, &results->reasons_capacity, results->reasons_length + room, 1);
    results->reasons_length +=
        (size_t)snprintf(results->reasons + results->reasons_length, room, "    %s\n", sentence);
}

const char *results_reasons(const struct results *results)
{
    return results->reasons_length ? results->reasons : "";
}

void results_format(struct results *results, const struct event *event, char *line, size_t size)
{
    const struct operation *operation = event->operation;
    if (!event->failed && !results->first_line)
        results->first_line = operation->at.line;
    if (event->failed)
        snprintf(line, size, "Allocation Error %s", operation->name);
    else if (event->kind == CALL_FREE)
        snprintf(line, size, "freed object %s at %" PRIu64, operation->name, event->offset);
    else
        snprintf(line, size, "Start of %sChunk %s is: %" PRIu64,
                 results->first_line == operation->at.line ? "first " : "", operation->name,
                 event->offset);
}

static enum read_result next_expected(struct text *expected)
{
    enum read_result result;
    do
        result = text_next(expected);
    while (result == READ_OK && !expected->line[0]);
    return result;
}

/* `more` is further lines, each with its newline in front. */
static void report_difference(const struct results *results, const char *expected, const char *got,
                              const char *more)
{
    complain_at(results->expected->at,
                "output line %" PRIu64 " differs\n  expected: %s\n  got:      %s%s", results->lines,
                expected, got, more);
}

static bool compare_line(struct results *results, const struct event *event, const char *line)
{
    enum read_result result = next_expected(results->expected);
    if (result == READ_FAILED)
        return false;
    if (result == READ_OK && strcmp(results->expected->line, line) == 0)
        return true;
    results->differs = true;
    int length = (int)results->reasons_length;
    char *more = text_of("\n  trace:    %s:%" PRIu64 ": %s%s%.*s", event->operation->at.file,
                         event->operation->at.line, trace_line(results->trace),
                         length ? "\n  why:\n" : "", length - 1, results_reasons(results));
    report_difference(
        results, result == READ_OK ? results->expected->line : "(the end of the file)", line, more);
    free(more);
    return false;
}

bool results_expected_address(const struct results *results, const struct event *event,
                              uint64_t *address)
{
    const char *line = results->expected->line;
    const char *number = strrchr(line, ' ');
    const char *end;
    return starts_with(line, event->kind == CALL_FREE ? "freed " : "Start ") &&
           read_digits(number + 1, address, &end) && !*end;
}

bool results_add(struct results *results, const struct event *event)
{
    char line[MAX_RESULT_BYTES];
    results_format(results, event, line, sizeof line);
    results->lines++;
    if (results->explain) {
        fflush(stdout);
        fprintf(stderr, "%s:%" PRIu64 ": %s\n%s", event->operation->at.file,
                event->operation->at.line, trace_line(results->trace), results_reasons(results));
    }
    bool added = results->expected ? compare_line(results, event, line) : puts(line) != EOF;
    results->reasons_length = 0;
    return added;
}

bool results_are_complete(struct results *results)
{
    enum read_result result = results->expected ? next_expected(results->expected) : READ_END;
    if (result == READ_OK) {
        results->lines++;
        report_difference(results, results->expected->line, "(the end of the trace)", "");
    }
    return result == READ_END;
}

void results_close(struct results *results)
{
    text_close(results->expected);
    free(results->reasons);
}
