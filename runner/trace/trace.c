#include "trace/trace.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "trace/fields.h"
#include "trace/mtrace.h"
#include "trace/names.h"

enum {
    REP_HEADER_LINES = 4,
    REP_IDS_LINE = 1,
    REP_OPERATIONS_LINE = 2,
    MAX_TITLE_LINES = 20,
    TELLING_LINES = 50 /* of whether a file is a trace */
};

struct trace {
    struct text *text;
    struct names names;
    bool has_ids;
    bool keep_going;
    struct mtrace *mtrace; /* NULL for any other format */
    enum read_result state;
    bool line_is_unused; /* `fields` holds the first operation */
    uint64_t operations;
    size_t header_lines;
    uint64_t header[REP_HEADER_LINES];
    struct position header_at[REP_HEADER_LINES];
    struct fields fields;
};

#define REJECT(trace, ...) reject_line((trace)->text->at, (trace)->keep_going, __VA_ARGS__)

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

static bool parse_number(const struct trace *trace, const char *field, const char *what,
                         uint64_t *value)
{
    const char *digits = field + (field[0] == '-');
    const char *end;
    bool fits = read_digits(digits, value, &end);
    if (!*field)
        return REJECT(trace, "the %s is missing", what);
    if (end == digits || *end)
        return REJECT(trace, "the %s '%.40s' is not a number: use digits only", what, field);
    if (digits != field)
        return REJECT(trace, "the %s %.40s is negative", what, field);
    return fits || REJECT(trace, "the %s %.40s is too large", what, field);
}

static bool parse_positive(const struct trace *trace, const char *field, const char *what,
                           uint64_t *value)
{
    if (!parse_number(trace, field, what, value))
        return false;
    if (*value > INT64_MAX)
        return REJECT(trace, "the %s %.40s is too large", what, field);
    return *value > 0 || REJECT(trace, "the %s is zero: it must be 1 or more", what);
}

static bool has_no_more_than(const struct trace *trace, size_t count)
{
    const struct fields *fields = &trace->fields;
    return fields->count <= count ||
           REJECT(trace, "an extra field '%.40s': a number takes digits only",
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
    int letter = letter_of(field[2]);
    if (strlen(field[0]) > MAX_NAME_BYTES)
        return REJECT(trace, "the name is too long: the limit is %d bytes", MAX_NAME_BYTES);
    if (!*field[2] || (trace->fields.count == 3 && looks_numeric(field[2])))
        return REJECT(trace, "a field is missing: write NAME COUNT M SIZE or NAME INDEX F");
    if (letter != 'm' && letter != 'f')
        return REJECT(trace, "unknown operation '%.40s': use M or F", field[2]);
    set_name(trace, operation, field[0]);
    operation->kind = letter == 'm' ? OP_ALLOC_MANY : OP_FREE_INDEX;
    if (letter == 'f')
        return parse_positive(trace, field[1], "index", &operation->number);
    return parse_positive(trace, field[1], "count", &operation->number) &&
           parse_positive(trace, field[3], "size", &operation->size) && has_no_more_than(trace, 4);
}

static bool kind_of_letter(int letter, enum operation_kind *kind)
{
    static const char letters[] = ID_LETTERS;
    const char *found = letter ? strchr(letters, letter) : NULL;
    if (found)
        *kind = (enum operation_kind)(OP_ALLOC + (found - letters));
    return found != NULL;
}

static bool parse_with_id(struct trace *trace, struct operation *operation)
{
    const char *const *field = trace->fields.field;
    if (!kind_of_letter(letter_of(field[0]), &operation->kind))
        return REJECT(trace, "unknown operation '%.40s': use a, r, f or w, or c for calloc",
                      field[0]);
    const char *id = field[1];
    uint64_t value;
    bool frees_null = operation->kind == OP_FREE && strcmp(id, "-1") == 0;
    if (!frees_null && !parse_number(trace, id, "id", &value))
        return false;
    while (id[0] == '0' && id[1])
        id++;
    set_name(trace, operation, id);
    if (operation->kind == OP_FREE)
        return has_no_more_than(trace, 2);
    if (operation->kind == OP_CALLOC)
        return parse_number(trace, field[2], "count", &operation->number) &&
               parse_number(trace, field[3], "size", &operation->size) &&
               has_no_more_than(trace, 4);
    return parse_number(trace, field[2], "size", &operation->size) && has_no_more_than(trace, 3);
}

/* Leaves `operation` without a name if the line tells of no call. */
static bool parse_mtrace(struct trace *trace, struct operation *operation)
{
    uint32_t id;
    enum mtrace_line found = mtrace_read(trace->mtrace, trace->text->line, operation, &id);
    if (found == MTRACE_CALL) {
        char name[16];
        snprintf(name, sizeof name, "%" PRIu32, id);
        set_name(trace, operation, name);
    }
    return found != MTRACE_BAD || REJECT(trace, "this is no line of an mtrace log");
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
    if (mtrace_starts_with(trace->text->line)) {
        trace->mtrace = mtrace_open();
        return trace->has_ids = true;
    }
    int letter = letter_of(field[2]);
    if ((letter && looks_numeric(field[1])) || (letter == 'm' && looks_numeric(field[3])) ||
        (letter_of(field[1]) == 'm' && looks_numeric(field[2])) ||
        has_allocation_inside(trace->text->line))
        return true;
    bool is_lettered = letter_of(field[0]) && looks_numeric(field[1]);
    /* Only lower case: "A 10 100" is an M line without its M, and must not pass as a .script. */
    trace->has_ids =
        trace->header_lines == REP_HEADER_LINES || (is_lettered && strchr(ID_LETTERS, field[0][0]));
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

/* Valgrind starts its lines with ==PID== or --PID--. */
static bool is_from_valgrind(const char *line)
{
    if (strncmp(line, "==", 2) != 0 && strncmp(line, "--", 2) != 0)
        return false;
    size_t digits = strspn(line + 2, "0123456789");
    return digits > 0 && strncmp(line + 2 + digits, line, 2) == 0;
}

struct title {
    struct position at;
    char start[61];
};

static void warn_of_skipped(const struct trace *trace, const struct title *titles, size_t count)
{
    for (size_t title = 0; title < count; title++)
        complain_at(titles[title].at, "warning: skipped as a title or heading: %s",
                    titles[title].start);
    if (trace->header_lines < REP_HEADER_LINES)
        for (size_t line = 0; line < trace->header_lines; line++)
            complain_at(trace->header_at[line], "warning: skipped a number that stands alone");
}

/* The warnings wait for an operation, so that a file which is no trace gets a single message. */
static bool find_first_operation(struct trace *trace)
{
    struct title titles[MAX_TITLE_LINES];
    size_t count = 0;
    while ((trace->state = next_fields(trace)) == READ_OK) {
        if (is_from_valgrind(trace->text->line))
            return complain_at(trace->text->at, "this is Valgrind's log, which cannot be replayed: "
                                                "trace the program with 'run_allocator record'");
        if (take_header_line(trace))
            continue;
        if ((trace->line_is_unused = detect_format(trace)) || count == MAX_TITLE_LINES)
            break;
        titles[count].at = trace->text->at;
        snprintf(titles[count++].start, sizeof titles->start, "%.60s", trace->text->line);
    }
    if (trace->state == READ_FAILED)
        return false;
    if (!trace->line_is_unused && (count > 0 || trace->header_lines % REP_HEADER_LINES))
        return complain_at(trace->text->at, "no operation found: write NAME COUNT M SIZE, as in "
                                            "'A 10 M 15'");
    warn_of_skipped(trace, titles, count);
    return true;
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

struct trace *trace_open(struct text *text, bool keep_going)
{
    if (!text)
        return NULL;
    struct trace *trace = must_have(calloc(1, sizeof *trace));
    trace->text = text;
    trace->keep_going = keep_going;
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
    mtrace_close(trace->mtrace);
    names_clear(&trace->names);
    free(trace);
}

/* Prose may have a line of an operation's shape, and a trace with mistakes is still a trace. */
bool is_trace(const char *path)
{
    mute_complaints(true);
    struct trace *trace = trace_open(text_open(path), true);
    int balance = trace && trace->line_is_unused;
    bool has_operation = balance > 0;
    for (int line = 0;
         has_operation && !trace->mtrace && line < TELLING_LINES && next_fields(trace) == READ_OK;
         line++)
        balance += detect_format(trace) ? 1 : -1;
    trace_close(trace);
    mute_complaints(false);
    return has_operation && balance >= 0;
}

bool trace_has_ids(const struct trace *trace)
{
    return trace->has_ids;
}

static bool parse_line(struct trace *trace, struct operation *operation)
{
    *operation = (struct operation){.at = trace->text->at};
    if (trace->mtrace)
        return parse_mtrace(trace, operation);
    return trace->has_ids ? parse_with_id(trace, operation) : parse_named(trace, operation);
}

enum read_result trace_next(struct trace *trace, struct operation *operation)
{
    while (trace->state == READ_OK) {
        if (!trace->line_is_unused && (trace->state = next_fields(trace)) != READ_OK)
            break;
        trace->line_is_unused = false;
        bool parsed = parse_line(trace, operation);
        if (!parsed && !trace->keep_going)
            return READ_FAILED;
        if (parsed && operation->name) {
            trace->operations++;
            return READ_OK;
        }
    }
    if (trace->state == READ_END && trace->operations == 0)
        complain_at((struct position){trace->text->at.file, 0}, "warning: the trace is empty");
    if (trace->state == READ_END)
        compare_with_header(trace);
    return trace->state;
}

const char *trace_name(const struct trace *trace)
{
    return trace->text->at.file;
}

const char *trace_line(const struct trace *trace)
{
    return trace->text->line;
}

struct position trace_position(const struct trace *trace)
{
    return trace->text->at;
}
