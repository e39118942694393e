/* The process's mappings, as the kernel lists them. Unlike the loader's list, it takes no lock. */
#ifndef BSI_DEBUG_MAPPINGS_H
#define BSI_DEBUG_MAPPINGS_H

#include "debug/base/buffer.h"

struct mapping {
    uintptr_t start;
    uintptr_t end;
    uint64_t offset;  /* in its file */
    const char *path; /* or a name in brackets, or "" */
    bool can_read, can_write, can_run, is_shared;

    /* These are set only with details. */
    bool is_pristine; /* has no page of its own: all is zeros, or as in its file */
    bool is_in_swap;  /* in part */
    bool is_device;
    bool may_be_written; /* it is shared, and was made with the right to write */
};

static inline bool holds(const struct mapping *mapping, uintptr_t address)
{
    return address >= mapping->start && address < mapping->end;
}

static inline bool is_code_of_a_file(const struct mapping *mapping)
{
    return mapping->can_run && *mapping->path == '/';
}

/* Whether a shared mapping has no file on a disk behind it. */
bool bsi_is_shared_memory(const struct mapping *mapping);

struct mappings {
    struct buffer list; /* of struct mapping, in order */
    struct buffer text;
};

enum mapping_detail {
    MAPPINGS_ALONE,
    MAPPINGS_WITH_DETAILS /* which take time */
};

/* `mappings` is zeros, and has to be freed either way. */
bool bsi_mappings_read(struct mappings *mappings, enum mapping_detail detail);
void bsi_mappings_free(struct mappings *mappings);

#endif
