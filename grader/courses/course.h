/*
 * The kinds of allocator that users bring, and what each course gives them and asks of them.
 *
 * A course is one file, NAME.course, and a line of part.am. The file starts with the fields of its
 * struct course. Each line "@HEADER" then starts a header that we supply to code that lacks it.
 */
#ifndef GRADER_COURSE_H
#define GRADER_COURSE_H

#include "base/options.h"

enum memory {
    MEMORY_GIVEN, /* a region, at its start */
    MEMORY_SBRK,  /* the same, a piece at a time through mem_sbrk */
    MEMORY_OWN    /* whatever it gets from the system, or has */
};

/* What a test can try. */
enum topic {
    TOPIC_ORDINARY, /* what any driver does */
    TOPIC_STRICT, /* its own checker, a second run after a fresh start, and writes to all blocks */
    TOPIC_NULLS,  /* free(NULL), realloc(NULL, n), realloc(p, 0) and malloc(0) */
    TOPIC_CALLOC,
    TOPIC_STRAYS, /* writes next to the heap */
    TOPIC_REUSE,  /* whether freed memory ever serves again */
    TOPIC_FULL,   /* running out of memory, and going on */
    TOPIC_HUGE,   /* sizes and products at which arithmetic wraps */
    TOPIC_COUNT
};

#define BIT(index) (1U << (index))
#define BASICS (BIT(TOPIC_ORDINARY) | BIT(TOPIC_STRICT))

/* Where heaps lie. Zero is wherever malloc would put one, which is far above these. */
#define LOW_ADDRESS UINT64_C(0x10100010) /* a pointer into such a heap fits an int */
#define CMU_ADDRESS UINT64_C(0x800000000)

/* A list is a string of words, or NULL. build/symbols.h says what a function's shape is. */
struct course {
    const char *name; /* of its file, and for --course */
    const char *title;

    /* How it is recognised */
    const char *names[ROLE_COUNT]; /* NULL for a role that it lacks */
    unsigned required;             /* the roles that it must have, beside malloc and free */
    unsigned demanded;             /* those that it is known without, but that its driver calls */
    const char *start_pattern;     /* that the shape of its start must match */
    const char *signs;             /* a list of functions, of which it defines or calls one */
    const char *library_signs;     /* the same, for a library that does not tell its shapes */
    const char *files;             /* a list of the names that the handout gives its sources */
    const char *driver;            /* the name of that source */
    const char *handed_out;        /* an object file that it cannot be built without */
    bool has_several;              /* allocators in one folder, so that none is an older try */
    const char *dialects[2];       /* flags that pick this course's form of a shared header */

    /* How it is called. The two shapes stand in where the compiler has told none. */
    const char *start_shape;
    const char *check_shape;  /* NULL: an int from its checker means nothing */
    const char *success_test; /* of an int from its start or its checker; NULL for none */
    bool may_give_minus_one;  /* for NULL */
    uint64_t types[2];        /* what its start is told for a buddy and for a slab allocator */
    bool has_slab;            /* beside its buddy allocator */
    bool restarts;            /* its start may be called again, and then forgets every block */

    /* Its heap */
    enum memory memory;
    struct geometry {
        uint64_t memory_size; /* 0: as for any policy */
        uint64_t header_size;
        uint64_t min_chunk;
    } geometry;
    uint64_t address;
    const char *heap_macro;   /* in its config.h, for the most that mem_sbrk gives */
    bool has_memlib;          /* the driver brings the functions that tell of the heap */
    bool has_wide_sbrk;       /* mem_sbrk takes more than an int */
    bool wipes_heap;          /* before each start */
    bool may_leave_heap;      /* blocks may come from elsewhere too */
    bool may_be_32_bit;       /* it was written when pointers fitted an int */
    bool may_have_small_heap; /* so sound code may fail on a large one */

    /* Its rules */
    size_t alignment;
    unsigned covers;        /* the topics in which a fault is a failure, and not only a remark */
    unsigned skips;         /* those that are not tried at all */
    const char *caveat;     /* a sentence on what a pass leaves open */
    bool placement_is_open; /* though it has a geometry */
    bool driver_checks;     /* its checker is called after every request, so it must be finished */
    bool follows_libc;      /* the C standard is its handout */
    bool has_unknown_rules; /* so it is held only to what any course would ask */
};

/* In the order in which they are tried. The last stands for calls that options name. */
extern const struct course courses[];
extern const size_t course_count;

/* By its name, its title or a part of one title, however spelt. NULL after reporting none. */
const struct course *course_named(const char *name);

/* Whether --course, if it is given, names one that can be used. Reports it if not. */
bool course_is_known(const struct options *options);

/* Whether it is for CMPSC 473, and so must place each block as our buddy or slab does. */
static inline bool course_is_exact(const struct course *course)
{
    return course->geometry.min_chunk != 0;
}

#endif
