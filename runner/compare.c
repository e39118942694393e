/* run_allocator compare FILE... */
#include <stdlib.h>

#include "commands.h"
#include "grader.h"
#include "report/index.h"

struct comparison {
    const struct options *options;
    struct entrant entrants[POLICY_COUNT + MAX_PATHS];
    size_t entrant_count;
    struct row *rows;
    size_t count;
    size_t capacity;
    int status;
};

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
    bool any_failed = false;
    for (size_t index = 0; index < comparison->entrant_count; index++) {
        const struct entrant *entrant = &comparison->entrants[index];
        show_progress("%s: %s", file_name_of(contest->file), entrant->name);
        struct score score = contest->libc;
        if (entrant->policy != POLICY_LIBC && !score_entrant(contest, entrant, &score))
            return false;
        score.throughput = throughput_of(&score, &contest->libc);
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
    struct contest contest = {options, &script, .file = file, .weigh_baseline = baseline_weigh};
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

static void add_summary(struct comparison *comparison)
{
    size_t count = comparison->count;
    size_t step = comparison->entrant_count;
    for (size_t first = 0; count > step && first < step; first++)
        add_row(comparison, NULL, first, mean_of(comparison->rows + first, count - first, step));
}

/* Two libraries of one name are told apart by their paths. */
static bool has_namesake(const struct options *options, const char *path)
{
    for (size_t index = 0; index < options->path_count; index++)
        if (options->paths[index] != path &&
            !strcmp(file_name_of(options->paths[index]), file_name_of(path)))
            return true;
    return false;
}

static void add_entrants(struct comparison *comparison)
{
    const struct options *options = comparison->options;
    for (unsigned policy = 0; policy < POLICY_GUEST; policy++)
        if (options->policies >> policy & 1)
            comparison->entrants[comparison->entrant_count++] =
                (struct entrant){policy_name(policy), .policy = policy};
    for (size_t index = 0; index < options->path_count; index++) {
        const char *path = options->paths[index];
        struct guest *guest;
        note_status(comparison, guest_load(&guest, path, options));
        if (!guest)
            continue;
        struct entrant entrant = guest_entrant(guest);
        entrant.name = has_namesake(options, path) ? path : entrant.name;
        comparison->entrants[comparison->entrant_count++] = entrant;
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
    for (size_t index = 0; index < comparison.entrant_count; index++)
        guest_free(comparison.entrants[index].guest);
    free(comparison.rows);
    return comparison.status;
}
