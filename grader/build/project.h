/* A submission's source files, each compiled when it is first of interest. Or one library. */
#ifndef GRADER_PROJECT_H
#define GRADER_PROJECT_H

#include "build/outline.h"
#include "build/symbols.h"
#include "build/tree.h"

#define RENAMED_MAIN "bs_users_main"

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares `unit` */
#define FOR_EACH_UNIT(unit, project)                                                               \
    for (struct unit *unit = (project)->units; unit < (project)->units + (project)->count; unit++)
/* NOLINTEND(bugprone-macro-parentheses) */

struct unit {
    const char *path;
    struct outline outline;
    bool is_named;  /* on the command line */
    bool is_within; /* the folder that was named; the others may only serve those that are */
    bool is_chosen;

    bool is_tried; /* the rest are set once it is */
    char *object;
    size_t dialect;
    char *errors; /* the compiler's; NULL if it compiled */
    struct symbols symbols;
    bool has_shapes;
};

struct project {
    const char *scratch; /* a folder for the objects, with the host's sources in it */
    bool is_32_bit;
    bool is_thorough; /* no outline is trusted, and every -D of the Makefile is given */
    const char *library;

    struct tree tree;
    struct words dialects;
    struct unit *units;
    size_t count;
    bool has_named;
};

/* Both fill in the fields from `tree` on. `path` is a C file, or a folder with no final slash. */
void project_open(struct project *project, const char *path, bool is_folder, bool looks_around);
void project_open_library(struct project *project);
void project_close(struct project *project);

/* Whether its object defines `name`. It is compiled if that seems worth finding out. */
bool unit_defines(const struct project *project, struct unit *unit, const char *name);

/* False if it does not compile. */
bool unit_compile(const struct project *project, struct unit *unit);

/* Compiles it again, for speed. */
void unit_optimize(const struct project *project, struct unit *unit);

/* Adds what the compiler is told for it, but for the output and our own headers. */
void unit_add_arguments(const struct project *project, const struct unit *unit,
                        struct words *arguments);

const char *unit_shape(struct unit *unit, const char *function);

/* The chosen unit that defines `name`, or NULL; and whether any chosen unit needs it. */
struct unit *project_definer(const struct project *project, const char *name);
bool project_needs(const struct project *project, const char *name);

#endif
