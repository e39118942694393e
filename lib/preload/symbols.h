/*
 * Finding the definitions that ours hide. dlsym would do it, but it wipes the program's pending
 * dlerror(), allocates, and waits for any library's constructor that is running.
 */
#ifndef BSI_SYMBOLS_H
#define BSI_SYMBOLS_H

typedef void any_function(void);

/* The nearest on each side of the file that we are in, in the order of loading; or NULL. */
struct definitions {
    any_function *before;
    any_function *after;
};

/* Looks only in files that have `file` in their path. */
struct definitions bsi_definitions_of(const char *name, const char *file);

#endif
