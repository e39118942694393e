/* What every policy must do. */
#include <errno.h>

#include <buddyslab/arena.h>

#include "support.h"

static const struct variant {
    bs_policy policy;
    bs_fit fit;
    bs_order order;
    bool coalesce;
} variants[] = {
    {.policy = BS_POLICY_BUDDY},
    {.policy = BS_POLICY_SLAB},
    {.policy = BS_POLICY_SLAB, .order = BS_ORDER_ADDRESS},
    {.policy = BS_POLICY_BUMP},
    {.policy = BS_POLICY_IMPLICIT},
    {.policy = BS_POLICY_IMPLICIT, .fit = BS_FIT_NEXT, .coalesce = true},
    {.policy = BS_POLICY_IMPLICIT, .fit = BS_FIT_BEST, .coalesce = true},
    {.policy = BS_POLICY_EXPLICIT},
    {.policy = BS_POLICY_EXPLICIT, .fit = BS_FIT_NEXT},
    {.policy = BS_POLICY_EXPLICIT, .fit = BS_FIT_NEXT, .order = BS_ORDER_ADDRESS},
    {.policy = BS_POLICY_EXPLICIT, .fit = BS_FIT_BEST, .order = BS_ORDER_ADDRESS},
    {.policy = BS_POLICY_BINNED},
    {.policy = BS_POLICY_BINNED, .coalesce = true},
    {.policy = BS_POLICY_BUCKET},
    {.policy = BS_POLICY_SEGREGATED},
    {.policy = BS_POLICY_ZONE},
};

enum {
    REGION_SIZE = 400008,
    BLOCKS = 200,
    STARTS = 0x80
};

static bs_arena *make(const struct variant *variant, uint64_t size)
{
    bs_arena_config config = bs_arena_defaults(variant->policy);
    config.region = before_guard_page((size_t)size);
    memset(config.region, 0xa5, (size_t)size);
    config.memory_size = size;
    config.min_chunk = 8;
    config.header_size = 4;
    config.objects_per_slab = 3;
    config.fit = variant->fit;
    config.order = variant->order;
    config.coalesce = variant->coalesce;
    bs_arena *arena = bs_arena_create(&config);
    REQUIRE(arena);
    return arena;
}

/* By the walk and by the announcements: the kind of block that each byte is in, with STARTS. */
static unsigned char walked[REGION_SIZE], announced[REGION_SIZE];

static void paint(void *context, const bs_arena_block *block)
{
    REQUIRE(block->size > 0 && block->offset + block->size <= REGION_SIZE);
    unsigned kind = block->kind == BS_BLOCK_FREE_SLOT ? BS_BLOCK_SLAB : block->kind;
    unsigned char *bytes = (unsigned char *)context + block->offset;
    unsigned char starts = block->kind < BS_BLOCK_LIVE_SLOT ? STARTS : bytes[0] & STARTS;
    memset(bytes, (int)kind, (size_t)block->size);
    bytes[0] |= starts;
}

/* A walk shows all that bump has handed out as one block. */
static bool walk_agrees(bs_policy policy)
{
    for (size_t at = 0; policy == BS_POLICY_BUMP && at < REGION_SIZE; at += 8)
        walked[at] |= walked[at] == BS_BLOCK_LIVE ? announced[at] & STARTS : 0;
    return memcmp(walked, announced, REGION_SIZE) == 0;
}

static void hear(void *context, const char *sentence)
{
    REQUIRE(context == announced && strlen(sentence) > 0);
}

struct held {
    char *pointer;
    size_t size;
};

static void random_step(bs_arena *arena, struct held *held, int byte, uint64_t *seed)
{
    size_t size = (size_t)random_size(seed, random_below(seed, 8) ? 8 : 15);
    size_t alignment = random_below(seed, 8) ? 1 : (size_t)1 << random_below(seed, 12);
    char *block;
    REQUIRE(is_filled(held->pointer, byte, held->size));
    if (!held->pointer) {
        block = bs_arena_aligned_alloc(arena, alignment, size);
        REQUIRE((uintptr_t)block % alignment == 0);
    } else if (random_below(seed, 2)) {
        block = bs_arena_realloc(arena, held->pointer, size);
        REQUIRE(!block || is_filled(block, byte, size < held->size ? size : held->size));
    } else {
        REQUIRE(bs_arena_free(arena, held->pointer) == BS_OK);
        *held = (struct held){0};
        return;
    }
    if (block)
        *held = (struct held){memset(block, byte, size), size};
}

START_TEST(random_calls_keep_contents_and_invariants)
{
    bs_arena *arena = make(&variants[_i], REGION_SIZE);
    bs_arena_walk(arena, paint, announced);
    bs_arena_observe(arena, paint, hear, announced);
    struct held held[BLOCKS] = {{0}};
    uint64_t seed = (uint64_t)_i;
    for (int step = 0; step < 20000; step++) {
        int index = (int)random_below(&seed, BLOCKS);
        random_step(arena, &held[index], index, &seed);
        if (step % 50)
            continue;
        REQUIRE(bs_arena_check(arena) == BS_OK);
        bs_arena_walk(arena, paint, walked);
        REQUIRE(walk_agrees(variants[_i].policy));
        bs_arena_stats stats;
        bs_arena_get_stats(arena, &stats);
        uint64_t blocks = 0, bytes = 0;
        for (index = 0; index < BLOCKS; index++) {
            blocks += held[index].pointer != NULL;
            bytes += held[index].size;
        }
        REQUIRE(stats.live_blocks == blocks && stats.live_bytes >= bytes);
        REQUIRE(stats.live_bytes <= stats.high_water && stats.high_water <= REGION_SIZE);
        REQUIRE(stats.live_bytes + stats.free_bytes <= REGION_SIZE);
    }
    bs_arena_destroy(arena);
}
END_TEST

START_TEST(bad_frees_are_told_apart_and_change_nothing)
{
    bs_arena *arena = make(&variants[_i], REGION_SIZE);
    char *block = memset(bs_arena_alloc(arena, 100), 0, 100);
    char *freed = bs_arena_alloc(arena, 100);
    char *aligned = bs_arena_aligned_alloc(arena, 256, 100);
    ck_assert_int_eq(bs_arena_free(arena, NULL), BS_OK);
    ck_assert_int_eq(bs_arena_free(arena, &arena), BS_FOREIGN);
    ck_assert_int_eq(bs_arena_free(arena, block + 1), BS_INTERIOR);
    if (variants[_i].policy != BS_POLICY_BUMP) {
        ck_assert_int_eq(bs_arena_free(arena, block + 16), BS_INTERIOR);
        ck_assert_int_eq(bs_arena_free(arena, freed), BS_OK);
        ck_assert_int_eq(bs_arena_free(arena, freed), BS_ALREADY_FREE);
        ck_assert_ptr_null(bs_arena_realloc(arena, freed, 10));
        for (int before = 1; before < 100; before++)
            ck_assert_int_ne(bs_arena_free(arena, aligned - before), BS_OK);
    }
    ck_assert_int_eq(bs_arena_check(arena), BS_OK);
    ck_assert(bs_arena_free(arena, block) == BS_OK && bs_arena_free(arena, aligned) == BS_OK);
    bs_arena_destroy(arena);
}
END_TEST

START_TEST(tiny_regions_and_huge_requests_are_safe)
{
    for (uint64_t size = 8; size < 9000; size += size < 200 ? 8 : 808) {
        bs_arena *arena = make(&variants[_i], size);
        REQUIRE(!bs_arena_alloc(arena, SIZE_MAX) && !bs_arena_alloc(arena, (size_t)size + 1));
        REQUIRE(!bs_arena_aligned_alloc(arena, SIZE_MAX / 2 + 1, 1));
        REQUIRE(!bs_arena_aligned_alloc(arena, 3, 1));
        for (char *block; (block = bs_arena_alloc(arena, 5));)
            REQUIRE(!bs_arena_realloc(arena, memset(block, 1, 5), SIZE_MAX));
        REQUIRE(bs_arena_check(arena) == BS_OK);
        bs_arena_destroy(arena);
    }
}
END_TEST

START_TEST(realloc_shrinks_in_place)
{
    bs_arena *arena = make(&variants[_i], REGION_SIZE);
    void *block = bs_arena_alloc(arena, 1000);
    ck_assert_ptr_eq(bs_arena_realloc(arena, block, 900), block);
    ck_assert_ptr_eq(bs_arena_realloc(arena, block, 904), block);
    bs_arena_destroy(arena);
}
END_TEST

START_TEST(the_checker_notices_a_write_over_the_headers)
{
    bs_arena *arena = make(&variants[_i], REGION_SIZE);
    char *first = bs_arena_alloc(arena, 40);
    bs_arena_alloc(arena, 40);
    ck_assert_int_eq(bs_arena_check(arena), BS_OK);
    char *region = bs_arena_region(arena);
    size_t offset = (size_t)(first - region);
    memset(region + offset - offset % 4096, 0x55, offset % 4096 + 100);
    bool has_headers =
        variants[_i].policy > BS_POLICY_BUMP && variants[_i].policy != BS_POLICY_ZONE;
    ck_assert_int_eq(bs_arena_check(arena), has_headers ? BS_CORRUPT : BS_OK);
    bs_arena_destroy(arena);
}
END_TEST

START_TEST(arenas_are_independent)
{
    bs_arena *first = make(&variants[_i], REGION_SIZE);
    bs_arena *second = make(&variants[_i], REGION_SIZE);
    char *one = bs_arena_alloc(first, 40);
    char *two = bs_arena_alloc(second, 40);
    ck_assert(one - (char *)bs_arena_region(first) == two - (char *)bs_arena_region(second));
    ck_assert_int_eq(bs_arena_free(first, two), BS_FOREIGN);
    bs_arena_destroy(first);
    ck_assert_int_eq(bs_arena_free(second, two), BS_OK);
    bs_arena_destroy(second);
}
END_TEST

START_TEST(a_bad_configuration_is_named)
{
    bs_arena_config config = bs_arena_defaults(BS_POLICY_SLAB);
    ck_assert_ptr_null(bs_arena_config_error(&config));
    config.objects_per_slab = 0;
    ck_assert_str_eq(bs_arena_config_error(&config), "objects_per_slab must be at least 1");
    ck_assert(!bs_arena_create(&config) && errno == EINVAL);
    config.policy = (bs_policy)99;
    ck_assert_str_eq(bs_arena_config_error(&config), "policy is unknown");
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, random_calls_keep_contents_and_invariants, variants);
    ADD_TABLE_TEST(tests, bad_frees_are_told_apart_and_change_nothing, variants);
    ADD_TABLE_TEST(tests, tiny_regions_and_huge_requests_are_safe, variants);
    ADD_TABLE_TEST(tests, realloc_shrinks_in_place, variants);
    ADD_TABLE_TEST(tests, the_checker_notices_a_write_over_the_headers, variants);
    ADD_TABLE_TEST(tests, arenas_are_independent, variants);
    tcase_add_test(tests, a_bad_configuration_is_named);
}

int main(void)
{
    return run_tests("arena", add_tests);
}
