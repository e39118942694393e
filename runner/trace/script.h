/* A whole trace in memory: read from a file, or made by us. */
#ifndef RUNNER_SCRIPT_H
#define RUNNER_SCRIPT_H

#include "trace/names.h"
#include "trace/trace.h"

enum {
    LETTER_NAMES = 52 /* the courses' drivers know a block by one letter */
};

/* The name number of `f -1` in a script that we make. */
#define NO_BLOCK 0U

/* All zeros is an empty M/F script. */
struct script {
    struct operation *operations;
    size_t count;
    size_t capacity;
    bool has_ids;
    struct trace *source; /* either of these may hold the names */
    struct names names;
};

/* False after reporting an error. It needs script_clear either way. */
bool script_read(struct script *script, const char *path, bool keep_going);

void script_add(struct script *script, struct operation operation);

/* Names the blocks A, B, C or 0, 1, 2 in order of appearance, as lines of `file` from 1. */
void script_label(struct script *script, const char *file);

/* In the form that the courses' drivers read. The first writes no newline. */
void operation_write(const struct operation *operation, FILE *file);
void script_write(const struct script *script, FILE *file, bool with_rep_header);

void script_clear(struct script *script);

/* Several that were read from files. All zeros is none. */
struct scripts {
    struct script *items;
    char **paths; /* which their positions point to */
    size_t count;
};

/* Adds one. False after reporting an error, and then it is left out. */
bool scripts_read(struct scripts *scripts, const char *path, bool keep_going);
void scripts_clear(struct scripts *scripts);

#endif
