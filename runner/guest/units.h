/*
 * Which of a user's files make up the allocator. A course's folder also holds drivers, a memlib
 * and older tries, so files are picked as a linker picks from an archive: first the one that
 * defines malloc, and then only those that define what is still missing.
 */
#ifndef RUNNER_UNITS_H
#define RUNNER_UNITS_H

#include "guest/kind.h"
#include "guest/source.h"

#define RENAMED_MAIN "bs_users_main"

/* A source file, or a shared library. */
struct unit {
    char *path;
    struct signatures signatures;
    char *errors; /* the compiler's; NULL if it compiled */
    struct words defined;
    struct words needed;
    bool is_named; /* on the command line */
    bool is_chosen;
};

struct units {
    struct unit *items;
    size_t count;
    size_t capacity;
};

struct unit *units_add(struct units *units, const char *path);
void units_clear(struct units *units);

/* Reads the names from `file` with nm. A failure goes to the unit's errors. */
void unit_read_names(struct unit *unit, const char *file, bool is_library);

/* Chooses the units. NULL if they hold no allocator, with the reason in `log`. */
const struct kind *units_choose(struct units *units, FILE *log);

/* The chosen unit that defines `name`, or NULL. */
const struct unit *units_definer(const struct units *units, const char *name);

#endif
