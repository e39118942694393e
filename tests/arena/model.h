/*
 * The placement rules of buddy and slab, written as plainly as can be: a sorted list of blocks
 * and a list of slabs, searched from end to end. It shares no code with the library.
 */
#ifndef TESTS_MODEL_H
#define TESTS_MODEL_H

#include <stdbool.h>
#include <stdint.h>

#define MODEL_FULL UINT64_MAX

struct model {
    uint64_t memory_size;
    uint64_t header_size;
    uint64_t min_chunk;
    uint64_t objects_per_slab; /* 0: the buddy policy */
    bool by_address;

    struct model_block *blocks;
    struct model_slab *slabs;
    uint64_t clock;
};

void model_start(struct model *model);
uint64_t model_alloc(struct model *model, uint64_t size);
void model_free(struct model *model, uint64_t address);
void model_stop(struct model *model);

#endif
