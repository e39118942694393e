/* From the frames of some stacks to the files and functions that they are in. It takes no lock. */
#ifndef BSI_DEBUG_SYMBOLIZER_H
#define BSI_DEBUG_SYMBOLIZER_H

#include "debug/base/index.h"
#include "debug/stacks/stacks.h"
#include "os/elf.h"

/* An offset in the symbolizer's text. At 0 it is empty. */
typedef size_t text_offset;

/* The code of one program or library. */
struct module {
    uintptr_t start;
    uintptr_t end;
    uint64_t offset; /* in its file */
    text_offset path;
    text_offset readable_path; /* another if the file has been replaced, and 0 if it is lost */
    struct build_id id;
};

struct place {
    uintptr_t pc;      /* within the call, and so a byte before the return address */
    size_t module;     /* counted from 1; or 0 if it is in no file */
    uintptr_t address; /* as the file's own tables have it */
    text_offset function;
    text_offset lines; /* as lines.h describes them */
    text_offset file;  /* these two are set for a profile instead */
    uint32_t line;
};

/* It starts as zeros. Add stacks, then symbolize once, and then look frames up. */
struct symbolizer {
    struct buffer index;   /* by pc */
    struct buffer places;  /* in the same order */
    struct buffer modules; /* that have places */
    struct buffer recent;
    struct buffer text;
};

void bsi_symbolizer_add(struct symbolizer *symbolizer, struct frames frames);

/* False if there is no memory. */
bool bsi_symbolize(struct symbolizer *symbolizer);

/* The number of a frame's place. */
static inline size_t place_number(const struct symbolizer *symbolizer, uintptr_t frame)
{
    return rank_in(&symbolizer->index, frame - 1);
}

static inline const struct module *module_of(const struct symbolizer *symbolizer,
                                             const struct place *place)
{
    const struct module *modules = symbolizer->modules.start;
    return place->module ? &modules[place->module - 1] : NULL;
}

/* The number of the first place after this one that is in another module. */
static inline size_t end_of_module(const struct symbolizer *symbolizer, size_t number)
{
    const struct place *places = symbolizer->places.start;
    size_t end = number + 1;
    while (end < COUNT_IN(symbolizer->places, struct place) &&
           places[end].module == places[number].module)
        end++;
    return end;
}

static inline const char *text_at(const struct symbolizer *symbolizer, text_offset offset)
{
    return (const char *)symbolizer->text.start + offset;
}

/* Makes a copy, or gives 0. */
text_offset bsi_symbolizer_keep(struct symbolizer *symbolizer, const char *text, size_t length);

void bsi_symbolizer_free(struct symbolizer *symbolizer);

#endif
