/* From a path to a guest for each allocator that it holds. */
#ifndef GRADER_BUILD_H
#define GRADER_BUILD_H

#include "guest/guest.h"

enum standing {
    STANDING_BUILT,
    STANDING_UNBUILT,
    STANDING_UNKNOWN /* no allocator was recognised */
};

struct build {
    enum standing standing;
    struct guest guest;     /* unless it is built, only its path and perhaps its root */
    char *why_not;          /* in whole lines; with `checks`, also the warnings */
    struct words suggested; /* the options that would name its calls */
};

struct builds {
    struct build *items;
    size_t count;
};

struct settings {
    const struct options *options;
    enum width width;   /* if it is open, the Makefile decides. $CFLAGS wins over both */
    const char *checks; /* flags for the compiler, or NULL to silence it */
    bool is_optimized;
    const char *root; /* only the allocator in this file; NULL for all */
};

/* Whether the allocator is to be judged, and not only run. */
static inline bool gives_verdict(const struct options *options)
{
    return options->command == COMMAND_TEST || options->command == COMMAND_GRADE;
}

/* Gives one at least. It works in a temporary folder, which is gone when it returns. */
struct builds build_path(const char *path, struct settings settings);

void builds_clear(struct builds *builds);

/* One of the files of host/, which the runner carries within it. The list ends with a NULL name. */
struct host_file {
    const char *name;
    const char *text;
};

extern const struct host_file host_files[];

#endif
