/* The kinds of allocator that users bring, and what each course's driver would give them. */
#ifndef RUNNER_KIND_H
#define RUNNER_KIND_H

#include "base/util.h"

enum family {
    FAMILY_FOUR_CALLS, /* is given a region, and must place as we do */
    FAMILY_MALLOC_LAB, /* grows its heap with mem_sbrk */
    FAMILY_REAL_MALLOC
};

struct kind {
    const char *title;
    enum family family;
    const char *prefix;   /* of malloc, realloc and free */
    const char *start;    /* these three may be NULL */
    const char *landmark; /* one more name that it must define */
    const char *check;
    size_t alignment;
    bool may_be_32_bit; /* was written when pointers fitted an int */
    bool takes_geometry;
    bool has_c_semantics; /* its course requires all that C says of NULL and of size 0 */
    struct geometry {
        uint64_t memory_size; /* 0: as for any policy */
        uint64_t header_size;
        uint64_t min_chunk;
    } geometry;
};

enum kind_id {
    KIND_473,
    KIND_473_OF_2022,
    KIND_MIT,
    KIND_473_OF_2020,
    KIND_LATER_213,
    KIND_CSAPP,
    KIND_REAL_MALLOC,
    NAMED_KINDS, /* those above are told by their names, in this order */
    KIND_NEWEST_213 = NAMED_KINDS,
    KIND_COUNT
};

extern const struct kind kinds[KIND_COUNT];

#endif
