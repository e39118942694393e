/* A guest is a user's allocator, built into a program that serves our requests: see host/. */
#ifndef GRADER_GUEST_H
#define GRADER_GUEST_H

#include "courses/course.h"
#include "guest/tool.h"
#include "replay/requests.h"

enum {
    SHAPE_BYTES = 12
};

struct evidence {
    struct last_words last_words;
    char output[1024]; /* the end of what it printed, unless that was passed on */
};

/* What an allocator with memory of its own has shown that it can hold. Zeros stand for plenty. */
struct capacity {
    uint64_t largest_request;
    uint64_t bytes;
    uint64_t blocks;
};

static inline bool is_limited(struct capacity capacity)
{
    return capacity.largest_request || capacity.bytes || capacity.blocks;
}

struct guest {
    const char *path;     /* as given */
    char *root;           /* the file that defines its malloc */
    struct course course; /* as it applies to this one: without the functions that it lacks */
    int program;          /* a descriptor, as the file is gone; -1 for none */
    char *library;        /* to preload; NULL for source code */
    const char *baseline; /* if set, the program is run_allocator, which serves this policy */
    char shapes[ROLE_COUNT][SHAPE_BYTES]; /* of its functions; empty where not known */

    struct words files;   /* its sources and objects... */
    struct words headers; /* ...and those of the user's that they included, or that set its heap */
    struct words
        commands;         /* the compiler's arguments for each source, as a shell would take them */
    struct words objects; /* that came ready made */
    struct words aliases; /* see build/includes.h */
    struct words guesses; /* on which its verdict rests, a sentence each */
    char *spare_start;    /* a function that looks like a set-up, and that no option has named */
    bool asks_system;     /* for memory: it calls mmap or sbrk */
    bool uses_memlib;
    bool sbrk_is_wide; /* mem_sbrk takes more than an int */
    bool is_32_bit;
    enum width stated_width; /* by $CFLAGS, or else by its Makefile */
    bool may_want_32_bits;   /* its Makefile has -m32 for some targets */
    bool mentions_slabs;     /* in its code */
    char *heap_source;     /* what states its heap's size, as in "MAX_HEAP in config.h"; or NULL */
    bool address_is_known; /* its course, or its own memlib, says where the heap lies */

    struct capacity capacity;
    struct evidence evidence; /* of its latest process */
};

/* Makes `heap` or `libc` a guest, so that it can be weighed in a fresh process. */
bool guest_of_baseline(struct guest *guest, const char *name);

/* Whether it can be set up as this: BS_POLICY_BUDDY or BS_POLICY_SLAB. */
static inline bool guest_has_type(const struct guest *guest, bs_policy type)
{
    return type == BS_POLICY_SLAB ? guest->course.has_slab : course_is_exact(&guest->course);
}

void guest_clear(struct guest *guest);

/* As in "lab (CS:APP malloc lab, 32-bit; mm.c)". `type` is "buddy", "slab" or NULL. */
void guest_print_title(const struct guest *guest, const char *type, FILE *file);

/* Writes C that declares its functions, with a macro such as CALL_MALLOC(size) for each. */
void guest_declare(const struct guest *guest, FILE *file);

/* The functions and source lines where it last stopped. False if none is known. */
bool guest_print_frames(const struct guest *guest, FILE *file);

/* The functions, in order, and the lines that these instructions belong to. False for none. */
bool guest_print_places(const struct guest *guest, const uint64_t *places, size_t count,
                        FILE *file);

/* Its frames, and the last that it printed. */
void guest_print_evidence(const struct guest *guest, FILE *file);

#endif
