/* --html: the viewer's page, with the replay written into it as it goes. */
#ifndef RUNNER_HTML_H
#define RUNNER_HTML_H

#include "replay/replay.h"

struct html;

/* NULL after reporting a failure. */
struct html *html_open(const char *path, const char *trace_name, const struct allocator *allocator,
                       const bs_arena_config *config);

void html_add_block(struct html *html, const bs_arena_block *block);

/* Ends a step, which the blocks since the last one belong to. False past the limit on steps. */
bool html_add_step(struct html *html, const struct event *event, uint64_t requested,
                   const char *line, const char *reasons);

/* Ends the replay with a step that tells of this fault, at the trace's `line`, and of what was due.
 */
void html_add_fault(struct html *html, uint64_t number, const char *line,
                    const struct fault *fault);

/* Completes the page with the steps so far. False after reporting a failed write. */
bool html_close(struct html *html);

#endif
