#include "marks/grades.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "report/quote.h"

enum {
    LINES_IN_A_TABLE = 8,
    LINES_IN_A_CELL = 500 /* a spreadsheet's holds 32,767 characters */
};

static const char *const keys[GRADE_FIELDS] = {"path",        "allocator", "kind", "verdict",
                                               "utilization", "score",     "rule", "detail",
                                               "trace",       "remarks"};

static struct grade *add_empty(struct grades *grades)
{
    grades->items = grow(grades->items, &grades->capacity, grades->count + 1, sizeof(struct grade));
    return &grades->items[grades->count++];
}

struct grade *grades_add(struct grades *grades, const char *path, const char *verdict)
{
    struct grade *grade = add_empty(grades);
    grade_set(grade, GRADE_PATH, "%s", path);
    grade_set(grade, GRADE_VERDICT, "%s", verdict);
    return grade;
}

void grade_set(struct grade *grade, enum grade_field field, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    free(grade->fields[field]);
    grade->fields[field] = must_have(length < 0 ? NULL : text);
}

void grades_move(struct grades *to, struct grades *from)
{
    for (size_t index = 0; index < from->count; index++)
        *add_empty(to) = from->items[index];
    from->count = 0;
    grades_clear(from);
}

void grades_clear(struct grades *grades)
{
    for (size_t index = 0; index < grades->count; index++)
        for (size_t field = 0; field < GRADE_FIELDS; field++)
            free(grades->items[index].fields[field]);
    free(grades->items);
    *grades = (struct grades){0};
}

static const char *text_in(const struct grade *grade, enum grade_field field)
{
    return grade->fields[field] ? grade->fields[field] : "";
}

void grades_write(const struct grades *grades, FILE *file)
{
    for (size_t index = 0; index < grades->count; index++)
        for (enum grade_field field = 0; field < GRADE_FIELDS; field++)
            fprintf(file, "%s%c", text_in(&grades->items[index], field), '\0');
}

void grades_read(struct grades *grades, FILE *file)
{
    char *text = NULL;
    size_t capacity = 0;
    struct grade *grade = NULL;
    for (enum grade_field field = 0; getdelim(&text, &capacity, '\0', file) > 0;
         field = (field + 1) % GRADE_FIELDS) {
        grade = field == 0 ? add_empty(grades) : grade;
        if (*text)
            grade_set(grade, field, "%s", text);
    }
    free(text);
}

static bool is_number(enum grade_field field)
{
    return field == GRADE_UTILIZATION || field == GRADE_SCORE;
}

/* On one line, with nothing that a terminal would obey. For the caller to free. */
static char *flatten(const char *text, size_t most_lines)
{
    struct written written;
    FILE *file = text_begin(&written);
    for (size_t lines = 0; *text && lines < most_lines; text++) {
        if (*text != '\n')
            fputc((unsigned char)*text < ' ' || *text == '\x7f' ? '?' : *text, file);
        else if (text[1])
            fputs(++lines < most_lines ? "; " : "; ...", file);
    }
    return text_end(&written);
}

static void print_cell(const char *text, int width)
{
    char *line = flatten(text, LINES_IN_A_TABLE);
    printf("%-*s", width, line);
    free(line);
}

static void print_table_row(const struct grade *grade, const int *widths)
{
    char utilization[16] = "-";
    if (grade->fields[GRADE_UTILIZATION])
        snprintf(utilization, sizeof utilization, "%.1f%%",
                 100 * strtod(grade->fields[GRADE_UTILIZATION], NULL));
    print_cell(text_in(grade, GRADE_PATH), widths[GRADE_PATH]);
    print_cell(text_in(grade, GRADE_ALLOCATOR), widths[GRADE_ALLOCATOR]);
    printf("%-8s %11s %6s", text_in(grade, GRADE_VERDICT), utilization,
           grade->fields[GRADE_SCORE] ? grade->fields[GRADE_SCORE] : "-");
    const char *note = grade->fields[GRADE_RULE]     ? grade->fields[GRADE_RULE]
                       : grade->fields[GRADE_DETAIL] ? grade->fields[GRADE_DETAIL]
                                                     : text_in(grade, GRADE_REMARKS);
    fputs(*note ? "  " : "", stdout);
    print_cell(note, 0);
    fputs(grade->fields[GRADE_TRACE] ? " Trace: " : "", stdout);
    print_cell(text_in(grade, GRADE_TRACE), 0);
    putchar('\n');
}

static void print_table(const struct grades *grades)
{
    int widths[GRADE_KIND];
    for (enum grade_field field = 0; field < GRADE_KIND; field++) {
        uint64_t width = strlen(keys[field]);
        for (size_t index = 0; index < grades->count; index++)
            width = most_of(width, strlen(text_in(&grades->items[index], field)));
        print_cell(keys[field], widths[field] = (int)width + 2);
    }
    printf("%-8s %11s %6s  %s\n", keys[GRADE_VERDICT], keys[GRADE_UTILIZATION], keys[GRADE_SCORE],
           "rule broken, or remarks");
    for (size_t index = 0; index < grades->count; index++)
        print_table_row(&grades->items[index], widths);
}

static void print_csv(const struct grades *grades)
{
    for (enum grade_field field = 0; field < GRADE_FIELDS; field++)
        printf("%s%c", keys[field], field + 1 < GRADE_FIELDS ? ',' : '\n');
    for (const struct grade *grade = grades->items; grade < grades->items + grades->count;
         grade++) {
        for (enum grade_field field = 0; field < GRADE_FIELDS; field++) {
            const char *text = text_in(grade, field);
            char *line = flatten(text, LINES_IN_A_CELL);
            if (!*text || is_number(field) || field == GRADE_VERDICT)
                fputs(text, stdout);
            else
                quote_csv(stdout, field == GRADE_PATH ? text : line);
            putchar(field + 1 < GRADE_FIELDS ? ',' : '\n');
            free(line);
        }
    }
}

static void print_json(const struct grades *grades)
{
    for (size_t index = 0; index < grades->count; index++) {
        for (enum grade_field field = 0; field < GRADE_FIELDS; field++) {
            const char *text = grades->items[index].fields[field];
            printf("%s\"%s\": ", field ? ", " : index ? ",\n {" : "[{", keys[field]);
            if (field == GRADE_PATH || (text && !is_number(field)))
                quote_json(stdout, text ? text : "");
            else
                fputs(text ? text : "null", stdout);
        }
        putchar('}');
    }
    puts("]");
}

void grades_print(const struct grades *grades, enum format format)
{
    (format == FORMAT_TABLE ? print_table : format == FORMAT_CSV ? print_csv : print_json)(grades);
}
