#include "marks/rows.h"

#include <stdlib.h>
#include <string.h>

#include "marks/suite.h"
#include "report/quote.h"

enum {
    LINES_IN_A_TABLE = 8,
    SOURCE_LINES_IN_A_TABLE = 3,
    LINES_IN_A_CELL = 500,
    LONGEST_CELL = 30000, /* a spreadsheet's holds 32,767 characters */
    COLUMN_GAP = 2
};

enum form {
    FORM_TEXT,
    FORM_NUMBER,
    FORM_LIST /* an array in JSON */
};

static const struct column {
    const char *key;
    enum form form;
    const char *test_key; /* if a test has this field too */
} columns[FIELD_COUNT] = {
    [FIELD_PATH] = {"path", FORM_TEXT, "name"},
    [FIELD_ALLOCATOR] = {"allocator", FORM_TEXT, NULL},
    [FIELD_KIND] = {"kind", FORM_TEXT, NULL},
    [FIELD_VERDICT] = {"verdict", FORM_TEXT, "verdict"},
    [FIELD_UTILIZATION] = {"utilization", FORM_NUMBER, NULL},
    [FIELD_SCORE] = {"score", FORM_NUMBER, NULL},
    [FIELD_RULE] = {"rule", FORM_TEXT, "rule"},
    [FIELD_DETAIL] = {"detail", FORM_TEXT, "difference"},
    [FIELD_TRACE] = {"trace", FORM_TEXT, "trace"},
    [FIELD_REMARKS] = {"remarks", FORM_TEXT, NULL},
    [FIELD_SUBMISSION] = {"submission", FORM_TEXT, NULL},
    [FIELD_FILES] = {"files", FORM_LIST, NULL},
    [FIELD_GUESSES] = {"guesses", FORM_LIST, NULL},
    [FIELD_SOURCE_LINES] = {"source_lines", FORM_LIST, "source_lines"},
    [FIELD_EXPLANATION] = {"explanation", FORM_TEXT, "explanation"},
    [FIELD_CSAPP_SCORE] = {"csapp_score", FORM_NUMBER, NULL},
    [FIELD_SCORE_REASON] = {"score_reason", FORM_TEXT, NULL},
    [FIELD_PASSED] = {"passed", FORM_NUMBER, NULL},
    [FIELD_TOTAL] = {"total", FORM_NUMBER, NULL},
};

static enum field column_count(const struct rows *rows)
{
    return teacher_decides(rows->options) ? FIELD_COUNT : FIELD_PASSED;
}

/* On one line, for the caller to free. */
static char *flatten(const char *text, size_t most_lines)
{
    struct written written;
    FILE *file = text_begin(&written);
    for (size_t lines = 1; *(text += strspn(text, " \n")); lines++) {
        bool is_too_much = lines > most_lines || ftell(file) > LONGEST_CELL;
        int length = (int)least_of(strcspn(text, "\n"), LONGEST_CELL / 16);
        fprintf(file, "%s%.*s", lines > 1 ? "; " : "", is_too_much ? 3 : length,
                is_too_much ? "..." : text);
        text += is_too_much ? strlen(text) : strcspn(text, "\n");
    }
    return text_end(&written);
}

static void print_cell(const char *text, int width)
{
    int used = quote_plain(stdout, text, "");
    printf("%*s", (used < width ? width - used : 0) + COLUMN_GAP, "");
}

static void print_table_heading(const struct rows *rows)
{
    print_cell(columns[FIELD_PATH].key, rows->path_width);
    print_cell(columns[FIELD_ALLOCATOR].key, rows->allocator_width);
    printf("verdict  %sutilization  score  rule broken, or remarks\n",
           teacher_decides(rows->options) ? " passed  " : "");
}

/* A table's last column is sentences, of which this prints the next. */
static void print_note(const char *label, const char *text, size_t most_lines, const char **gap)
{
    char *line = flatten(text, most_lines);
    if (*line) {
        printf("%s%s", *gap, label);
        quote_plain(stdout, line, "");
        *gap = ends_with(line, ".") ? " " : ". ";
    }
    free(line);
}

/* One alone is the allocator, which has its column. Those in the row's folder go by short names. */
static void print_files(const struct record *row, const char **gap)
{
    struct words files = {0};
    struct written names;
    words_split(&files, record_text(row, FIELD_FILES), "\n");
    char *folder = path_in(record_text(row, FIELD_PATH), "");
    text_begin(&names);
    for (size_t index = 0; files.count > 1 && index < files.count; index++)
        fprintf(names.file, "%s\n",
                files.items[index] +
                    (starts_with(files.items[index], folder) ? strlen(folder) : 0));
    print_note("Files: ", text_end(&names), SIZE_MAX, gap);
    free(names.text);
    free(folder);
    words_clear(&files);
}

static void print_notes(const struct record *row)
{
    const char *gap = "  ";
    bool has_tests = row->fields[FIELD_TOTAL] != NULL;
    enum field cause = row->fields[FIELD_RULE] && !has_tests ? FIELD_RULE : FIELD_DETAIL;
    print_note("", record_text(row, cause), LINES_IN_A_TABLE, &gap);
    if (!row->fields[cause])
        print_note("", record_text(row, FIELD_REMARKS), LINES_IN_A_TABLE, &gap);
    print_note("Trace: ", record_text(row, FIELD_TRACE), LINES_IN_A_TABLE, &gap);
    print_note("Where: ", record_text(row, FIELD_SOURCE_LINES), SOURCE_LINES_IN_A_TABLE, &gap);
    print_note("Assumed: ", record_text(row, FIELD_GUESSES), SIZE_MAX, &gap);
    if (record_passes(row))
        print_note("", record_text(row, FIELD_SCORE_REASON), SIZE_MAX, &gap);
    print_files(row, &gap);
}

static void print_table_row(const struct rows *rows, const struct record *row)
{
    char utilization[16] = "-";
    if (row->fields[FIELD_UTILIZATION])
        snprintf(utilization, sizeof utilization, "%.1f%%",
                 100 * strtod(row->fields[FIELD_UTILIZATION], NULL));
    print_cell(record_text(row, FIELD_PATH), rows->path_width);
    print_cell(record_text(row, FIELD_ALLOCATOR), rows->allocator_width);
    printf("%-8s ", record_text(row, FIELD_VERDICT));
    if (teacher_decides(rows->options)) {
        char *share =
            text_of("%s/%s", record_text(row, FIELD_PASSED), record_text(row, FIELD_TOTAL));
        printf("%7s  ", share);
        free(share);
    }
    printf("%11s %6s", utilization, row->fields[FIELD_SCORE] ? row->fields[FIELD_SCORE] : "-");
    print_notes(row);
    putchar('\n');
}

static void print_csv_row(const struct rows *rows, const struct record *row)
{
    for (enum field field = 0; field < column_count(rows); field++) {
        const char *text = record_text(row, field);
        char *line = flatten(text, LINES_IN_A_CELL);
        if (!*text || columns[field].form == FORM_NUMBER || field == FIELD_VERDICT)
            fputs(text, stdout);
        else
            quote_csv(stdout, field == FIELD_PATH ? text : line);
        putchar(field + 1 < column_count(rows) ? ',' : '\n');
        free(line);
    }
}

static void print_json_list(const char *text)
{
    struct words items = {0};
    words_split(&items, text, "\n");
    putchar('[');
    for (size_t index = 0; index < items.count; index++) {
        fputs(index ? ", " : "", stdout);
        quote_json(stdout, items.items[index]);
    }
    putchar(']');
    words_clear(&items);
}

static void print_json_field(const struct record *record, enum field field, const char *key)
{
    const char *text = record->fields[field];
    printf("%s\"%s\": ", field ? ", " : "{", key);
    if (columns[field].form == FORM_LIST)
        print_json_list(record_text(record, field));
    else if (field == FIELD_PATH || (text && columns[field].form == FORM_TEXT))
        quote_json(stdout, record_text(record, field));
    else
        fputs(text ? text : "null", stdout);
}

static void print_json_tests(const struct grade *grade)
{
    fputs(", \"tests\": [", stdout);
    for (size_t index = 0; index < grade->test_count; index++) {
        for (enum field field = 0; field < FIELD_COUNT; field++)
            if (columns[field].test_key)
                print_json_field(&grade->tests[index], field, columns[field].test_key);
        fputs(index + 1 < grade->test_count ? "}, " : "}", stdout);
    }
    putchar(']');
}

static void print_json_row(const struct rows *rows, const struct grade *grade, bool is_last)
{
    putchar(rows->has_begun ? ' ' : '[');
    for (enum field field = 0; field < column_count(rows); field++)
        print_json_field(&grade->row, field, columns[field].key);
    if (teacher_decides(rows->options))
        print_json_tests(grade);
    puts(is_last ? "}]" : "},");
}

static void print_heading(const struct rows *rows)
{
    if (rows->options->format == FORMAT_TABLE)
        print_table_heading(rows);
    for (enum field field = 0; rows->options->format == FORMAT_CSV && field < column_count(rows);
         field++)
        printf("%s%c", columns[field].key, field + 1 < column_count(rows) ? ',' : '\n');
}

void rows_print(struct rows *rows, const struct grade *grade, bool is_last)
{
    clear_progress();
    if (!rows->has_begun)
        print_heading(rows);
    if (rows->options->format == FORMAT_TABLE)
        print_table_row(rows, &grade->row);
    else if (rows->options->format == FORMAT_CSV)
        print_csv_row(rows, &grade->row);
    else
        print_json_row(rows, grade, is_last);
    rows->has_begun = true;
    fflush(stdout);
}
