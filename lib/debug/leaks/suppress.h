/* Leaks that are not to be reported, as LeakSanitizer's files name them: `leak:PATTERN` a line. */
#ifndef BSI_DEBUG_SUPPRESS_H
#define BSI_DEBUG_SUPPRESS_H

#include "debug/leaks/lost.h"

/* At the start. A file that cannot be read, or a line that is not understood, gets a complaint. */
void bsi_read_suppressions(const char *path);

/* Marks each block whose stack has a function, source file or module that a pattern matches. */
bool bsi_suppress(struct lost_graph *graph);

/* A pattern matches any part of a text. `*` is any run, and `^` and `$` tie it to the ends. */
bool bsi_matches(const char *pattern, struct words text);

#endif
