/* Compiles the files of a project, each when it is first of interest, for the root in focus. */
#ifndef GRADER_COMPILE_H
#define GRADER_COMPILE_H

#include "build/project.h"

#define RENAMED_MAIN "bs_users_main"

/* Whether it is worth compiling, to find out if it defines `name`. */
bool unit_may_define(const struct project *project, const struct unit *unit, const char *name);

/* Whether its object defines `name`. */
bool unit_defines(const struct project *project, struct unit *unit, const char *name);

/* False if it does not compile. */
bool unit_compile(const struct project *project, struct unit *unit);

/* Compiles it again, for speed. */
void unit_optimize(const struct project *project, struct unit *unit);

/* Adds what the compiler is told for it, but for the output and the headers that we write. */
void unit_add_arguments(const struct project *project, const struct unit *unit,
                        struct words *arguments);

/* See symbols.h for these two. */
const char *unit_shape(struct unit *unit, const char *function);
bool unit_has_stub(struct unit *unit, const char *function);

/* The value of a macro or an enumerator of this file. False if it has none from 0 up. */
bool constant_in(const struct project *project, const char *file, const char *name,
                 uint64_t *value);

#endif
