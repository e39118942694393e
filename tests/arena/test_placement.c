/* Random traces on buddy and slab arenas agree with the model, address for address. */
#include <buddyslab/arena.h>

#include "model.h"
#include "support.h"

static const struct geometry {
    uint64_t memory_size, header_size, min_chunk, objects_per_slab;
    unsigned size_bits;
} geometries[] = {
    {8 << 20, 8, 512, 64, 15}, {1 << 20, 0, 16, 8, 12},    {1 << 18, 8, 64, 1, 13},
    {1 << 21, 4, 128, 65, 9},  {1000003, 13, 32, 3, 13},   {77777, 0, 1, 2, 10},
    {3 << 19, 24, 100, 5, 14}, {1 << 16, 600, 512, 2, 10}, {1 << 30, 8, 64, 130, 20},
};

enum {
    VARIANTS = 3, /* buddy, and slab in each order */
    STEPS = 12000,
    MAX_LIVE = 1500
};

START_TEST(agrees_with_the_model)
{
    const struct geometry *geometry = &geometries[_i / VARIANTS];
    int variant = _i % VARIANTS;
    bs_arena_config config = bs_arena_defaults(variant ? BS_POLICY_SLAB : BS_POLICY_BUDDY);
    struct model model = {.by_address = variant == 2};
    config.memory_size = model.memory_size = geometry->memory_size;
    config.header_size = model.header_size = geometry->header_size;
    config.min_chunk = model.min_chunk = geometry->min_chunk;
    config.objects_per_slab = model.objects_per_slab = variant ? geometry->objects_per_slab : 0;
    config.order = model.by_address ? BS_ORDER_ADDRESS : BS_ORDER_RECENT;
    model_start(&model);
    bs_arena *arena = bs_arena_create(&config);
    char *region = bs_arena_region(arena);

    uint64_t seed = (uint64_t)_i;
    uint64_t favourites[] = {random_size(&seed, 6), random_size(&seed, geometry->size_bits)};
    static uint64_t live[MAX_LIVE];
    size_t count = 0;
    for (int step = 0; step < STEPS; step++) {
        bool growing = step / 3000 % 2 == 0;
        if (count == 0 || (count < MAX_LIVE && random_below(&seed, 10) < (growing ? 7U : 4U))) {
            uint64_t size = random_below(&seed, 8) ? favourites[random_below(&seed, 2)]
                                                   : random_size(&seed, geometry->size_bits);
            char *block = bs_arena_alloc(arena, (size_t)size);
            live[count] = model_alloc(&model, size);
            REQUIRE(live[count] == (block ? (uint64_t)(block - region) : MODEL_FULL));
            count += block != NULL;
        } else {
            size_t victim = (size_t)random_below(&seed, count);
            REQUIRE(bs_arena_free(arena, region + live[victim]) == BS_OK);
            REQUIRE(bs_arena_free(arena, region + live[victim]) == BS_ALREADY_FREE);
            model_free(&model, live[victim]);
            live[victim] = live[--count];
        }
        if (step % 1000 == 0)
            REQUIRE(bs_arena_check(arena) == BS_OK);
    }
    model_stop(&model);
    bs_arena_destroy(arena);
}
END_TEST

START_TEST(a_hundred_thousand_sizes_each_keep_their_cache)
{
    enum {
        SIZES = sizeof(void *) > 4 ? 100000 : 10000
    };
    bs_arena_config config = bs_arena_defaults(BS_POLICY_SLAB);
    config.memory_size = (uint64_t)SIZES * SIZES * 4;
    config.objects_per_slab = 2;
    bs_arena *arena = bs_arena_create(&config);
    static char *first[SIZES + 1];
    for (size_t size = 1; size <= SIZES; size++)
        REQUIRE((first[size] = bs_arena_alloc(arena, size)));
    for (size_t size = 1; size <= SIZES; size++) {
        char *second = bs_arena_alloc(arena, size);
        REQUIRE(second == first[size] + size + 8);
        REQUIRE(bs_arena_free(arena, first[size]) == BS_OK &&
                bs_arena_free(arena, second) == BS_OK);
    }
    ck_assert_int_eq(bs_arena_check(arena), BS_OK);
    bs_arena_destroy(arena);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, agrees_with_the_model, 0, VARIANTS * COUNT_OF(geometries));
    tcase_add_test(tests, a_hundred_thousand_sizes_each_keep_their_cache);
}

int main(void)
{
    return run_tests("placement", add_tests);
}
