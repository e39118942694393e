#include "model.h"

#include <stdlib.h>

struct model_block {
    struct model_block *next;
    uint64_t start, size;
    bool used;
};

struct model_slab {
    struct model_slab *next;
    uint64_t start, object_size, used, joined;
    bool taken[];
};

static void insert_block(struct model_block **link, uint64_t start, uint64_t size)
{
    struct model_block *block = malloc(sizeof *block);
    *block = (struct model_block){*link, start, size, false};
    *link = block;
}

void model_start(struct model *model)
{
    struct model_block **link = &model->blocks;
    uint64_t start = 0;
    for (uint64_t size = UINT64_C(1) << 62; size >= model->min_chunk; size /= 2) {
        if (start + size <= model->memory_size) {
            insert_block(link, start, size);
            link = &(*link)->next;
            start += size;
        }
    }
}

static uint64_t take_block(struct model *model, uint64_t bytes)
{
    uint64_t size = 1;
    while (size < bytes + model->header_size || size < model->min_chunk)
        size *= 2;
    struct model_block *best = NULL;
    for (struct model_block *block = model->blocks; block; block = block->next)
        if (!block->used && block->size >= size && (!best || block->size < best->size))
            best = block;
    if (!best)
        return MODEL_FULL;
    while (best->size > size) {
        best->size /= 2;
        insert_block(&best->next, best->start + best->size, best->size);
    }
    best->used = true;
    return best->start;
}

static bool merge_one_pair(struct model *model)
{
    for (struct model_block *low = model->blocks; low && low->next; low = low->next) {
        struct model_block *high = low->next;
        if (!low->used && !high->used && low->size == high->size &&
            low->start % (2 * low->size) == 0) {
            low->size *= 2;
            low->next = high->next;
            free(high);
            return true;
        }
    }
    return false;
}

static void give_block(struct model *model, uint64_t start)
{
    for (struct model_block *block = model->blocks; block; block = block->next)
        if (block->start == start)
            block->used = false;
    while (merge_one_pair(model))
        continue;
}

static uint64_t object_address(const struct model *model, const struct model_slab *slab,
                               uint64_t index)
{
    uint64_t header = model->header_size;
    return slab->start + header + index * (slab->object_size + header) + header;
}

static struct model_slab *choose_slab(struct model *model, uint64_t size)
{
    struct model_slab *best = NULL;
    for (struct model_slab *slab = model->slabs; slab; slab = slab->next)
        if (slab->object_size == size && slab->used < model->objects_per_slab &&
            (!best ||
             (model->by_address ? slab->start < best->start : slab->joined > best->joined)))
            best = slab;
    if (best)
        return best;
    uint64_t start = take_block(model, model->objects_per_slab * (size + model->header_size));
    if (start == MODEL_FULL)
        return NULL;
    best = calloc(1, sizeof *best + (size_t)model->objects_per_slab);
    best->next = model->slabs;
    best->start = start;
    best->object_size = size;
    best->joined = ++model->clock;
    return model->slabs = best;
}

uint64_t model_alloc(struct model *model, uint64_t size)
{
    if (model->objects_per_slab == 0) {
        uint64_t start = take_block(model, size);
        return start == MODEL_FULL ? MODEL_FULL : start + model->header_size;
    }
    struct model_slab *slab = choose_slab(model, size);
    if (!slab)
        return MODEL_FULL;
    uint64_t index = 0;
    while (slab->taken[index])
        index++;
    slab->taken[index] = true;
    slab->used++;
    return object_address(model, slab, index);
}

void model_free(struct model *model, uint64_t address)
{
    if (model->objects_per_slab == 0)
        give_block(model, address - model->header_size);
    for (struct model_slab **link = &model->slabs; *link; link = &(*link)->next) {
        struct model_slab *slab = *link;
        for (uint64_t index = 0; index < model->objects_per_slab; index++) {
            if (object_address(model, slab, index) != address)
                continue;
            slab->taken[index] = false;
            if (slab->used-- == model->objects_per_slab)
                slab->joined = ++model->clock;
            if (slab->used == 0) {
                give_block(model, slab->start);
                *link = slab->next;
                free(slab);
            }
            return;
        }
    }
}

void model_stop(struct model *model)
{
    for (struct model_block *block; (block = model->blocks); free(block))
        model->blocks = block->next;
    for (struct model_slab *slab; (slab = model->slabs); free(slab))
        model->slabs = slab->next;
}
