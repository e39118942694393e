/* Each request for memory that an arena makes fails in turn. The linker wraps those calls. */
#include <buddyslab/arena.h>

#include "support.h"

static long until_failure = -1;
static long held;

static bool refuses(void)
{
    return until_failure >= 0 && until_failure-- == 0;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names */
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
void __real_free(void *block);
void *__real_bsi_os_map_sparse(size_t size);
void __real_bsi_os_unmap(void *start, size_t size);

void *__wrap_calloc(size_t count, size_t size)
{
    return refuses() ? NULL : (held++, __real_calloc(count, size));
}

void *__wrap_realloc(void *block, size_t size)
{
    return refuses() ? NULL : (held += !block, __real_realloc(block, size));
}

void __wrap_free(void *block)
{
    held -= block != NULL;
    __real_free(block);
}

void *__wrap_bsi_os_map_sparse(size_t size)
{
    return refuses() ? NULL : (held++, __real_bsi_os_map_sparse(size));
}

void __wrap_bsi_os_unmap(void *start, size_t size)
{
    held--;
    __real_bsi_os_unmap(start, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

/* Returns how many calls gave NULL. Leaves half of its blocks for the destroy to clear up. */
static int exercise(bs_policy policy)
{
    bs_arena_config config = bs_arena_defaults(policy);
    config.memory_size = 1 << 20;
    config.objects_per_slab = 2;
    config.order = BS_ORDER_ADDRESS; /* which asks for more than the other */
    bs_arena *arena = bs_arena_create(&config);
    if (!arena)
        return 1;
    void *blocks[120];
    int failures = 0;
    for (size_t at = 0; at < COUNT_OF(blocks); at++) {
        blocks[at] = bs_arena_aligned_alloc(arena, at % 7 ? 1 : 64, 1 + at % 20);
        failures += !blocks[at];
        REQUIRE(bs_arena_check(arena) == BS_OK);
    }
    for (size_t at = 0; at < COUNT_OF(blocks); at += 2)
        REQUIRE(bs_arena_free(arena, blocks[at]) == BS_OK && bs_arena_check(arena) == BS_OK);
    bs_arena_destroy(arena);
    return failures;
}

START_TEST(a_refusal_gives_null_and_leaks_nothing)
{
    for (bs_policy policy = BS_POLICY_BUDDY; bs_policy_name(policy); policy++) {
        bool refused = true;
        for (long turn = 0; refused; turn++) {
            held = 0;
            until_failure = turn;
            int failures = exercise(policy);
            refused = until_failure < 0;
            until_failure = -1;
            REQUIRE(failures == refused && held == 0 && (refused || turn >= 2));
        }
    }
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_refusal_gives_null_and_leaks_nothing);
}

int main(void)
{
    return run_tests("no memory", add_tests);
}
