/* Large blocks of one size start in many of the cache's sets, and only that start may be freed. */
#include "heap/heap_support.h"

enum {
    SETS = 64,
    LINE = 64
};

static bs_status last_fault;

static void note_fault(bs_status status, const char *call, const void *pointer)
{
    (void)call;
    (void)pointer;
    last_fault = status;
}

/* 21, 34 and 55 pages are the strides that a hash by the golden ratio alone would bunch up. */
static const size_t sizes[] = {129 * KILO,     192 * KILO,     400000,         MEGA,
                               20 * 64 * KILO, 33 * 64 * KILO, 54 * 64 * KILO, 16 * MEGA};

/* 64 blocks thrown at 64 sets: 14 or more in one has a chance under one in ten billion. */
START_TEST(blocks_of_one_size_spread_over_the_sets)
{
    size_t in_set[SETS] = {0};
    for (int count = 0; count < SETS; count++) {
        char *block = _i % 2 ? bs_aligned_alloc(LINE, sizes[_i / 2]) : bs_malloc(sizes[_i / 2]);
        REQUIRE(block && (uintptr_t)block % LINE == 0 && bs_usable_size(block) >= sizes[_i / 2]);
        REQUIRE(++in_set[(uintptr_t)block / LINE % SETS] < 14);
    }
}
END_TEST

START_TEST(colour_keeps_every_alignment)
{
    for (size_t alignment = 16; alignment <= 128 * KILO; alignment *= 2)
        for (int count = 0; count < 20; count++)
            REQUIRE((uintptr_t)bs_aligned_alloc(alignment, 200000) % alignment == 0);
}
END_TEST

START_TEST(no_other_address_in_the_first_page_can_be_freed)
{
    const size_t size = _i ? 300 * MEGA : MEGA;
    char *block;
    do
        block = bs_malloc(size);
    while ((uintptr_t)block % 4096 == 0);
    bs_set_fault_handler(note_fault);
    for (char *at = (char *)((uintptr_t)block & -4096); at < block + 16 * KILO; at += LINE) {
        last_fault = BS_OK;
        if (at != block)
            bs_free(at);
        REQUIRE(at == block || (at < block ? last_fault != BS_OK : last_fault == BS_INTERIOR));
    }
    block[0] = block[size - 1] = 1;
    block = bs_realloc(block, size + MEGA);
    REQUIRE(block[0] && block[size - 1]);
    block[bs_usable_size(block) - 1] = 1;
    last_fault = BS_OK;
    bs_free(block);
    REQUIRE(last_fault == BS_OK);
    bs_free(block);
    ck_assert_int_eq(last_fault, BS_ALREADY_FREE);
}
END_TEST

START_TEST(colour_takes_nothing_from_a_limit)
{
    bs_heap_set(BS_HEAP_LIMIT, 16 * MEGA);
    for (int count = 0; count < 64; count++)
        REQUIRE(bs_malloc(256 * KILO));
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, blocks_of_one_size_spread_over_the_sets, 0, 2 * COUNT_OF(sizes));
    tcase_add_test(tests, colour_keeps_every_alignment);
    tcase_add_loop_test(tests, no_other_address_in_the_first_page_can_be_freed, 0, 2);
    tcase_add_test(tests, colour_takes_nothing_from_a_limit);
}

int main(void)
{
    return run_tests("colour", add_tests);
}
