/* Where a guest stopped, in its own functions and lines, and what it had printed. */
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "guest/guest.h"
#include "guest/tool.h"

enum {
    SHOWN_FRAMES = 8,
    SHOWN_LINES = 6,
    SHOWN_RANGES = 10,
    LONGEST_FUNCTION = 1000 /* lines */
};

/* Two lines for each address, or with `-i` for each function inlined there: its name, and
 * FILE:LINE. */
static void look_up(const struct guest *guest, const char *flags, const uint64_t *addresses,
                    size_t count, struct words *lines)
{
    int program = dup(guest->program); /* for addr2line to inherit */
    struct words command = {0};
    words_add(&command, "addr2line");
    words_split(&command, flags, " ");
    words_split(&command, "-f -s -e", " ");
    if (guest->library)
        words_add(&command, "%s", guest->library);
    else
        words_add(&command, "/proc/self/fd/%d", program);
    for (size_t index = 0; index < count; index++)
        words_add(&command, "%" PRIx64, addresses[index]);
    char *output;
    if (run_tool(&command, &output))
        words_split(lines, output, "\n");
    free(output);
    close_if_open(program);
}

/* The host has no lines, and so drops out. A library may have none either. */
bool guest_print_frames(const struct guest *guest, FILE *file)
{
    struct words lines = {0};
    const struct last_words *words = &guest->evidence.last_words;
    if (words->frame_count)
        look_up(guest, "-i", words->frames, (size_t)least_of(words->frame_count, MAX_FRAMES),
                &lines);
    const char *last = "";
    size_t shown = 0;
    for (size_t index = 0; index + 1 < lines.count && shown < SHOWN_FRAMES; index += 2) {
        const char *function = lines.items[index];
        char *place = lines.items[index + 1];
        char *colon = strrchr(place, ':');
        bool has_line = colon && colon[1] >= '1' && colon[1] <= '9';
        if (has_line)
            colon[strcspn(colon, " ")] = '\0';
        if (has_line ? strcmp(place, last) == 0 : !guest->library || *function == '?')
            continue;
        fprintf(file, "    %s %s (%s)\n", shown++ ? "called from" : "in", function,
                has_line ? place : file_name_of(guest->path));
        last = place;
    }
    words_clear(&lines);
    return shown > 0;
}

static unsigned long line_in(const char *place)
{
    return strrchr(place, ':') ? strtoul(strrchr(place, ':') + 1, NULL, 10) : 0;
}

/* Those of the function that stands at `first` among addr2line's lines, as in "3-5, 9". */
static void print_lines_of(const struct words *lines, size_t first, FILE *file)
{
    bool has_run[LONGEST_FUNCTION + 1] = {false};
    unsigned long start = line_in(lines->items[first + 1]);
    for (size_t index = first; index + 1 < lines->count; index += 2) {
        unsigned long offset = line_in(lines->items[index + 1]) - start;
        if (strcmp(lines->items[index], lines->items[first]) == 0 && offset < LONGEST_FUNCTION)
            has_run[offset] = true;
    }
    for (unsigned long from = 0, shown = 0; from < LONGEST_FUNCTION; from++) {
        unsigned long to = from;
        while (has_run[to] && has_run[to + 1])
            to++;
        if (has_run[from] && ++shown <= SHOWN_RANGES)
            fprintf(file, "%s%lu", shown > 1 ? ", " : "", start + from);
        if (to > from && shown <= SHOWN_RANGES)
            fprintf(file, "-%lu", start + to);
        fputs(has_run[from] && shown == SHOWN_RANGES + 1 ? ", ..." : "", file);
        from = to;
    }
}

bool guest_print_places(const struct guest *guest, const uint64_t *places, size_t count, FILE *file)
{
    struct words lines = {0};
    struct words shown = {0};
    if (count && !guest->library)
        look_up(guest, "", places, count, &lines);
    for (size_t index = 0; index + 1 < lines.count && shown.count < SHOWN_FRAMES; index += 2) {
        const char *place = lines.items[index + 1];
        if (!line_in(place) || words_have(&shown, lines.items[index]))
            continue;
        words_add(&shown, "%s", lines.items[index]);
        fprintf(file, "    %s (%.*s:", lines.items[index], (int)(strrchr(place, ':') - place),
                place);
        print_lines_of(&lines, index, file);
        fputs(")\n", file);
    }
    bool is_known = shown.count > 0;
    words_clear(&shown);
    words_clear(&lines);
    return is_known;
}

void guest_print_evidence(const struct guest *guest, FILE *file)
{
    guest_print_frames(guest, file);
    struct words lines = {0};
    words_split(&lines, guest->evidence.output, "\r\n");
    if (lines.count)
        fputs("  The last that it printed:\n", file);
    for (size_t index = lines.count - (size_t)least_of(lines.count, SHOWN_LINES);
         index < lines.count; index++)
        fprintf(file, "    %.200s\n", lines.items[index]);
    words_clear(&lines);
}
