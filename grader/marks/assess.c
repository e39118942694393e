#include "marks/assess.h"

#include <stdlib.h>
#include <string.h>

#include "hunt/load.h"
#include "marks/exam.h"
#include "marks/measure.h"

enum {
    LONGEST_DETAIL = 1000,
    LONGEST_ERRORS = 20000 /* of a compiler, which may have megabytes to say */
};

/* The compiler's first error, or else the first line; and the options to try. */
static void note_refusal(struct record *row, const struct build *build)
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
    record_set(row, FIELD_DETAIL, "%s", detail);
    record_set(row, FIELD_EXPLANATION, "%.*s", LONGEST_ERRORS, build->why_not);
    words_clear(&lines);
}

/* Its row has the verdict and the cause. */
static void add_untried_tests(struct grade *grade, const struct options *options,
                              const struct suite *suite)
{
    if (!teacher_decides(options))
        grade_add_test(grade, SEARCH_TEST, "fail");
    for (size_t index = 0; index < suite->count; index++)
        grade_add_test(grade, suite->tests[index].name, "fail");
    for (size_t index = 0; index < grade->test_count; index++)
        record_set(&grade->tests[index], FIELD_DETAIL, "not run: %s",
                   record_text(&grade->row, FIELD_DETAIL));
}

static void copy_first_failure(struct grade *grade)
{
    static const enum field fields[] = {FIELD_VERDICT, FIELD_RULE,         FIELD_DETAIL,
                                        FIELD_TRACE,   FIELD_SOURCE_LINES, FIELD_EXPLANATION};
    const struct record *test = grade->tests;
    while (record_passes(test) && test + 1 < grade->tests + grade->test_count)
        test++;
    for (size_t index = 0; index < COUNT_OF(fields); index++)
        record_set(&grade->row, fields[index], "%s", record_text(test, fields[index]));
    if (!record_passes(test) && strcmp(test->fields[FIELD_PATH], SEARCH_TEST) != 0)
        record_set(&grade->row, FIELD_DETAIL, "%s: %s", test->fields[FIELD_PATH],
                   record_text(test, FIELD_DETAIL));
}

static void add_files(struct record *row, const struct words *files)
{
    for (size_t index = 0; index < files->count; index++)
        record_add(row, FIELD_FILES, "%s", files->items[index]);
}

static void assess_build(struct grade *grade, struct build *build, const struct options *options,
                         const struct suite *suite)
{
    struct record *row = &grade->row;
    struct guest *guest = &build->guest;
    record_set(row, FIELD_ALLOCATOR, "%s", guest->root ? guest->root : "");
    record_set(row, FIELD_VERDICT, build->standing == STANDING_UNBUILT ? "unbuilt" : "unknown");
    add_files(row, &guest->files);
    add_files(row, &guest->headers);
    if (build->standing != STANDING_BUILT) {
        note_refusal(row, build);
    } else if (!options_fit(guest, options)) {
        record_set(row, FIELD_DETAIL, "the options do not suit %s", guest->course.title);
    } else {
        exam_take(grade, guest, options, suite);
        copy_first_failure(grade);
    }
    if (record_passes(row))
        measure(row, guest, options, suite);
}

static void count_tests(struct grade *grade, const struct options *options)
{
    size_t passed = 0;
    for (size_t index = 0; index < grade->test_count; index++)
        passed += record_passes(&grade->tests[index]);
    if (teacher_decides(options)) {
        record_set(&grade->row, FIELD_PASSED, "%zu", passed);
        record_set(&grade->row, FIELD_TOTAL, "%zu", grade->test_count);
    }
    if (passed < grade->test_count)
        record_set(&grade->row, FIELD_SCORE_REASON,
                   "No score for memory and speed, as that needs a pass in every test.");
}

/* The file's path from the folder that was given, or else its name. */
static const char *name_within(const char *file, const char *path)
{
    const char *rest = starts_with(file, path) ? file + strlen(path) : "";
    return *rest ? rest + (*rest == '/') : file_name_of(file);
}

/* Of a student's several files, the row has the one that holds the allocator. */
static void name_row(struct record *row, const struct submission *submission)
{
    const char *root = row->fields[FIELD_ALLOCATOR];
    const char *path = submission->path;
    for (size_t index = 0; root && !submission->is_in_export && index < submission->given.count;
         index++)
        if (strcmp(file_name_of(submission->given.items[index]), file_name_of(root)) == 0)
            path = submission->given.items[index];
    record_set(row, FIELD_PATH, "%s", path);
    record_set(row, FIELD_SUBMISSION, "%s", submission->name);
    if (root)
        record_set(row, FIELD_ALLOCATOR, "%s", name_within(root, path));
    else if (submission->is_in_export)
        record_set(row, FIELD_ALLOCATOR, "%s", file_name_of(submission->given.items[0]));
}

static void complete(struct grades *grades, const struct submission *submission,
                     const struct options *options, const struct suite *suite)
{
    for (size_t index = 0; index < grades->count; index++) {
        if (!grades->items[index].test_count)
            add_untried_tests(&grades->items[index], options, suite);
        count_tests(&grades->items[index], options);
    }
    if (strcmp(submission->location, submission->shown) != 0)
        grades_replace(grades, submission->location, submission->shown);
    for (size_t index = 0; index < grades->count; index++)
        name_row(&grades->items[index].row, submission);
}

struct grades assess_nothing(const struct submission *submission, const char *why,
                             const struct options *options, const struct suite *suite)
{
    struct grades grades = {0};
    struct record *row = &grades_add(&grades)->row;
    record_set(row, FIELD_VERDICT, "unknown");
    record_set(row, FIELD_DETAIL, "%s", why);
    complete(&grades, submission, options, suite);
    return grades;
}

struct grades assess(const struct submission *submission, const struct options *options,
                     const struct suite *suite)
{
    if (submission->refusal)
        return assess_nothing(submission, submission->refusal, options, suite);
    struct grades grades = {0};
    struct builds builds = load_all(submission->location, options);
    for (size_t index = 0; index < builds.count; index++)
        assess_build(grades_add(&grades), &builds.items[index], options, suite);
    builds_clear(&builds);
    complete(&grades, submission, options, suite);
    return grades;
}
