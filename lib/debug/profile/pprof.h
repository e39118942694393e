/* Writes a profile in pprof's format, with the functions' names and source lines in it. */
#ifndef BSI_DEBUG_PPROF_H
#define BSI_DEBUG_PPROF_H

#include "debug/base/buffer.h"

enum {
    PARTS_OF_A_BLOCK = 256 /* a sample seldom stands for a whole number of blocks */
};

struct amount {
    uint64_t bytes;
    uint64_t parts;
};

/* What one stack has allocated. */
struct site {
    struct site *next;
    const struct stack *stack;
    struct amount live;
    struct amount total;
};

/* False if there is no memory. */
bool bsi_pprof_encode(struct buffer *message, const struct site *sites, uint64_t interval);

#endif
