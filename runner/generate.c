/* run_allocator generate --seed=N */
#include <inttypes.h>
#include <stdlib.h>

#include "commands.h"
#include "trace/shapes.h"

enum {
    LONGEST_NAMED = 100000,
    LONGEST_WITH_IDS = 10000000
};

static bool fill_recipe(struct recipe *recipe, const struct options *options)
{
    int longest = recipe->has_ids ? LONGEST_WITH_IDS : LONGEST_NAMED;
    if (options->length > (uint64_t)longest)
        return complain("--length: the limit for this format is %d", longest);
    recipe->length = (size_t)options->length;
    for (enum option_id id = OPTION_MEMORY_SIZE; id <= OPTION_OBJECTS_PER_SLAB; id++)
        if (recipe->has_ids && options_has(options, id))
            return complain("only M/F traces are made to suit %s", option_name(id));
    if (recipe->has_ids)
        return true;
    if (options->shape == SHAPE_REALLOC)
        return complain("M/F traces have no realloc: add --format=script or --format=rep");
    bs_arena_config config = options_config(options, BS_POLICY_SLAB, false);
    recipe_add_model(recipe, config, BS_POLICY_BUDDY);
    recipe_add_model(recipe, config, BS_POLICY_SLAB);
    return config_suits(&config);
}

int command_generate(const struct options *options)
{
    struct recipe recipe = {
        .seed = options->seed, .shape = options->shape, .has_ids = options->format != FORMAT_MF};
    if (!fill_recipe(&recipe, options))
        return EXIT_USAGE;
    struct script script;
    bool made = shapes_make(&recipe, &script);
    if (made)
        script_write(&script, stdout, options->format == FORMAT_REP);
    if (made && script.count < recipe.length)
        complain("warning: the trace has only %zu lines, as all %d names are used and no block is "
                 "left to free",
                 script.count, LETTER_NAMES);
    script_clear(&script);
    return made ? EXIT_SUCCESS : EXIT_FAILURE;
}
