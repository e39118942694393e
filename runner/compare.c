/* run_allocator compare FILE... */
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "commands.h"
#include "report/report.h"

#define AMPLE_RATE 64e6 /* the index gives nothing for more speed than this... */
#define LIBC_MARGIN 1.1 /* ...or than this much of libc's */

struct comparison {
    const struct options *options;
    size_t trace_count;
    struct row *rows;
    size_t count;
    size_t capacity;
};

/* Roots by bisection, as the runner links nothing but libc. */
static double root(double value, size_t degree)
{
    if (!(value > 0))
        return value;
    double low = value < 1 ? value : 1;
    double high = value < 1 ? 1 : value;
    for (int turn = 0; turn < 100; turn++) {
        double middle = (low + high) / 2;
        double power = 1;
        for (size_t factor = 0; factor < degree; factor++)
            power *= middle;
        *(power < value ? &low : &high) = middle;
    }
    return high;
}

static void add_row(struct comparison *comparison, const char *trace, unsigned policy,
                    struct score score)
{
    comparison->rows =
        grow(comparison->rows, &comparison->capacity, comparison->count + 1, sizeof(struct row));
    comparison->rows[comparison->count++] = (struct row){
        trace, policy, score, 100 * root(score.floored_utilization * score.throughput, 2)};
}

/* With no policy, clears the line. */
static void show_progress(const struct comparison *comparison, size_t trace, const char *policy)
{
    if (!isatty(STDERR_FILENO))
        return;
    fputs("\r\033[K", stderr);
    if (policy)
        fprintf(stderr, "trace %zu of %zu: %s\r", trace + 1, comparison->trace_count, policy);
}

static bool read_script(struct trace *trace, struct script *script)
{
    size_t capacity = 0;
    for (script->has_ids = trace_has_ids(trace);; script->count++) {
        script->operations =
            grow(script->operations, &capacity, script->count + 1, sizeof(struct operation));
        enum read_result result = trace_next(trace, &script->operations[script->count]);
        if (result != READ_OK)
            return result == READ_END;
    }
}

/* libc goes first, as the index needs its rate. It also gives the trace's warnings. */
static bool score_all(struct comparison *comparison, size_t trace, const struct script *script)
{
    const struct options *options = comparison->options;
    struct score libc;
    if (!score_policy(options, POLICY_LIBC, script, false, &libc))
        return false;
    double enough = LIBC_MARGIN * libc.rate < AMPLE_RATE ? LIBC_MARGIN * libc.rate : AMPLE_RATE;
    bool done = true;
    for (unsigned policy = 0; done && policy < POLICY_COUNT; policy++) {
        if (!(options->policies >> policy & 1))
            continue;
        show_progress(comparison, trace, policy_name(policy));
        struct score score = libc;
        done = policy == POLICY_LIBC || score_policy(options, policy, script, true, &score);
        score.throughput = score.rate > enough ? 1 : score.rate / enough;
        add_row(comparison, options->operands[trace], policy, score);
    }
    show_progress(comparison, trace, NULL);
    return done;
}

static int compare_on(struct comparison *comparison, size_t index)
{
    struct trace *trace = trace_open(text_open(comparison->options->operands[index]));
    struct script script = {0};
    int status = EXIT_FAILURE;
    if (trace && read_script(trace, &script)) {
        if (!options_suit(comparison->options, script.has_ids))
            status = EXIT_USAGE;
        else if (score_all(comparison, index, &script))
            status = EXIT_SUCCESS;
    }
    free(script.operations);
    trace_close(trace);
    return status;
}

/* A trace with no calls has no figures. One whose calls all fail must still spoil the means. */
static bool made_calls(const struct score *score)
{
    return score->failed || !isnan(score->rate);
}

/* Fragmentation may be zero, so it gets the plain mean. The rest get the geometric one. */
static struct score mean_score(const struct row *first, size_t count, size_t step)
{
    size_t traces = 0;
    for (size_t at = 0; at < count; at += step)
        traces += made_calls(&first[at].score);
    struct score all = {0, 1, 0, 0, 1, 1, 1};
    for (size_t at = 0; at < count; at += step) {
        const struct score *score = &first[at].score;
        if (!made_calls(score))
            continue;
        all.failed += score->failed;
        all.internal += score->internal / (double)traces;
        all.external += score->external / (double)traces;
        all.utilization *= root(score->utilization, traces);
        all.rate *= root(score->rate, traces);
        all.floored_utilization *= root(score->floored_utilization, traces);
        all.throughput *= root(score->throughput, traces);
    }
    return traces ? all : first->score;
}

static void add_summary(struct comparison *comparison)
{
    size_t count = comparison->count;
    size_t policies = count / comparison->trace_count;
    for (size_t first = 0; first < policies; first++) {
        const struct row *rows = comparison->rows;
        add_row(comparison, NULL, rows[first].policy,
                mean_score(rows + first, count - first, policies));
    }
}

int command_compare(const struct options *options)
{
    struct comparison comparison = {.options = options};
    while (options->operands[comparison.trace_count])
        comparison.trace_count++;
    int status = EXIT_SUCCESS;
    for (size_t index = 0; status == EXIT_SUCCESS && index < comparison.trace_count; index++)
        status = compare_on(&comparison, index);
    if (status == EXIT_SUCCESS && comparison.trace_count > 1)
        add_summary(&comparison);
    if (status == EXIT_SUCCESS)
        report_print(options->format, comparison.rows, comparison.count);
    free(comparison.rows);
    return status;
}
