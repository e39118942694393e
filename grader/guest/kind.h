/* The kinds of allocator that users bring, and what each course would give them and ask of them. */
#ifndef GRADER_KIND_H
#define GRADER_KIND_H

#include "base/options.h"

/* In the order in which they are tried. */
enum kind_id {
    KIND_473,
    KIND_473_OF_2022,
    KIND_MIT,
    KIND_473_OF_2020,
    KIND_NEWEST_213,
    KIND_LATER_213,
    KIND_CSAPP,
    KIND_CS107,
    KIND_REAL_MALLOC,
    KIND_NAMED, /* only when options name its calls */
    KIND_COUNT
};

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

/* Where heaps lie. Zero is wherever malloc would put one, which is far above these. */
#define LOW_ADDRESS UINT64_C(0x10100010) /* a pointer into such a heap fits an int */
#define CMU_ADDRESS UINT64_C(0x800000000)
#define STANFORD_ADDRESS UINT64_C(0x107000000)

struct kind {
    enum kind_id id;
    const char *title;
    const char *names[ROLE_COUNT]; /* NULL for a role that it lacks */
    unsigned landmarks;      /* the roles that mark this kind, beside malloc, free and start */
    const char *start_shape; /* a pattern for that function's shape: see build/symbols.h */
    enum memory memory;
    uint64_t address;
    size_t alignment;
    unsigned covers;    /* the topics in which a fault is a failure, and not only a remark */
    bool may_be_32_bit; /* was written when pointers fitted an int */
    struct geometry {
        uint64_t memory_size; /* 0: as for any policy */
        uint64_t header_size;
        uint64_t min_chunk;
    } geometry;
};

extern const struct kind kinds[KIND_COUNT];

/* Whether it is for CMPSC 473, and so must place each block as our buddy or slab does. */
static inline bool kind_is_exact(const struct kind *kind)
{
    return kind->geometry.min_chunk != 0;
}

/* Whether its start may be called again, and then forgets every block. */
static inline bool kind_restarts(const struct kind *kind)
{
    return kind->id == KIND_CS107 || (kind->memory == MEMORY_SBRK && kind->id < KIND_REAL_MALLOC);
}

#endif
