/* What can be told of a user's files before they are compiled. */
#ifndef RUNNER_SOURCE_H
#define RUNNER_SOURCE_H

#include "guest/tool.h"

/* What a symbol table does not tell, and the headers that we supply must agree with. */
struct signatures {
    const char *init_type; /* "bool", "int", "void", or NULL if the file has no such function */
    const char *check_type;
    bool has_short_setup;
};

struct signatures source_signatures(const char *path);

/* Adds the folder's C files, in order of name. */
void list_sources(const char *folder, struct words *paths);

/* Adds `folder` if its sources define an allocator, and else those a few levels below that do. */
void find_allocator_folders(const char *folder, struct words *found);

bool makefile_asks_for_32_bits(const char *folder);

#endif
