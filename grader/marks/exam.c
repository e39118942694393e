#include "marks/exam.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "hunt/surroundings.h"
#include "marks/diff.h"

enum {
    EFFORT_FOR_A_TEST = 50000, /* to shrink its trace: a class may fail hundreds */
    LINES_OF_A_REMARK = 8
};

struct exam {
    struct grade *grade;
    struct guest *guest;
    const struct options *options;
    const struct suite *suite;
};

static bool has_both_types(const struct exam *exam)
{
    return guest_has_type(exam->guest, BS_POLICY_SLAB) && !options_has(exam->options, OPTION_AS);
}

/* Takes over the text. Its indented lines that end as "(mm.c:12)" does name the user's code. */
static void set_explanation(struct record *test, struct written *explanation)
{
    struct words lines = {0};
    words_split(&lines, text_end(explanation), "\n");
    record_set(test, FIELD_SOURCE_LINES, "%s", "");
    for (size_t index = 0; index < lines.count; index++) {
        const char *line = lines.items[index];
        const char *place = strrchr(line, '(');
        const char *colon = place ? strchr(place, ':') : NULL;
        if (*line == ' ' && colon && strcmp(colon + strspn(colon, ":0123456789-,. "), ")") == 0)
            record_add(test, FIELD_SOURCE_LINES, "%s", line + strspn(line, " "));
    }
    record_set(test, FIELD_EXPLANATION, "%s", explanation->text);
    words_clear(&lines);
    free(explanation->text);
}

static void set_trace(struct record *test, const struct finding *finding)
{
    struct written trace;
    script_write(&finding->trace, text_begin(&trace), false);
    record_set(test, FIELD_TRACE, "%s", text_end(&trace));
    record_set(test, FIELD_RULE, "%s", fault_rule(finding->verdict.fault.kind));
    free(trace.text);
}

static void note_failure(struct record *test, const struct search *search)
{
    const struct finding *failure = &search->failure;
    struct written detail;
    text_begin(&detail);
    if (course_is_exact(&search->guest->course))
        fprintf(detail.file, "as %s: ", bs_policy_name(failure->trial.options->config.policy));
    fprintf(detail.file, "%s%s", failure->verdict.is_second_run ? "on its second run: " : "",
            failure->verdict.fault.text);
    if (search->dependence)
        fprintf(detail.file, ". %s", search->dependence);
    record_set(test, FIELD_VERDICT, "fail");
    record_set(test, FIELD_DETAIL, "%s", text_end(&detail));
    free(detail.text);
    set_trace(test, failure);
    struct written explanation;
    search_explain(search, text_begin(&explanation));
    set_explanation(test, &explanation);
}

/* A row has only the heading of each. */
static void note_remarks(struct record *row, const struct search *search)
{
    for (size_t index = 0; index < search->remarks.count; index++) {
        const char *remark = search->remarks.items[index];
        record_add(row, FIELD_REMARKS, "%.*s", (int)strcspn(remark, "\n") - 1, remark);
    }
    if (search->never_merges)
        record_add(row, FIELD_REMARKS, "it seems not to merge free blocks");
}

/* Searches as each type that counts, until one fails. `test` may be NULL. Says if it passes. */
static bool search_as_each_type(const struct exam *exam, void (*run)(struct search *),
                                struct scripts given, struct record *test)
{
    struct options as = *exam->options;
    bool passes = true;
    for (int turn = 0; passes && turn <= has_both_types(exam); turn++) {
        as.config.policy = turn ? BS_POLICY_SLAB : as.config.policy;
        struct search search = {exam->guest, &as, .given = given,
                                .effort =
                                    given.count || teacher_decides(&as) ? EFFORT_FOR_A_TEST : 0};
        run(&search);
        note_remarks(&exam->grade->row, &search);
        passes = !search.has_failed && !search.has_error;
        if (test && search.has_failed) {
            note_failure(test, &search);
        } else if (test && search.has_error) {
            record_set(test, FIELD_VERDICT, "unknown");
            record_set(test, FIELD_DETAIL,
                       "a trace could not be run: 'run_allocator test' tells why");
        }
        search_clear(&search);
    }
    return passes;
}

/* A search tells on which line of a given trace it failed, before it shrinks that. */
static void keep_line(void *line, struct position where, const char *message)
{
    (void)message;
    *(uint64_t *)line = where.line;
}

static void take_trace(const struct exam *exam, const struct test *wanted, struct record *test)
{
    uint64_t line = 0;
    listen_to_complaints(keep_line, &line);
    search_as_each_type(exam, search_run, suite_trace(exam->suite, wanted->trace), test);
    listen_to_complaints(NULL, NULL);
    if (test->fields[FIELD_RULE] && line)
        record_set(test, FIELD_DETAIL, "it fails at line %" PRIu64 "; in the trace shown, %s", line,
                   record_text(test, FIELD_DETAIL));
}

/* All of them choose the surroundings together, so that no two pass in different ones. */
static void take_traces(const struct exam *exam)
{
    const struct suite *suite = exam->suite;
    bool all_pass = search_as_each_type(exam, search_fairly, suite->traces, NULL);
    for (size_t index = 0; index < suite->count; index++) {
        struct record *test = grade_add_test(exam->grade, suite->tests[index].name, "pass");
        if (!all_pass)
            take_trace(exam, &suite->tests[index], test);
    }
}

/* A wrong line says nothing of its cause, but the rule that the trace breaks does. */
static void explain_by_rules(struct record *test, const struct trial *trial,
                             const struct script *trace)
{
    struct verdict verdict;
    struct finding finding;
    if (!judge(trial, trace, &verdict) ||
        !finding_make(&finding, trial, trace, &verdict, &(int64_t){EFFORT_FOR_A_TEST}))
        return;
    struct written explanation;
    finding_explain(&finding, text_begin(&explanation));
    set_explanation(test, &explanation);
    set_trace(test, &finding);
    finding_clear(&finding);
}

/* A hang would cost a second each time that it is run again. */
static void explain(struct record *test, const struct trial *trial, const struct script *trace,
                    enum fault_kind end)
{
    struct written explanation;
    text_begin(&explanation);
    if (end != NO_FAULT) {
        record_set(test, FIELD_RULE, "%s", fault_rule(end));
        guest_print_evidence(trial->guest, explanation.file);
    } else {
        fputs("It breaks none of our rules on this trace, so the expected file asks for more than "
              "they do,\nor was made with other sizes than the options give.\n",
              explanation.file);
    }
    set_explanation(test, &explanation);
    if (end < FAULT_HANG)
        explain_by_rules(test, trial, trace);
}

static void take_expected(const struct exam *exam, const struct test *wanted)
{
    struct guest *guest = exam->guest;
    const struct script *trace = &exam->suite->traces.items[wanted->trace];
    struct record *test = grade_add_test(exam->grade, wanted->name, "fail");
    if (course_is_exact(&guest->course) && !guest_has_type(guest, wanted->type)) {
        record_set(test, FIELD_DETAIL, "it has no %s allocator", bs_policy_name(wanted->type));
        return;
    }
    struct options as = *exam->options;
    as.config.policy = wanted->type;
    struct difference difference = diff_test(guest, &as, wanted, trace);
    if (!difference.text) {
        record_set(test, FIELD_VERDICT, "pass");
        return;
    }
    record_set(test, FIELD_DETAIL, "%s", difference.text);
    free(difference.text);
    struct trial trial = {guest, &as, (double)as.call_limit, .topic = TOPIC_ORDINARY};
    explain(test, &trial, trace, difference.end);
}

static void remark_on_search(const struct exam *exam)
{
    struct record found = {0};
    if (!search_as_each_type(exam, search_fairly, (struct scripts){0}, &found) &&
        found.fields[FIELD_TRACE]) {
        struct words lines = {0};
        struct written trace;
        words_split(&lines, found.fields[FIELD_TRACE], "\n");
        text_begin(&trace);
        for (size_t index = 0; index < least_of(lines.count, LINES_OF_A_REMARK); index++)
            fprintf(trace.file, "%s%s", index ? ", " : "", lines.items[index]);
        fputs(lines.count > LINES_OF_A_REMARK ? ", ..." : "", trace.file);
        record_add(&exam->grade->row, FIELD_REMARKS,
                   "beyond these tests, 'run_allocator test' fails it: %s (trace: %s)",
                   record_text(&found, FIELD_DETAIL), text_end(&trace));
        free(trace.text);
        words_clear(&lines);
    }
    record_clear(&found);
}

static void note_surroundings(const struct exam *exam)
{
    const struct guest *guest = exam->guest;
    struct record *row = &exam->grade->row;
    bool is_both = has_both_types(exam) && !exam->options->expected;
    record_set(row, FIELD_KIND, "%s%s%s", guest->course.title,
               is_both ? ", as buddy and as slab" : "", guest->is_32_bit ? ", 32-bit" : "");
    for (size_t index = 0; index < guest->guesses.count; index++)
        record_add(row, FIELD_GUESSES, "%s", guest->guesses.items[index]);
}

void exam_take(struct grade *grade, struct guest *guest, const struct options *options,
               const struct suite *suite)
{
    const struct exam exam = {grade, guest, options, suite};
    if (!teacher_decides(options))
        search_as_each_type(&exam, search_fairly, (struct scripts){0},
                            grade_add_test(grade, SEARCH_TEST, "pass"));
    for (size_t index = 0; options->expected && index < suite->count; index++)
        take_expected(&exam, &suite->tests[index]);
    if (!options->expected && suite->count)
        take_traces(&exam);
    note_surroundings(&exam);
    if (teacher_decides(options))
        remark_on_search(&exam);
}
