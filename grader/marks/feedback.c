#include "marks/feedback.h"

#include <stdlib.h>
#include <string.h>

#include "base/folder.h"
#include "report/quote.h"

enum {
    LONGEST_SHOWN_TRACE = 40 /* lines */
};

static void print_lines(const char *indent, const char *text, size_t most, FILE *file)
{
    size_t count = 0;
    for (size_t length; *text; text += length + (text[length] == '\n')) {
        length = strcspn(text, "\n");
        if (++count > most)
            continue;
        char *line = text_of("%s%.*s\n", indent, (int)length, text);
        quote_plain(file, line, "\t\n");
        free(line);
    }
    if (count > most)
        fprintf(file, "%s(and %zu more lines)\n", indent, count - most);
}

static void print_field(const struct record *record, enum field field, FILE *file)
{
    print_lines("", record_text(record, field), SIZE_MAX, file);
}

static void print_list(const char *heading, const struct record *record, enum field field,
                       FILE *file)
{
    if (record->fields[field])
        fprintf(file, "%s:\n", heading);
    print_lines("  ", record_text(record, field),
                field == FIELD_TRACE ? LONGEST_SHOWN_TRACE : SIZE_MAX, file);
}

/* No test was run, so the row alone tells why. */
static bool is_untested(const struct record *row)
{
    return !row->fields[FIELD_KIND];
}

void feedback_print_summary(const struct grade *grade, FILE *file)
{
    const struct record *row = &grade->row;
    quote_plain(file,
                record_text(row, row->fields[FIELD_ALLOCATOR] ? FIELD_ALLOCATOR : FIELD_SUBMISSION),
                "");
    if (row->fields[FIELD_KIND])
        fprintf(file, " (%s)", row->fields[FIELD_KIND]);
    fprintf(file, ": %s", record_text(row, FIELD_VERDICT));
    if (row->fields[FIELD_TOTAL])
        fprintf(file, ", %s of %s tests passed", record_text(row, FIELD_PASSED),
                row->fields[FIELD_TOTAL]);
    fputs(".\n", file);
    if (is_untested(row))
        print_field(row, row->fields[FIELD_EXPLANATION] ? FIELD_EXPLANATION : FIELD_DETAIL, file);
    else
        print_field(row, FIELD_SCORE_REASON, file);
    print_list("Files used", row, FIELD_FILES, file);
    print_list("Guesses that decided the verdict", row, FIELD_GUESSES, file);
    print_list("Remarks, which cost nothing", row, FIELD_REMARKS, file);
}

void feedback_print_test(const struct record *test, FILE *file)
{
    print_field(test, FIELD_DETAIL, file);
    print_list("The shortest failing trace that was found", test, FIELD_TRACE, file);
    print_field(test, FIELD_EXPLANATION, file);
}

static void print_tests(const struct grade *grade, FILE *file)
{
    for (size_t index = 0; index < grade->test_count; index++) {
        const struct record *test = &grade->tests[index];
        bool follows_pass = index > 0 && record_passes(test - 1);
        fprintf(file, "%s%s: ", follows_pass && record_passes(test) ? "" : "\n",
                record_text(test, FIELD_VERDICT));
        print_field(test, FIELD_PATH, file);
        feedback_print_test(test, file);
    }
}

void feedback_print(const struct grades *grades, FILE *file)
{
    for (size_t index = 0; index < grades->count; index++) {
        const struct grade *grade = &grades->items[index];
        fputs(index ? "\n" : "", file);
        feedback_print_summary(grade, file);
        if (!is_untested(&grade->row))
            print_tests(grade, file);
    }
}

/* As in failures/input_3.trace, or failures/2-input_3.trace for a second allocator. */
static void add_trace(struct folder *folder, size_t allocator, const struct record *test,
                      FILE *feedback)
{
    char number[24] = "";
    if (allocator > 0)
        snprintf(number, sizeof number, "%zu-", allocator + 1);
    char *name = text_of("failures/%s%s.trace", number, record_text(test, FIELD_PATH));
    for (char *at = name; (at = strpbrk(at, " \n"));)
        *at = '-';
    fputs(test->fields[FIELD_TRACE], folder_add(folder, name, ENTRY_TEXT));
    fprintf(feedback, "  run_allocator test YOUR-CODE ");
    quote_shell(feedback, name);
    fputc('\n', feedback);
    free(name);
}

bool feedback_save(const struct grades *grades, const char *path)
{
    struct folder *folder = folder_begin(path);
    FILE *feedback = folder_add(folder, "feedback.txt", ENTRY_TEXT);
    feedback_print(grades, feedback);
    const char *heading = "\nTo see a failure again, and with --save=DIR to debug it:\n";
    for (size_t index = 0; index < grades->count; index++) {
        const struct grade *grade = &grades->items[index];
        for (size_t test = 0; test < grade->test_count; test++) {
            if (!grade->tests[test].fields[FIELD_TRACE])
                continue;
            fputs(heading, feedback);
            heading = "";
            add_trace(folder, index, &grade->tests[test], feedback);
        }
    }
    return folder_commit(folder);
}
