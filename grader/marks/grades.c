#include "marks/grades.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

/* In a file, one of these precedes the fields of a record, each of which ends with a zero. */
enum {
    ROW_FOLLOWS = 'R',
    TEST_FOLLOWS = 'T'
};

void record_set(struct record *record, enum field field, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    must_have(length < 0 ? NULL : text);
    free(record->fields[field]);
    record->fields[field] = length ? text : NULL;
    if (!length)
        free(text);
}

void record_add(struct record *record, enum field field, const char *format, ...)
{
    struct written item;
    va_list arguments;
    va_start(arguments, format);
    vfprintf(text_begin(&item), format, arguments);
    va_end(arguments);
    char *line = text_of("\n%s\n", text_end(&item));
    const char *list = record_text(record, field);
    if (!starts_with(list, line + 1) && !strstr(list, line))
        record_set(record, field, "%s%s", list, line + 1);
    free(line);
    free(item.text);
}

const char *record_text(const struct record *record, enum field field)
{
    return record->fields[field] ? record->fields[field] : "";
}

bool record_passes(const struct record *record)
{
    return strcmp(record_text(record, FIELD_VERDICT), "pass") == 0;
}

void record_clear(struct record *record)
{
    for (enum field field = 0; field < FIELD_COUNT; field++)
        free(record->fields[field]);
    *record = (struct record){0};
}

struct grade *grades_add(struct grades *grades)
{
    grades->items = grow(grades->items, &grades->capacity, grades->count + 1, sizeof(struct grade));
    return &grades->items[grades->count++];
}

struct record *grade_add_test(struct grade *grade, const char *name, const char *verdict)
{
    grade->tests =
        grow(grade->tests, &grade->test_capacity, grade->test_count + 1, sizeof *grade->tests);
    struct record *test = &grade->tests[grade->test_count++];
    record_set(test, FIELD_PATH, "%s", name);
    record_set(test, FIELD_VERDICT, "%s", verdict);
    return test;
}

static void replace_in(struct record *record, const char *from, const char *to)
{
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        struct written written;
        FILE *file = text_begin(&written);
        const char *rest = record_text(record, field);
        for (const char *at; (at = strstr(rest, from)); rest = at + strlen(from))
            fprintf(file, "%.*s%s", (int)(at - rest), rest, to);
        record_set(record, field, "%s%s", text_end(&written), rest);
        free(written.text);
    }
}

void grades_replace(struct grades *grades, const char *from, const char *to)
{
    for (size_t index = 0; index < grades->count; index++) {
        struct grade *grade = &grades->items[index];
        replace_in(&grade->row, from, to);
        for (size_t test = 0; test < grade->test_count; test++)
            replace_in(&grade->tests[test], from, to);
    }
}

static void write_record(const struct record *record, int kind, FILE *file)
{
    fputc(kind, file);
    for (enum field field = 0; field < FIELD_COUNT; field++)
        fprintf(file, "%s%c", record_text(record, field), '\0');
}

void grades_write(const struct grades *grades, FILE *file)
{
    for (size_t index = 0; index < grades->count; index++) {
        const struct grade *grade = &grades->items[index];
        write_record(&grade->row, ROW_FOLLOWS, file);
        for (size_t test = 0; test < grade->test_count; test++)
            write_record(&grade->tests[test], TEST_FOLLOWS, file);
    }
}

void grades_read(struct grades *grades, FILE *file)
{
    char *text = NULL;
    size_t capacity = 0;
    struct grade *grade = NULL;
    for (int kind; (kind = getc(file)) == ROW_FOLLOWS || (grade && kind == TEST_FOLLOWS);) {
        grade = kind == ROW_FOLLOWS ? grades_add(grades) : grade;
        struct record *record = kind == ROW_FOLLOWS ? &grade->row : grade_add_test(grade, "", "");
        for (enum field field = 0; field < FIELD_COUNT; field++)
            if (getdelim(&text, &capacity, '\0', file) > 0)
                record_set(record, field, "%s", text);
    }
    free(text);
}

void grades_clear(struct grades *grades)
{
    for (size_t index = 0; index < grades->count; index++) {
        struct grade *grade = &grades->items[index];
        record_clear(&grade->row);
        for (size_t test = 0; test < grade->test_count; test++)
            record_clear(&grade->tests[test]);
        free(grade->tests);
    }
    free(grades->items);
    *grades = (struct grades){0};
}
