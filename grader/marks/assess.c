#include "marks/assess.h"

#include <dirent.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "grader.h"
#include "hunt/cases.h"
#include "hunt/load.h"
#include "hunt/surroundings.h"
#include "report/index.h"
#include "trace/shapes.h"

enum {
    WORKLOAD_LENGTH = 4000,
    LONGEST_DETAIL = 300
};

static const enum shape workloads[] = {SHAPE_RANDOM, SHAPE_MERGE, SHAPE_SLABS, SHAPE_REALLOC};

static int is_trace(const struct dirent *entry)
{
    const char *name = entry->d_name;
    return *name != '.' &&
           (ends_with(name, ".rep") || ends_with(name, ".script") || ends_with(name, ".txt"));
}

bool assess_read_traces(struct scripts *traces, const struct options *options)
{
    struct dirent **entries;
    int count = scandir(options->traces, &entries, is_trace, alphasort);
    if (count < 0)
        return scripts_read(traces, options->traces, options->keep_going);
    bool is_read = count > 0 || complain("%s holds no .rep, .script or .txt file", options->traces);
    for (int index = 0; index < count; index++) {
        char *path = text_of("%s/%s", options->traces, entries[index]->d_name);
        is_read &= scripts_read(traces, path, options->keep_going);
        free(path);
        free(entries[index]);
    }
    free(entries);
    return is_read;
}

/* As compare does it. False if it has no figures. */
static bool score_on(struct guest *guest, const struct options *options,
                     const struct script *script, struct score *score)
{
    struct options alone = *options;
    alone.policies = 0;
    struct entrant entrant = guest_entrant(guest);
    struct contest contest = {&alone, script, "", .must_repeat = true};
    bool is_done = score_libc(&contest) && score_entrant(&contest, &entrant, score);
    score->throughput = throughput_of(score, &contest.libc);
    tape_clear(&contest.libc_tape);
    return is_done && score->outcome == OUTCOME_DONE;
}

static void add_score(struct grade *grade, struct guest *guest, const struct options *options,
                      const struct scripts *traces)
{
    size_t count = traces->count ? traces->count : COUNT_OF(workloads);
    struct row *rows = must_have(calloc(count, sizeof *rows));
    bool has_figures = guest_optimize(guest, options);
    for (size_t index = 0; has_figures && index < count; index++) {
        struct script made = {0};
        if (!traces->count) {
            shapes_make(&(struct recipe){.length = WORKLOAD_LENGTH,
                                         .shape = workloads[index],
                                         .has_ids = true},
                        &made);
            script_fit(&made, &(struct trial){guest, options, .topic = TOPIC_ORDINARY});
        }
        has_figures = score_on(guest, options, traces->count ? &traces->items[index] : &made,
                               &rows[index].score);
        script_clear(&made);
    }
    struct score mean = mean_of(rows, count, 1);
    if (has_figures && !isnan(mean.utilization) && !isnan(index_of(&mean))) {
        grade_set(grade, GRADE_UTILIZATION, "%.4f", mean.utilization);
        grade_set(grade, GRADE_SCORE, "%.1f", index_of(&mean));
    } else {
        grade_set(grade, GRADE_DETAIL, "no score: built with -O2, it failed or ran out of time");
    }
    free(rows);
}

/* The compiler's first error, or else the first line; and the options to try. */
static void note_refusal(struct grade *grade, const struct build *build)
{
    struct words lines = {0};
    words_split(&lines, build->why_not, "\n");
    size_t chosen = 0;
    for (size_t index = lines.count; index-- > 0;)
        if (strstr(lines.items[index], "error: ") ||
            strstr(lines.items[index], "undefined reference"))
            chosen = index;
    const char *line = lines.count ? lines.items[chosen] : "the compiler failed";
    const char *reference = strstr(line, "undefined reference");
    char detail[LONGEST_DETAIL] = "";
    append(detail, sizeof detail, "%s",
           reference                  ? reference
           : ends_with(line, "take:") ? "It defines no allocator that is known."
                                      : line);
    for (size_t index = 0; index < build->suggested.count; index++)
        append(detail, sizeof detail, " %s%s", index ? "" : "Try ", build->suggested.items[index]);
    grade_set(grade, GRADE_DETAIL, "%s", detail);
    words_clear(&lines);
}

static void note_failure(struct grade *grade, const struct search *search)
{
    const struct verdict *verdict = &search->failure.verdict;
    struct written detail;
    text_begin(&detail);
    if (course_is_exact(&search->guest->course))
        fprintf(detail.file, "as %s: ", bs_policy_name(search->options->config.policy));
    fprintf(detail.file, "%s%s", verdict->is_second_run ? "on its second run: " : "",
            verdict->fault.text);
    if (search->dependence)
        fprintf(detail.file, ". %s", search->dependence);
    struct written trace;
    script_write(&search->failure.trace, text_begin(&trace), false);

    grade_set(grade, GRADE_VERDICT, "fail");
    grade_set(grade, GRADE_RULE, "%s", fault_rule(verdict->fault.kind));
    grade_set(grade, GRADE_DETAIL, "%s", text_end(&detail));
    grade_set(grade, GRADE_TRACE, "%s", text_end(&trace));
    free(detail.text);
    free(trace.text);
}

static void add_remark(struct grade *grade, const char *remark)
{
    const char *before = grade->fields[GRADE_REMARKS] ? grade->fields[GRADE_REMARKS] : "";
    char *heading = text_of("%.*s\n", (int)strcspn(remark, "\n") - 1, remark);
    if (!strstr(before, heading))
        grade_set(grade, GRADE_REMARKS, "%s%s", before, heading);
    free(heading);
}

/* Returns whether it passes. */
static bool examine(struct grade *grade, struct guest *guest, const struct options *options,
                    struct scripts traces)
{
    struct search search = {guest, options, .given = traces};
    search_fairly(&search);
    for (size_t index = 0; index < search.remarks.count; index++)
        add_remark(grade, search.remarks.items[index]);
    if (search.never_merges)
        add_remark(grade, "it seems not to merge free blocks.");
    if (search.has_failed) {
        note_failure(grade, &search);
    } else if (search.has_error) {
        grade_set(grade, GRADE_VERDICT, "unknown");
        grade_set(grade, GRADE_DETAIL, "a trace could not be run: 'run_allocator test' tells why");
    }
    bool passes = !search.has_failed && !search.has_error;
    search_clear(&search);
    return passes;
}

static void assess_guest(struct grade *grade, struct guest *guest, const struct options *options,
                         const struct scripts *traces)
{
    bool has_both = course_is_exact(&guest->course) && !options_has(options, OPTION_AS);
    struct options as = *options;
    bool passes = true;
    for (int turn = 0; passes && turn <= has_both; turn++) {
        as.config.policy = turn ? BS_POLICY_SLAB : options->config.policy;
        passes = examine(grade, guest, &as, (struct scripts){0}) &&
                 (!traces->count || examine(grade, guest, &as, *traces));
    }
    grade_set(grade, GRADE_KIND, "%s%s%s", guest->course.title,
              has_both ? ", as buddy and as slab" : "", guest->is_32_bit ? ", 32-bit" : "");
    if (passes)
        add_score(grade, guest, options, traces);
}

/* The file's path from the folder that was given, or else its name. */
static const char *name_within(const char *root, const char *path)
{
    const char *rest = starts_with(root, path) ? root + strlen(path) : "";
    return *rest ? rest + (*rest == '/') : file_name_of(root);
}

struct grades assess(const char *path, const struct options *options, const struct scripts *traces)
{
    struct grades grades = {0};
    struct builds builds = load_all(path, options);
    for (struct build *build = builds.items; build < builds.items + builds.count; build++) {
        static const char *const verdicts[] = {"pass", "unbuilt", "unknown"};
        struct grade *grade = grades_add(&grades, path, verdicts[build->standing]);
        if (build->guest.root)
            grade_set(grade, GRADE_ALLOCATOR, "%s", name_within(build->guest.root, path));
        if (build->standing != STANDING_BUILT) {
            note_refusal(grade, build);
        } else if (options_fit(&build->guest, options)) {
            assess_guest(grade, &build->guest, options, traces);
        } else {
            grade_set(grade, GRADE_VERDICT, "unknown");
            grade_set(grade, GRADE_DETAIL, "the options do not suit %s", build->guest.course.title);
        }
    }
    builds_clear(&builds);
    return grades;
}
