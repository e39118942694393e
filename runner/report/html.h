/* --html: the viewer's page, with the replay written into it as it goes. */
#ifndef RUNNER_HTML_H
#define RUNNER_HTML_H

#include "replay/replay.h"

struct html;

/* A line of the trace. Number 0 stands for none, and then there is no text. */
struct trace_line {
    uint64_t number;
    const char *text;
};

/* A page in memory, with the names at its top. No file is touched before html_start. */
struct html *html_new(const char *path, const char *allocator_name, const char *trace_name);

/*
 * Begins a run of the trace on an allocator with no blocks. The first opens the file, so every
 * input must have been noted. False after reporting a failure.
 */
bool html_start(struct html *html, const struct allocator *allocator,
                const bs_arena_config *config);

void html_add_block(struct html *html, const bs_arena_block *block);

/* A step for a call, and the blocks since the last one. False past the limit on steps. */
bool html_add_call(struct html *html, const struct replay *replay, const struct event *event,
                   struct trace_line line, const char *reasons);

/* A step for what the terminal says. Its first line is its headline. */
void html_add_message(struct html *html, struct trace_line line, const char *message);

/* These two say what a failure concerns: the call at fault, or one that should have given `due`. */
void html_point_at_fault(struct html *html, const struct replay *replay);
void html_point_at_difference(struct html *html, const struct event *event, const uint64_t *due);

enum html_ending {
    HTML_DONE,
    HTML_FAILED /* for the reason that the last message gives */
};

/*
 * Completes the page, which may be NULL, and frees it. If nothing was run it has the last message
 * alone. False after reporting a failed write.
 */
bool html_close(struct html *html, enum html_ending ending);

#endif
