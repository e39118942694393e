#include "marks/measure.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "grader.h"
#include "hunt/cases.h"
#include "hunt/surroundings.h"
#include "report/index.h"
#include "trace/shapes.h"

enum {
    WORKLOAD_LENGTH = 4000
};

static const enum shape workloads[] = {SHAPE_RANDOM, SHAPE_MERGE, SHAPE_SLABS, SHAPE_REALLOC};

struct measuring {
    struct guest *guest;
    struct options options;
    struct row *rows;
    size_t count;
    uint64_t excused; /* refusals that are not held against it */
    char *obstacle;   /* to any score: the last that was said of a trace that it did not finish */
};

static void keep_complaint(void *context, struct position where, const char *message)
{
    struct measuring *measuring = context;
    const char *place = file_name_of(where.file);
    free(measuring->obstacle);
    message += place - where.file;
    measuring->obstacle = text_of("%.*s", (int)strcspn(message, "\n"), message);
}

/* As compare does it, except that a request that had to fail does not count. */
static bool score_on(struct measuring *measuring, const struct script *script, const char *name)
{
    struct row *row = &measuring->rows[measuring->count++];
    struct score *score = &row->score;
    struct entrant entrant = guest_entrant(measuring->guest);
    struct contest contest = {&measuring->options, script, name, .must_repeat = true};
    entrant.name = "built for speed";
    row->trace = name;
    listen_to_complaints(keep_complaint, measuring);
    bool is_done = score_libc(&contest) && score_entrant(&contest, &entrant, score);
    listen_to_complaints(NULL, NULL);
    score->throughput = throughput_of(score, &contest.libc);
    tape_clear(&contest.libc_tape);
    const struct course *course = &measuring->guest->course;
    bool had_no_choice = course_is_exact(course) && !course->placement_is_open;
    uint64_t excused = had_no_choice ? score->failed : score->roomless;
    measuring->excused += excused;
    score->failed -= excused;
    score->hopeless = 0;
    return is_done && score->outcome == OUTCOME_DONE;
}

static bool score_on_workloads(struct measuring *measuring)
{
    bool is_done = true;
    for (size_t index = 0; is_done && index < COUNT_OF(workloads); index++) {
        struct recipe recipe = {
            .length = WORKLOAD_LENGTH, .shape = workloads[index], .has_ids = true};
        struct script made = {0};
        shapes_make(&recipe, &made);
        script_fit(&made,
                   &(struct trial){measuring->guest, &measuring->options, .topic = TOPIC_ORDINARY});
        is_done = score_on(measuring, &made, "a generated trace");
        script_clear(&made);
    }
    return is_done;
}

/* With expected files, on the traces that it has passed as one type: buddy, if it was tried. */
static bool score_on_suite(struct measuring *measuring, const struct suite *suite)
{
    bs_policy *type = &measuring->options.config.policy;
    for (size_t index = 0; measuring->options.expected && index < suite->count; index++)
        if (index == 0 || suite->tests[index].type == BS_POLICY_BUDDY)
            *type = suite->tests[index].type;
    bool is_done = true;
    for (const struct test *test = suite->tests; is_done && test < suite->tests + suite->count;
         test++)
        if (!measuring->options.expected || test->type == *type)
            is_done = score_on(measuring, &suite->traces.items[test->trace],
                               file_name_of(suite->traces.paths[test->trace]));
    return is_done;
}

/* Over all the traces together, as CS:APP's driver has it. */
static double overall_rate(const struct measuring *measuring)
{
    double calls = 0;
    double seconds = 0;
    for (const struct row *row = measuring->rows; row < measuring->rows + measuring->count; row++) {
        calls += row->score.rate > 0 ? (double)row->score.served : 0;
        seconds += row->score.rate > 0 ? (double)row->score.served / row->score.rate : 0;
    }
    return seconds > 0 ? calls / seconds : 0;
}

static void set_scores(struct record *row, const struct measuring *measuring,
                       const struct score *mean)
{
    const struct options *options = &measuring->options;
    double weight = (double)options->csapp_weight;
    double rate = overall_rate(measuring);
    double speed = rate < (double)options->csapp_rate ? rate / (double)options->csapp_rate : 1;
    double for_memory = weight * mean->mean_utilization;
    double for_speed = (100 - weight) * speed;
    record_set(row, FIELD_SCORE, "%.1f", index_of(mean));
    record_set(row, FIELD_CSAPP_SCORE, "%.1f", for_memory + for_speed);
    record_set(row, FIELD_SCORE_REASON,
               "Index %.1f = 100 * sqrt(%.3f for memory * %.3f for speed); CS:APP %.1f = %.1f for "
               "memory + %.1f for speed (%.0f calls a second); on %zu trace%s%s%s.",
               index_of(mean), mean->floored_utilization, mean->throughput, for_memory + for_speed,
               for_memory, for_speed, rate, measuring->count, measuring->count == 1 ? "" : "s",
               course_is_exact(&measuring->guest->course) ? ", as " : "",
               course_is_exact(&measuring->guest->course) ? bs_policy_name(options->config.policy)
                                                          : "");
    if (measuring->excused)
        record_set(row, FIELD_SCORE_REASON,
                   "%s Requests that had to fail (%" PRIu64 ") cost nothing.",
                   record_text(row, FIELD_SCORE_REASON), measuring->excused);
}

/* Refusing work saves time and memory, so it earns nothing. */
static void set_zeros(struct record *row, const struct measuring *measuring)
{
    const struct row *first = measuring->rows;
    while (!first->score.failed)
        first++;
    record_set(row, FIELD_SCORE, "0.0");
    record_set(row, FIELD_CSAPP_SCORE, "0.0");
    record_set(row, FIELD_SCORE_REASON,
               "Its scores are 0, as in %s it refused requests (%" PRIu64
               ") that its memory was large enough for.",
               first->trace, first->score.failed);
}

static void conclude(struct record *row, const struct measuring *measuring)
{
    struct score mean = mean_of(measuring->rows, measuring->count, 1);
    if (!isnan(mean.utilization))
        record_set(row, FIELD_UTILIZATION, "%.4f", mean.utilization);
    if (mean.failed)
        set_zeros(row, measuring);
    else if (isnan(mean.utilization) || isnan(index_of(&mean)))
        record_set(row, FIELD_SCORE_REASON,
                   "No score: the traces make no call that can be measured.");
    else
        set_scores(row, measuring, &mean);
}

void measure(struct record *row, struct guest *guest, const struct options *options,
             const struct suite *suite)
{
    struct measuring measuring = {guest, .options = *options};
    measuring.options.policies = 0;
    measuring.rows = must_have(calloc(suite->count + COUNT_OF(workloads), sizeof(struct row)));
    if (!guest_optimize(guest, options))
        record_set(row, FIELD_SCORE_REASON, "No score: it does not build with -O2.");
    else if (suite->count ? score_on_suite(&measuring, suite) : score_on_workloads(&measuring))
        conclude(row, &measuring);
    else
        record_set(row, FIELD_SCORE_REASON, "No score: %s",
                   measuring.obstacle ? measuring.obstacle : "it ran out of time");
    free(measuring.obstacle);
    free(measuring.rows);
}
