/* A guest is a user's allocator, built into a program that serves our requests: see host/. */
#ifndef RUNNER_GUEST_H
#define RUNNER_GUEST_H

#include "guest/kind.h"
#include "host/mailbox.h"

struct evidence {
    struct last_words last_words;
    char output[1024]; /* the end of what it printed, unless that was passed on */
};

struct guest {
    const char *path;
    const struct kind *kind;
    int program;          /* a descriptor, as the file is gone; -1 for none */
    char *library;        /* to preload; NULL for source code */
    const char *baseline; /* if set, the program is run_allocator, which serves this policy */
    char *files;          /* those that were compiled */
    bool is_32_bit;
    bool wants_32_bits; /* its Makefile says so */
    bool has_check;
    struct evidence evidence; /* of its latest process */
};

struct build_wishes {
    bool is_32_bit;
    bool is_optimized;
};

/* After a failure, `errors` has what the compiler said, for the caller to free. */
bool guest_build(struct guest *guest, const char *path, struct build_wishes wishes, char **errors);

/* Makes `heap` or `libc` a guest, so that it can be weighed in a fresh process. */
bool guest_of_baseline(struct guest *guest, const char *name);

void guest_clear(struct guest *guest);

/* On stderr: the functions and source lines where it last stopped, and its last output. */
void guest_print_evidence(const struct guest *guest);

#endif
