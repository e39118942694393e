/* From a path to guests that are ready to run, each in the surroundings that its author had. */
#ifndef GRADER_LOAD_H
#define GRADER_LOAD_H

#include "build/build.h"

/* Every allocator at `path`, built or not. */
struct builds load_all(const char *path, const struct options *options);

/* On stderr: why it was not built, or not recognised, and what to try. */
void load_explain(const struct build *build, const struct options *options);

/* Whether the options make sense for its kind. Reports it if not. */
bool options_fit(const struct guest *guest, const struct options *options);

#endif
