/*
 * The files at and around a path, or one library. They may hold several allocators, and even a
 * whole class's. So the project is focused on one at a time, and then has only that one's files.
 */
#ifndef GRADER_PROJECT_H
#define GRADER_PROJECT_H

#include "build/build.h"
#include "build/outline.h"
#include "build/symbols.h"
#include "build/tree.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares `unit` */
#define FOR_EACH_UNIT(unit, project)                                                               \
    for (struct unit *unit = (project)->units; unit < (project)->units + (project)->count; unit++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* How far to look. Each costs more than the one before, and is tried if that has failed. */
enum effort {
    EFFORT_BESIDE, /* the files beside a named one */
    EFFORT_AROUND,
    EFFORT_THOROUGH /* no outline is trusted, and every -D of the Makefile is given */
};

struct unit {
    const char *path;
    struct outline outline;
    bool is_named;   /* on the command line */
    bool is_within;  /* the folder that was named; the others may only serve those that are */
    bool is_given;   /* by --with */
    bool is_foreign; /* it belongs to another allocator than the one in focus */
    bool is_chosen;

    bool is_tried; /* the rest are set once it is */
    char *object;
    size_t dialect;
    char *errors;          /* the compiler's; NULL if it compiled */
    char *warnings;        /* what it said if it did */
    struct words included; /* the files that the compiler read */
    struct symbols symbols;
    bool has_shapes;
};

struct project {
    const struct settings *settings;
    const char *scratch; /* a folder for the objects, with the host's sources in it */
    enum effort effort;
    const char *library;

    size_t top_length; /* of the path of the folder that was surveyed */
    struct tree tree;  /* of the submission... */
    struct tree given; /* ...and of --with */
    struct unit *units;
    size_t count;
    bool has_named;

    struct unit *root;               /* the file in focus, which may define a malloc */
    struct words rivals;             /* the other files that seem to define the same */
    struct words headers;            /* that it may use, nearest first, and those of --with last */
    const struct makefile *makefile; /* its own; never NULL */
    bool is_32_bit;
};

/* Both fill in the fields from `top_length` on. `path` is a C file, or a folder with no final
 * slash. */
void project_open(struct project *project, const char *path);
void project_open_library(struct project *project);
void project_close(struct project *project);

/* Sets the fields from `root` on, and chooses that file alone. */
void project_focus(struct project *project, struct unit *root);

/* Whether it is an object or an archive that came with the sources. */
bool unit_is_prebuilt(const struct unit *unit);

/* The chosen unit that defines `name`, or NULL; and whether any chosen unit needs it. */
struct unit *project_definer(const struct project *project, const char *name);
bool project_needs(const struct project *project, const char *name);

#endif
