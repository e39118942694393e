#include "debug/stacks/lines.h"

#include <inttypes.h>
#include <string.h>

#include "os/files.h"

/* Each answer starts with a line that repeats the address. */
static void ask_addr2line(const struct place *first, size_t count, struct buffer *answers)
{
    const char *const command[] = {"addr2line", "-aCfi", "-e", first->mapping->path};
    const size_t number_bytes = sizeof "0123456789abcdef";
    struct buffer numbers = {0};
    struct buffer arguments = {0};
    bsi_buffer_add(&arguments, command, sizeof command);
    for (size_t at = 0; at < count; at++)
        bsi_buffer_print(&numbers, "%016" PRIxPTR "%c", first[at].address, '\0');
    for (size_t at = 0; at <= count && !numbers.has_failed; at++) {
        const char *number = at < count ? (char *)numbers.start + at * number_bytes : NULL;
        bsi_buffer_add(&arguments, &number, sizeof number);
    }
    int process;
    int fd =
        numbers.has_failed || arguments.has_failed ? -1 : bsi_os_spawn(arguments.start, &process);
    if (fd >= 0) {
        bsi_buffer_read(answers, fd);
        bsi_os_reap(process);
    }
    bsi_buffer_free(&numbers);
    bsi_buffer_free(&arguments);
}

static void find_in_file(struct symbolizer *symbolizer, struct place *first, size_t count)
{
    struct buffer answers = {0};
    ask_addr2line(first, count, &answers);
    const char *answer = answers.start;
    for (size_t at = 0; at < count && answer && (answer = strchr(answer, '\n')); at++) {
        const char *next = strstr(++answer, "\n0x");
        size_t length = next ? (size_t)(++next - answer) : strlen(answer);
        first[at].lines = bsi_symbolizer_keep(symbolizer, answer, length);
        answer = next;
    }
    bsi_buffer_free(&answers);
}

void bsi_find_lines(struct symbolizer *symbolizer)
{
    struct place *places = symbolizer->places.start;
    size_t count = COUNT_IN(symbolizer->places, struct place);
    for (size_t first = 0, end; first < count; first = end) {
        for (end = first + 1; end < count && places[end].mapping == places[first].mapping;)
            end++;
        if (places[first].mapping)
            find_in_file(symbolizer, places + first, end - first);
    }
}

struct words {
    const char *start;
    int length;
};

static struct words take_line(const char **text)
{
    struct words line = {*text, (int)strcspn(*text, "\n")};
    *text += line.length + (line.start[line.length] != '\0');
    return line;
}

/* Whether addr2line knew the line. It adds a note to some, which this cuts off. */
static bool trim_source(struct words *source)
{
    const char *note = memmem(source->start, (size_t)source->length, " (discriminator", 15);
    source->length = note ? (int)(note - source->start) : source->length;
    return source->length > 0 && *source->start != '?' && source->start[source->length - 1] != '?';
}

/* With no line, addr2line names the nearest symbol, which may well be another function's. */
static void print_place(struct buffer *text, const struct symbolizer *symbolizer,
                        const struct place *place)
{
    const char *lines = text_at(symbolizer, place->lines);
    struct words function = take_line(&lines);
    struct words source = take_line(&lines);
    if (trim_source(&source)) {
        do {
            bsi_buffer_print(text, "    %.*s  %.*s\n", function.length, function.start,
                             source.length, source.start);
            function = take_line(&lines);
            source = take_line(&lines);
        } while (trim_source(&source));
        return;
    }
    const char *symbol = place->function ? text_at(symbolizer, place->function) : "?";
    if (!place->function || !function.length || *function.start == '?')
        function = take_line(&symbol);
    bsi_buffer_print(text, "    %.*s  %s%s0x%" PRIxPTR "\n", function.length, function.start,
                     place->mapping ? place->mapping->path : "", place->mapping ? "+" : "",
                     place->mapping ? place->address : place->pc);
}

/* What lies beyond main is libc's, and the same in every stack. */
void bsi_print_stack(struct buffer *text, const struct symbolizer *symbolizer,
                     const struct stack *stack)
{
    const struct place *places = symbolizer->places.start;
    if (stack->depth == 0)
        bsi_buffer_print(text, "    (not kept: the table of stacks is full)\n");
    for (size_t at = 0; at < stack->depth; at++) {
        const struct place *place = &places[place_number(symbolizer, stack->frames[at])];
        print_place(text, symbolizer, place);
        if (strcmp(text_at(symbolizer, place->function), "main") == 0)
            return;
    }
}
