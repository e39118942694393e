#include "debug/leaks/suppress.h"

#include <errno.h>

#include "debug/stacks/lines.h"
#include "os/files.h"
#include "os/log.h"
#include "os/variables.h"

#define MOST_FILE_BYTES (16 * MIB)
#define BLANKS " \t"

enum {
    MOST_SHOWN = 120, /* characters of the path */
    MOST_COMPLAINTS = 3
};

static struct buffer patterns; /* each ends with a zero byte */

/* Patterns are symbols and paths, so UTF-16 is read as the ASCII that it holds. */
static void normalise(struct buffer *file)
{
    const char *from = file->start;
    char *to = file->start;
    const char *end = from + file->bytes;
    if (strncmp(from, "\xef\xbb\xbf", 3) == 0)
        from += 3;
    else if (strncmp(from, "\xff\xfe", 2) == 0 || strncmp(from, "\xfe\xff", 2) == 0)
        from += 2;
    for (char last = 0; from < end; from++) {
        char next = *from;
        if (next && !(next == '\n' && last == '\r'))
            *to++ = (char)(next == '\r' ? '\n' : next);
        if (next)
            last = next;
    }
    file->bytes = (size_t)(to - (char *)file->start);
    bsi_buffer_add(file, "\n", 1);
}

/* False if it is not a pattern, a comment or blank. */
static bool read_line(const char *line)
{
    line += strspn(line, BLANKS);
    if (!*line || *line == '#')
        return true;
    if (strncmp(line, "leak:", strlen("leak:")) != 0)
        return false;
    line += strlen("leak:");
    struct words pattern = words_of(line + strspn(line, BLANKS));
    while (pattern.length && strchr(BLANKS, pattern.start[pattern.length - 1]))
        pattern.length--;
    if (pattern.length) {
        add_words(&patterns, pattern);
        bsi_buffer_add(&patterns, "", 1);
    }
    return pattern.length;
}

void bsi_read_suppressions(const char *path)
{
    char shown[MOST_SHOWN + 1];
    struct buffer file = {0};
    bsi_show_value(shown, sizeof shown, path);
    int error = bsi_buffer_read_file(&file, path, MOST_FILE_BYTES);
    if (error)
        bsi_log_print("buddyslab: cannot read the suppressions %s: %s\n", shown,
                      error == ENOENT ? "no such file" : bsi_os_reason_for(error));
    else
        normalise(&file);
    unsigned number = 1;
    unsigned complaints = 0;
    for (char *rest = file.start, *line; !error && (line = bsi_next_line(&rest)); number++)
        if (!read_line(line) && complaints++ < MOST_COMPLAINTS)
            bsi_log_print("buddyslab: ignoring line %u of %s: expected leak:PATTERN\n", number,
                          shown);
    bsi_buffer_free(&file);
}

/* Each piece between stars takes its first place, except one that is tied to the end. */
bool bsi_matches(const char *pattern, struct words text)
{
    const char *at = text.start;
    const char *end = text.start + text.length;
    bool is_tied = *pattern == '^';
    for (pattern += is_tied;; is_tied = false) {
        size_t length = strcspn(pattern, "*$");
        if (length > (size_t)(end - at))
            return false;
        if (pattern[length] == '$')
            return (!is_tied || at + length == end) && !memcmp(end - length, pattern, length);
        const char *found = memmem(at, is_tied ? length : (size_t)(end - at), pattern, length);
        if (!found || !pattern[length])
            return found;
        at = found + length;
        pattern += length + 1;
    }
}

static bool is_suppressed(void *unused, const struct frame_text *frame)
{
    (void)unused;
    const char *colon = memrchr(frame->source.start, ':', frame->source.length);
    const struct words texts[] = {
        frame->function,
        {frame->source.start, colon ? (size_t)(colon - frame->source.start) : 0},
        frame->module};
    const char *first = patterns.start;
    for (const char *pattern = first; pattern < first + patterns.bytes;
         pattern += strlen(pattern) + 1)
        for (size_t at = 0; at < sizeof texts / sizeof *texts; at++)
            if (texts[at].length && bsi_matches(pattern, texts[at]))
                return true;
    return false;
}

static bool is_new_stack(const struct buffer *by_stack, const struct entry *entry)
{
    return entry == by_stack->start || entry->key != entry[-1].key;
}

static struct frames frames_at(const struct entry *entry)
{
    return frames_of(((const struct lost_block *)entry->value)->stack);
}

bool bsi_suppress(struct lost_graph *graph)
{
    struct buffer by_stack = {0};
    struct symbolizer symbolizer = {0};
    if (!patterns.bytes)
        return true;
    FOR_EACH_IN (struct lost_block, block, graph->blocks)
        bsi_index_add(&by_stack, (uintptr_t)block->stack, block);
    bool is_whole = bsi_index_sort(&by_stack);
    FOR_EACH_IN (const struct entry, entry, by_stack)
        if (is_new_stack(&by_stack, entry))
            bsi_symbolizer_add(&symbolizer, frames_at(entry));
    is_whole = is_whole && bsi_symbolize_with_lines(&symbolizer);
    bool verdict = false;
    FOR_EACH_IN (const struct entry, entry, by_stack) {
        if (is_whole && is_new_stack(&by_stack, entry))
            verdict = bsi_visit_frames(&symbolizer, frames_at(entry), is_suppressed, NULL);
        ((struct lost_block *)entry->value)->is_suppressed = verdict;
    }
    bsi_symbolizer_free(&symbolizer);
    bsi_buffer_free(&by_stack);
    return is_whole;
}
