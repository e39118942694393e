/* What the two files of libbuddyslab-record.so share. */
#ifndef RUNNER_INTERPOSER_H
#define RUNNER_INTERPOSER_H

#include <dlfcn.h>
#include <string.h>

#include "record/ring.h"

#define EXPORTED __attribute__((visibility("default")))

/* Each file has a struct `next` of the functions that it stands in for. */
#define FIND_NEXT(name) (next.name = __extension__(__typeof__(next.name)) dlsym(RTLD_NEXT, #name))

/* NULL if this process cannot reach it. */
struct ring *interposer_ring(void);

static inline void note_program(char *note, const char *path)
{
    const char *name = path && *path ? path : "a program";
    const char *slash = strrchr(name, '/');
    strncpy(note, slash ? slash + 1 : name, PROGRAM_NAME_BYTES - 1);
}

#endif
