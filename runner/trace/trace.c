#include "trace/trace.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "trace/fields.h"
#include "trace/names.h"

enum {
    REP_HEADER_LINES = 4,
    REP_IDS_LINE = 1,
    REP_OPERATIONS_LINE = 2,
    MAX_TITLE_LINES = 20
};

struct trace {
    struct text *text;
    struct names names;
    bool has_ids;
    enum read_result state;
    bool line_is_unused; /* `fields` holds the first operation */
    uint64_t operations;
    size_t header_lines;
    uint64_t header[REP_HEADER_LINES];
    struct position header_at[REP_HEADER_LINES];
    struct fields fields;
};

/* The field in lower case if it is one letter, or else 0. */
static int letter_of(const char *field)
{
    return isalpha((unsigned char)field[0]) && !field[1] ? tolower((unsigned char)field[0]) : 0;
}

/* Generous, so that a mistyped first operation is an error and is not skipped as a title. */
static bool looks_numeric(const char *field)
{
    return isdigit((unsigned char)field[strspn(field, "+-.")]);
}

static bool parse_number(struct position at, const char *field, const char *what, uint64_t *value)
{
    const char *digits = field + (field[0] == '-');
    const char *end;
    bool fits = read_digits(digits, value, &end);
    if (!*field)
        return complain_at(at, "the %s is missing", what);
    if (end == digits || *end)
        return complain_at(at, "the %s '%.40s' is not a number: use digits only", what, field);
    if (digits != field)
        return complain_at(at, "the %s %.40s is negative", what, field);
    return fits || complain_at(at, "the %s %.40s is too large", what, field);
}

static bool parse_positive(struct position at, const char *field, const char *what, uint64_t *value)
{
    if (!parse_number(at, field, what, value))
        return false;
    if (*value > INT64_MAX)
        return complain_at(at, "the %s %.40s is too large", what, field);
    return *value > 0 || complain_at(at, "the %s is zero: it must be 1 or more", what);
}

static bool has_no_more_than(const struct trace *trace, size_t count)
{
    const struct fields *fields = &trace->fields;
    return fields->count <= count ||
           complain_at(trace->text->at, "an extra field '%.40s': a number takes digits only",
                       fields->field[fields->count - 1]);
}

static void set_name(struct trace *trace, struct operation *operation, const char *name)
{
    operation->name_number = names_number(&trace->names, name);
    operation->name = trace->names.texts[operation->name_number];
}

static bool parse_named(struct trace *trace, struct operation *operation)
{
    const char *const *field = trace->fields.field;
    struct position at = operation->at;
    int letter = letter_of(field[2]);
    if (strlen(field[0]) > MAX_NAME_BYTES)
        return complain_at(at, "the name is too long: the limit is %d bytes", MAX_NAME_BYTES);
    if (!*field[2] || (trace->fields.count == 3 && looks_numeric(field[2])))
        return complain_at(at, "a field is missing: write NAME COUNT M SIZE or NAME INDEX F");
    if (letter != 'm' && letter != 'f')
        return complain_at(at, "unknown operation '%.40s': use M or F", field[2]);
    set_name(trace, operation, field[0]);
    operation->kind = letter == 'm' ? OP_ALLOC_MANY : OP_FREE_INDEX;
    if (letter == 'f')
        return parse_positive(at, field[1], "index", &operation->number);
    return parse_positive(at, field[1], "count", &operation->number) &&
           parse_positive(at, field[3], "size", &operation->size) && has_no_more_than(trace, 4);
}

static bool kind_of_letter(int letter, enum operation_kind *kind)
{
    static const char letters[] = "arfw"; /* in the order of the kinds */
    const char *found = letter ? strchr(letters, letter) : NULL;
    if (found)
        *kind = (enum operation_kind)(OP_ALLOC + (found - letters));
    return found != NULL;
}

static bool parse_with_id(struct trace *trace, struct operation *operation)
{
    const char *const *field = trace->fields.field;
    struct position at = operation->at;
    if (!kind_of_letter(letter_of(field[0]), &operation->kind))
        return complain_at(at, "unknown operation '%.40s': use a, r, f or w", field[0]);
    const char *id = field[1];
    uint64_t value;
    bool frees_null = operation->kind == OP_FREE && strcmp(id, "-1") == 0;
    if (!frees_null && !parse_number(at, id, "id", &value))
        return false;
    while (id[0] == '0' && id[1])
        id++;
    set_name(trace, operation, id);
    if (operation->kind == OP_FREE)
        return has_no_more_than(trace, 2);
    return parse_number(at, field[2], "size", &operation->size) && has_no_more_than(trace, 3);
}

static enum read_result next_fields(struct trace *trace)
{
    enum read_result result;
    while ((result = text_next(trace->text)) == READ_OK) {
        fields_split(&trace->fields, trace->text->line);
        if (trace->fields.count > 0)
            break;
    }
    return result;
}

/* Whether "number M number" stands anywhere in the line, as it does after a name of two words. */
static bool has_allocation_inside(const char *line)
{
    static const char gaps[] = " ,;\"";
    for (; *line; line++) {
        const char *letter = line + 1 + strspn(line + 1, gaps);
        if (isdigit((unsigned char)*line) && letter > line + 1 &&
            tolower((unsigned char)*letter) == 'm' &&
            isdigit((unsigned char)letter[1 + strspn(letter + 1, gaps)]))
            return true;
    }
    return false;
}

/* Whether the line has an operation's shape. If it has, this settles the format. */
static bool detect_format(struct trace *trace)
{
    const char *const *field = trace->fields.field;
    int letter = letter_of(field[2]);
    if ((letter && looks_numeric(field[1])) || (letter == 'm' && looks_numeric(field[3])) ||
        (letter_of(field[1]) == 'm' && looks_numeric(field[2])) ||
        has_allocation_inside(trace->text->line))
        return true;
    bool is_lettered = letter_of(field[0]) && looks_numeric(field[1]);
    /* Only lower case: "A 10 100" is an M line without its M, and must not pass as a .script. */
    trace->has_ids =
        trace->header_lines == REP_HEADER_LINES || (is_lettered && strchr("arfw", field[0][0]));
    return trace->has_ids || is_lettered;
}

static bool take_header_line(struct trace *trace)
{
    const char *end;
    if (trace->fields.count != 1 || trace->header_lines == REP_HEADER_LINES ||
        !read_digits(trace->fields.field[0], &trace->header[trace->header_lines], &end) || *end)
        return false;
    trace->header_at[trace->header_lines++] = trace->text->at;
    return true;
}

static bool find_first_operation(struct trace *trace)
{
    size_t titles = 0;
    while ((trace->state = next_fields(trace)) == READ_OK && titles < MAX_TITLE_LINES) {
        if (take_header_line(trace))
            continue;
        if ((trace->line_is_unused = detect_format(trace)))
            break;
        complain_at(trace->text->at, "warning: skipped as a title or heading: %.60s",
                    trace->text->line);
        titles++;
    }
    if (trace->state == READ_FAILED)
        return false;
    if (trace->header_lines < REP_HEADER_LINES)
        for (size_t line = 0; line < trace->header_lines; line++, titles++)
            complain_at(trace->header_at[line], "warning: skipped a number that stands alone");
    return trace->line_is_unused || titles == 0 ||
           complain_at(trace->text->at, "no operation found: write NAME COUNT M SIZE, as in "
                                        "'A 10 M 15'");
}

/* Real .rep files get their header wrong, so nothing depends on it. */
static void compare_with_header(const struct trace *trace)
{
    if (trace->header_lines < REP_HEADER_LINES)
        return;
    if (trace->header[REP_OPERATIONS_LINE] != trace->operations)
        complain_at(trace->header_at[REP_OPERATIONS_LINE],
                    "warning: the header promises %" PRIu64 " operations, and there are %" PRIu64,
                    trace->header[REP_OPERATIONS_LINE], trace->operations);
    size_t ids = 0;
    for (size_t number = 0; number < trace->names.count; number++)
        ids += trace->names.texts[number][0] != '-';
    if (trace->header[REP_IDS_LINE] != ids)
        complain_at(trace->header_at[REP_IDS_LINE],
                    "warning: the header promises %" PRIu64 " ids, and there are %zu",
                    trace->header[REP_IDS_LINE], ids);
}

struct trace *trace_open(struct text *text)
{
    if (!text)
        return NULL;
    struct trace *trace = must_have(calloc(1, sizeof *trace));
    trace->text = text;
    if (find_first_operation(trace))
        return trace;
    trace_close(trace);
    return NULL;
}

void trace_close(struct trace *trace)
{
    if (!trace)
        return;
    text_close(trace->text);
    names_clear(&trace->names);
    free(trace);
}

bool trace_has_ids(const struct trace *trace)
{
    return trace->has_ids;
}

enum read_result trace_next(struct trace *trace, struct operation *operation)
{
    if (trace->state == READ_OK && !trace->line_is_unused)
        trace->state = next_fields(trace);
    trace->line_is_unused = false;
    if (trace->state == READ_END)
        compare_with_header(trace);
    if (trace->state != READ_OK)
        return trace->state;
    trace->operations++;
    *operation = (struct operation){.at = trace->text->at};
    bool parsed = trace->has_ids ? parse_with_id(trace, operation) : parse_named(trace, operation);
    return parsed ? READ_OK : READ_FAILED;
}

const char *trace_line(const struct trace *trace)
{
    return trace->text->line;
}
