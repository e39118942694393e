#include "debug/stacks/lines.h"

#include <inttypes.h>

#include "debug/stacks/objects.h"
#include "os/files.h"

enum {
    MOST_ASKED = 16384, /* addresses on one command line */
    MOST_KEPT = 24      /* characters in a list of template arguments */
};

/* Each answer starts with a line that repeats the address. */
static void ask_addr2line(const char *path, const struct place *first, size_t count,
                          struct buffer *answers)
{
    const char *const command[] = {"addr2line", "-aCfi", "-e", path};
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
    const struct module *module = module_of(symbolizer, first);
    if (module && module->readable_path)
        ask_addr2line(text_at(symbolizer, module->readable_path), first, count, &answers);
    const char *answer = answers.start;
    for (size_t at = 0; at < count && answer && (answer = strchr(answer, '\n')); at++) {
        const char *next = strstr(++answer, "\n0x");
        size_t length = next ? (size_t)(++next - answer) : strlen(answer);
        first[at].lines = bsi_symbolizer_keep(symbolizer, answer, length);
        answer = next;
    }
    bsi_buffer_free(&answers);
}

bool bsi_symbolize_with_lines(struct symbolizer *symbolizer)
{
    if (!bsi_symbolize(symbolizer))
        return false;
    struct place *places = symbolizer->places.start;
    size_t count = COUNT_IN(symbolizer->places, struct place);
    for (size_t first = 0, end; first < count; first = end) {
        end = min_u64(end_of_module(symbolizer, first), first + MOST_ASKED);
        find_in_file(symbolizer, places + first, end - first);
    }
    return true;
}

static struct words take_line(const char **text)
{
    struct words line = {*text, strcspn(*text, "\n")};
    *text += line.length + (line.start[line.length] != '\0');
    return line;
}

/* Empty unless addr2line knew the line. It adds a note to some, which this cuts off. */
static struct words take_source(const char **text)
{
    struct words source = take_line(text);
    const char *note = memmem(source.start, source.length, " (discriminator", 15);
    source.length = note ? (size_t)(note - source.start) : source.length;
    bool is_known = source.length && *source.start != '?' && source.start[source.length - 1] != '?';
    return is_known ? source : words_of("");
}

/* With no line, addr2line names the nearest symbol, which may well be another function's. */
static bool visit_place(const struct symbolizer *symbolizer, const struct place *place,
                        frame_visitor *visit, void *context)
{
    const struct module *module = module_of(symbolizer, place);
    const char *lines = text_at(symbolizer, place->lines);
    struct frame_text frame = {.module = words_of(text_at(symbolizer, module ? module->path : 0)),
                               .address = module ? place->address : without_tag(place->pc)};
    frame.function = take_line(&lines);
    frame.source = take_source(&lines);
    if (!frame.source.length &&
        (!place->function || !frame.function.length || *frame.function.start == '?'))
        frame.function = words_of(text_at(symbolizer, place->function));
    do {
        if (visit(context, &frame))
            return true;
        frame.function = take_line(&lines);
        frame.source = take_source(&lines);
    } while (frame.source.length);
    return false;
}

/* What lies beyond main is libc's, and the same in every stack. */
bool bsi_visit_frames(const struct symbolizer *symbolizer, struct frames frames,
                      frame_visitor *visit, void *context)
{
    const struct place *places = symbolizer->places.start;
    for (size_t at = 0; at < frames.count; at++) {
        const struct place *place = &places[place_number(symbolizer, frames.first[at])];
        if (visit_place(symbolizer, place, visit, context))
            return true;
        if (strcmp(text_at(symbolizer, place->function), "main") == 0)
            break;
    }
    return false;
}

/* The length of the name of an operator that has an angle bracket in it, or else 1. */
static size_t token_length(const char *at, const char *end)
{
    static const char *const names[] = {"operator<=>", "operator<<", "operator>>", "operator->",
                                        "operator<",   "operator>",  "->"};
    for (const char *const *name = names; name < names + sizeof names / sizeof *names; name++)
        if (*at == **name && strlen(*name) <= (size_t)(end - at) &&
            !memcmp(at, *name, strlen(*name)))
            return strlen(*name);
    return 1;
}

/* From a bracket to its partner; or 0 if it has none. */
static size_t list_length(const char *start, const char *end)
{
    size_t depth = 0;
    for (const char *at = start; at < end; at += token_length(at, end)) {
        depth += *at == '<';
        if (*at == '>' && --depth == 0)
            return (size_t)(at + 1 - start);
    }
    return 0;
}

void bsi_print_short_name(struct buffer *text, struct words name)
{
    const char *end = name.start + name.length;
    for (const char *at = name.start; at < end;) {
        size_t list = *at == '<' ? list_length(at, end) : 0;
        size_t length = list ? list : token_length(at, end);
        add_words(text, list > MOST_KEPT ? words_of("<...>") : (struct words){at, length});
        at += length;
    }
}

static bool print_frame(void *text, const struct frame_text *frame)
{
    add_words(text, words_of("    "));
    bsi_print_short_name(text, frame->function.length ? frame->function : words_of("?"));
    if (frame->source.length)
        bsi_buffer_print(text, "  %.*s\n", (int)frame->source.length, frame->source.start);
    else
        bsi_buffer_print(text, "  %s%s0x%" PRIxPTR "\n", frame->module.start,
                         frame->module.length ? "+" : "", frame->address);
    return false;
}

void bsi_print_stack(struct buffer *text, const struct symbolizer *symbolizer, struct frames frames)
{
    if (frames.count == 0)
        bsi_buffer_print(text, "    (not kept: the table of stacks is full)\n");
    bsi_visit_frames(symbolizer, frames, print_frame, text);
}
