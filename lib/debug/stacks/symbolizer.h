/* From the frames of some stacks to the files and functions that they are in. It takes no lock. */
#ifndef BSI_DEBUG_SYMBOLIZER_H
#define BSI_DEBUG_SYMBOLIZER_H

#include "debug/base/index.h"
#include "debug/base/mappings.h"
#include "debug/stacks/stacks.h"

struct place {
    uintptr_t pc;                  /* within the call, and so a byte before the return address */
    const struct mapping *mapping; /* NULL if it is in no file */
    uintptr_t address;             /* as the file's own tables have it */
    size_t function;               /* these two are offsets in the symbolizer's text, or 0 */
    size_t lines;                  /* as lines.h describes them */
};

/* It starts as zeros. Add stacks, then symbolize once, and then look frames up. */
struct symbolizer {
    struct buffer index;  /* by pc */
    struct buffer places; /* in the same order */
    struct buffer recent;
    struct buffer text;
    struct mappings mappings;
};

void bsi_symbolizer_add(struct symbolizer *symbolizer, const struct stack *stack);

/* False if there is no memory. */
bool bsi_symbolize(struct symbolizer *symbolizer);

/* The number of a frame's place. */
static inline size_t place_number(const struct symbolizer *symbolizer, uintptr_t frame)
{
    return rank_in(&symbolizer->index, frame - 1);
}

static inline const char *text_at(const struct symbolizer *symbolizer, size_t offset)
{
    return (const char *)symbolizer->text.start + offset;
}

/* Gives the offset of a copy of `text`, or 0. */
size_t bsi_symbolizer_keep(struct symbolizer *symbolizer, const char *text, size_t length);

void bsi_symbolizer_free(struct symbolizer *symbolizer);

#endif
