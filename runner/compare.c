/* run_allocator compare FILE... */
#include <math.h>
#include <stdlib.h>

#include "commands.h"
#include "hunt/load.h"
#include "report/report.h"

#define AMPLE_RATE 64e6 /* the index gives nothing for more speed than this... */
#define LIBC_MARGIN 1.1 /* ...or than this much of libc's */
#define MOST_WITH_A_FAILURE 0.99

struct comparison {
    const struct options *options;
    struct entrant entrants[POLICY_COUNT + MAX_PATHS];
    size_t entrant_count;
    struct guest guests[MAX_PATHS];
    size_t guest_count;
    struct row *rows;
    size_t count;
    size_t capacity;
    int status;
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

/* Refusing work saves time and memory, so it earns nothing, unless nobody could have done it. */
static double index_of(const struct score *score)
{
    double index = 100 * root(score->floored_utilization * score->throughput, 2);
    if (score->failed == 0 || score->outcome != OUTCOME_DONE)
        return index;
    if (score->failed > score->hopeless || score->served == 0)
        return 0;
    double share = (double)score->served / (double)(score->served + score->failed);
    return index * (share < MOST_WITH_A_FAILURE ? share : MOST_WITH_A_FAILURE);
}

static void add_row(struct comparison *comparison, const char *trace, size_t entrant,
                    struct score score)
{
    comparison->rows =
        grow(comparison->rows, &comparison->capacity, comparison->count + 1, sizeof(struct row));
    comparison->rows[comparison->count++] =
        (struct row){trace, &comparison->entrants[entrant], score, index_of(&score)};
}

static void note_status(struct comparison *comparison, int status)
{
    comparison->status = status > comparison->status ? status : comparison->status;
}

static bool score_all(struct comparison *comparison, struct contest *contest)
{
    if (!score_libc(contest))
        return false;
    double enough = LIBC_MARGIN * contest->libc.rate;
    enough = enough < AMPLE_RATE ? enough : AMPLE_RATE;
    bool any_failed = false;
    for (size_t index = 0; index < comparison->entrant_count; index++) {
        const struct entrant *entrant = &comparison->entrants[index];
        show_progress("%s: %s", file_name_of(contest->file), entrant->name);
        struct score score = contest->libc;
        if (entrant->policy != POLICY_LIBC && !score_entrant(contest, entrant, &score))
            return false;
        score.throughput = score.rate > enough ? 1 : score.rate / enough;
        add_row(comparison, contest->file, index, score);
        note_status(comparison, score.outcome == OUTCOME_FAULT ? EXIT_FAILURE : EXIT_SUCCESS);
        any_failed |= score.failed > 0;
    }
    clear_progress();
    if (any_failed)
        warn_of_cut_region(comparison->options, contest->script->has_ids);
    return true;
}

/* A bad file leaves no rows, and stops no other. */
static void compare_on(struct comparison *comparison, const char *file)
{
    const struct options *options = comparison->options;
    struct script script;
    struct contest contest = {options, &script, .file = file};
    size_t rows = comparison->count;
    if (!script_read(&script, file, options->keep_going)) {
        note_status(comparison, EXIT_FAILURE);
    } else if (!options_suit(options, script.has_ids)) {
        note_status(comparison, EXIT_USAGE);
    } else if (!score_all(comparison, &contest)) {
        note_status(comparison, EXIT_FAILURE);
        comparison->count = rows;
    }
    tape_clear(&contest.libc_tape);
    script_clear(&script);
}

/* A trace with no calls has no figures. One whose calls all fail must still spoil the means. */
static bool made_calls(const struct score *score)
{
    return score->failed || score->outcome != OUTCOME_DONE || !isnan(score->rate);
}

/* Fragmentation may be zero, so it gets the plain mean. The rest get the geometric one. */
static struct score mean_score(const struct row *first, size_t count, size_t step)
{
    size_t traces = 0;
    for (size_t at = 0; at < count; at += step)
        traces += made_calls(&first[at].score);
    struct score all = {.utilization = 1, .rate = 1, .floored_utilization = 1, .throughput = 1};
    for (size_t at = 0; at < count; at += step) {
        const struct score *score = &first[at].score;
        if (!made_calls(score))
            continue;
        all.outcome = score->outcome > all.outcome ? score->outcome : all.outcome;
        all.failed += score->failed;
        all.hopeless += score->hopeless;
        all.served += score->served;
        if (isnan(score->footprint) || score->footprint > all.footprint)
            all.footprint = score->footprint;
        all.mean_utilization += score->utilization / (double)traces;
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
    size_t step = comparison->entrant_count;
    for (size_t first = 0; count > step && first < step; first++)
        add_row(comparison, NULL, first, mean_score(comparison->rows + first, count - first, step));
}

/* A library goes by its file's name, unless another has that too. */
static const char *name_of(const struct options *options, const struct guest *guest)
{
    const char *name = file_name_of(guest->path);
    for (size_t index = 0; index < options->path_count; index++)
        if (options->paths[index] != guest->path &&
            !strcmp(file_name_of(options->paths[index]), name))
            return guest->path;
    return guest->library ? name : guest->path;
}

static void add_entrants(struct comparison *comparison)
{
    const struct options *options = comparison->options;
    for (unsigned policy = 0; policy < POLICY_GUEST; policy++)
        if (options->policies >> policy & 1)
            comparison->entrants[comparison->entrant_count++] =
                (struct entrant){policy_name(policy), policy, NULL};
    for (size_t index = 0; index < options->path_count; index++) {
        struct guest *guest = &comparison->guests[comparison->guest_count];
        int status = guest_load(guest, options->paths[index], options);
        note_status(comparison, status);
        if (status != EXIT_SUCCESS)
            continue;
        comparison->guest_count++;
        comparison->entrants[comparison->entrant_count++] =
            (struct entrant){name_of(options, guest), POLICY_GUEST, guest};
    }
}

int command_compare(const struct options *options)
{
    struct comparison comparison = {.options = options};
    add_entrants(&comparison);
    for (char **file = options->operands; *file && comparison.entrant_count; file++)
        compare_on(&comparison, *file);
    add_summary(&comparison);
    if (comparison.count)
        report_print(options->format, comparison.rows, comparison.count);
    while (comparison.guest_count)
        guest_clear(&comparison.guests[--comparison.guest_count]);
    free(comparison.rows);
    return comparison.status;
}
