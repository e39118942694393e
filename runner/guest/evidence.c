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
    SHOWN_LINES = 6
};

/* Two lines for each function, inlined ones too: its name, and FILE:LINE. */
static void look_up_frames(const struct guest *guest, struct words *lines)
{
    int program = dup(guest->program); /* for addr2line to inherit */
    struct words command = {0};
    words_split(&command, "addr2line -f -i -s -e", " ");
    if (guest->library)
        words_add(&command, "%s", guest->library);
    else
        words_add(&command, "/proc/self/fd/%d", program);
    for (size_t frame = 0; frame < least_of(guest->evidence.last_words.frame_count, MAX_FRAMES);
         frame++)
        words_add(&command, "%" PRIx64, guest->evidence.last_words.frames[frame]);
    char *output;
    if (run_tool(&command, &output))
        words_split(lines, output, "\n");
    free(output);
    if (program >= 0)
        close(program);
}

/* The host has no lines, and so drops out. A library may have none either. */
static void print_frames(const struct guest *guest)
{
    struct words lines = {0};
    look_up_frames(guest, &lines);
    const char *last = "";
    for (size_t index = 0, shown = 0; index + 1 < lines.count && shown < SHOWN_FRAMES; index += 2) {
        const char *function = lines.items[index];
        char *place = lines.items[index + 1];
        char *colon = strrchr(place, ':');
        bool has_line = colon && colon[1] >= '1' && colon[1] <= '9';
        if (has_line)
            colon[strcspn(colon, " ")] = '\0';
        if (has_line ? strcmp(place, last) == 0 : !guest->library || *function == '?')
            continue;
        fprintf(stderr, "    %s %s (%s)\n", shown++ ? "called from" : "in", function,
                has_line ? place : file_name_of(guest->path));
        last = place;
    }
    words_clear(&lines);
}

static void print_output(const struct guest *guest)
{
    struct words lines = {0};
    words_split(&lines, guest->evidence.output, "\r\n");
    if (lines.count)
        fputs("  The last that it printed:\n", stderr);
    for (size_t index = lines.count - (size_t)least_of(lines.count, SHOWN_LINES);
         index < lines.count; index++)
        fprintf(stderr, "    %.200s\n", lines.items[index]);
    words_clear(&lines);
}

void guest_print_evidence(const struct guest *guest)
{
    if (guest->evidence.last_words.frame_count)
        print_frames(guest);
    print_output(guest);
}
