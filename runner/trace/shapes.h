/* Seeded traces that aim at what allocators get wrong. The same recipe gives the same trace. */
#ifndef RUNNER_SHAPES_H
#define RUNNER_SHAPES_H

#include "base/options.h"
#include "trace/script.h"

enum {
    MOST_MODELS = 3
};

struct recipe {
    uint64_t seed;
    size_t length;
    enum shape shape;
    bool has_ids;
    bool has_nulls; /* with ids: also free(NULL), realloc(NULL, n), realloc(p, 0) and malloc(0) */

    /* M/F: the sizes suit these, and only blocks that exist under all of them are freed. */
    bs_arena_config models[MOST_MODELS];
    size_t model_count;
};

/* Adds buddy, or slab under both orders, with this geometry. */
void recipe_add_model(struct recipe *recipe, bs_arena_config config, bs_policy policy);

/* An M/F trace is shorter than asked if its names run out. False after reporting a failure. */
bool shapes_make(const struct recipe *recipe, struct script *script);

#endif
