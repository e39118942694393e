/* The files in and around a submission that may go into its build. */
#ifndef GRADER_TREE_H
#define GRADER_TREE_H

#include "build/makefile.h"
#include "build/paths.h"

/* All zeros is empty. Within each survey, the lists go by depth and then by name. */
struct tree {
    struct words sources; /* C files, and objects and archives that came ready made */
    struct words headers;
    struct makefile *makefiles;
    size_t makefile_count;
    bool has_cxx;
    bool has_submodules;
};

/* Adds what lies in the folder `top` and `depth` levels below it, or else the file `top`. */
void tree_survey(struct tree *tree, const char *top, int depth);
void tree_clear(struct tree *tree);

/* Whether any Makefile has this file's name, with whatever ending. */
bool tree_mentions(const struct tree *tree, const char *file);

#endif
