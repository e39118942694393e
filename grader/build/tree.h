/* The files of a submission, and what its Makefiles say. No Makefile is ever run. */
#ifndef GRADER_TREE_H
#define GRADER_TREE_H

#include "guest/words.h"

/* Every path starts with the top folder's. The lists go by depth, and then by name. */
struct tree {
    struct words sources;
    struct words header_folders; /* those that hold a header, and those above them */
    struct words makefiles;
    struct words recipes; /* the text of each of those, without comments */
    bool has_cxx;
    bool has_submodules;
};

/* Looks in `top`, and `depth` levels below it. */
void tree_survey(struct tree *tree, const char *top, int depth);
void tree_clear(struct tree *tree);

/* How many folders one must leave and enter to get from beside `file` to `folder`. */
size_t steps_between(const char *file, const char *folder);

/* A new string, for the caller to free. */
char *folder_of(const char *path);

/* Whether any Makefile has this file's name, with whatever ending. */
bool tree_mentions(const struct tree *tree, const char *file);

/* These two ask the nearest Makefile above `file`. */
bool tree_asks_for_32_bits(const struct tree *tree, const char *file);

/* Adds the -D flags that it always gives the compiler, or with `all` every one that it has. */
void tree_add_defines(const struct tree *tree, const char *file, bool all, struct words *flags);

#endif
