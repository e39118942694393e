/* Lists of words, and other programs run on them: the compiler, nm and addr2line. */
#ifndef RUNNER_TOOL_H
#define RUNNER_TOOL_H

#include "base/util.h"

/* All zeros is an empty list. Its items end with NULL. */
struct words {
    char **items;
    size_t count;
    size_t capacity;
};

void words_add(struct words *words, const char *format, ...) PRINTF_LIKE(2);

/* Adds each part of `text` that lies between `separators`. */
void words_split(struct words *words, const char *text, const char *separators);

bool words_have(const struct words *words, const char *word);
void words_clear(struct words *words);

/* Runs and clears `command`. `output` gets all that it printed, for the caller to free. */
bool run_tool(struct words *command, char **output);

/* Starts a command for $CC. The user's $CFLAGS will follow its words, and `last` those. */
struct words compiler_command(const char *last);

/* Whether $CC or $CFLAGS holds this flag. */
bool user_gave_flag(const char *flag);

/* A file's text, up to a size that no source has; or an empty one. For the caller to free. */
char *read_text(const char *path);

/* In a child: all signals act as they do by default, and none is blocked. */
void reset_signals(void);

#endif
