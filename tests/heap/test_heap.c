/* The heap's calls, statistics and checker. */
#include <errno.h>

#include "heap/heap_support.h"
#include "heap/pages/pool.h"
#include "heap/pages/region.h"
#include "heap/slabs/slab.h"

START_TEST(every_size_fits_and_wastes_at_most_an_eighth)
{
    for (size_t size = 0; size <= SMALL_MAX + 1; size += size < 5000 ? 1 : 7) {
        char *block = bs_malloc(size);
        size_t usable = bs_usable_size(block);
        REQUIRE((uintptr_t)block % 16 == 0 && usable >= size && usable <= size + size / 8 + 16);
        bs_free(block);
    }
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

START_TEST(a_reciprocal_divides_exactly)
{
    for (uint64_t stride = 16; stride <= 16 * MEGA; stride += 1 + stride / 9) {
        uint64_t reciprocal = UINT64_MAX / stride + 1;
        for (uint64_t start = 0; start < 32 * MEGA; start += stride * (1 + start / stride / 5)) {
            uint64_t slot;
            REQUIRE(slot_at(NULL, reciprocal, (void *)start, &slot) && slot == start / stride);
            REQUIRE(!slot_at(NULL, reciprocal, (void *)(start + 1), &slot) &&
                    !slot_at(NULL, reciprocal, (void *)(start + stride - 1), &slot));
        }
    }
}
END_TEST

START_TEST(a_large_block_gives_its_tail_back_and_resizes_in_place)
{
    char *three = bs_malloc(5 * PAGE_BYTES / 2);
    char *next = bs_malloc(5 * PAGE_BYTES / 2);
    ck_assert_ptr_eq(page_of(next), page_of(three) + 3 * PAGE_BYTES);
    ck_assert_ptr_eq(bs_realloc(next, 40 * MEGA), next);
    ck_assert_ptr_eq(bs_realloc(next, 7 * PAGE_BYTES / 2), next);
    ck_assert_uint_eq(stats_now().active_bytes, 7 * PAGE_BYTES);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

START_TEST(a_shrunk_block_gives_up_its_tail_and_a_growing_one_keeps_its_headroom)
{
    for (size_t size = 800; size < 200 * MEGA; size *= 5) {
        char *block = bs_realloc(bs_malloc(size), size / 4 * 3);
        ck_assert_uint_le(bs_usable_size(block), size / 8 * 7 + (size > SMALL_MAX) * PAGE_BYTES);
    }
    for (size_t size = 1024; size < SMALL_MAX; size = bs_usable_size(bs_malloc(size + 1))) {
        char *grown = bs_realloc(bs_malloc(size), size + 1);
        REQUIRE(bs_realloc(grown, size + 2) == grown);
    }
    char *block = bs_malloc(MEGA);
    bs_malloc(MEGA);
    const size_t full = bs_usable_size(block);
    block = bs_realloc(block, full + 1);
    size_t roomy = bs_usable_size(block);
    ck_assert_uint_gt(roomy, MEGA + MEGA / 4);
    ck_assert_uint_eq(bs_usable_size(bs_realloc(block, full + 2)), roomy);
}
END_TEST

START_TEST(realloc_keeps_contents_through_every_tier)
{
    const size_t sizes[] = {1, 17, 5000, 200000, 3 * MEGA, 65 * MEGA, 90 * MEGA, MEGA, 100, 3};
    char *block = NULL;
    for (size_t step = 0, kept = 0; step < COUNT_OF(sizes); kept = sizes[step++]) {
        block = bs_realloc(block, sizes[step]);
        ck_assert(is_filled(block, (int)step, kept < sizes[step] ? kept : sizes[step]));
        memset(block, (int)step + 1, sizes[step]);
    }
    bs_free(block);
    ck_assert_uint_eq(stats_now().live_blocks, 0);
}
END_TEST

START_TEST(calloc_clears_what_was_used_before)
{
    uint64_t seed = 1;
    char *blocks[16] = {0};
    for (int step = 0; step < 1500; step++) {
        size_t size = random_size(&seed, 22);
        char **block = &blocks[random_below(&seed, COUNT_OF(blocks))];
        bs_free(*block);
        if (step % 100 == 0)
            bs_heap_trim();
        REQUIRE(is_filled(*block = bs_calloc(1, size), 0, size));
        memset(*block, 0xff, bs_usable_size(*block));
    }
}
END_TEST

START_TEST(statistics_count_what_is_live)
{
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    void *blocks[] = {bs_malloc(100), bs_malloc(100), uncoloured(2 * MEGA), uncoloured(300 * MEGA)};
    ck_assert_uint_eq(stats_now().live_blocks, 4);
    ck_assert_uint_eq(stats_now().live_bytes, 2 * 112 + 302 * MEGA);
    capture_begin();
    bs_heap_print_stats(STDERR_FILENO);
    const char *table = capture_end();
    ck_assert_msg(strstr(table, "malloc-112                         2        585"), "%s", table);
    ck_assert(strstr(table, "large: 1 blocks, 2048 KiB; direct: 1 blocks, 307200 KiB"));
    ck_assert_uint_eq(bs_heap_held_bytes(), PAGE_BYTES + 302 * MEGA);
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        bs_free(blocks[at]);
    ck_assert_uint_eq(stats_now().retained_bytes, 2 * MEGA);
    ck_assert(bs_heap_trim() && !bs_heap_trim());
    ck_assert_uint_eq(stats_now().active_bytes + stats_now().retained_bytes, 0);
}
END_TEST

START_TEST(a_free_top_takes_its_descriptors_along)
{
    static char *blocks[200];
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        blocks[at] = bs_malloc(2 * MEGA);
    struct page *last;
    ck_assert(find_page(blocks[COUNT_OF(blocks) - 1], &last) && last->start);
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        bs_free(blocks[at]);
    bs_heap_trim();
    ck_assert_uint_eq(stats_now().mapped_bytes, 2 * MEGA);
    ck_assert(!last->start || !bsi_os_purge(before_guard_page(PAGE_BYTES), PAGE_BYTES));
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

START_TEST(slabs_have_states_of_their_own_packed_low)
{
    enum {
        SLABS = 24
    }; /* all in the first group of pages */
    struct slab *slabs[SLABS];
    size_t needed = 0;
    for (size_t at = 0; at < SLABS; at++) {
        size_t size = at < 16 ? (at * 7 % 16 + 1) * 16 : 256 + (at - 15) * 32;
        slabs[at] = slab_of(bs_malloc(size));
        needed += align_up(PAGE_BYTES / size + 1, 128);
    }
    for (size_t at = 0; at < SLABS; at++) {
        const _Atomic uint8_t *end = slabs[at]->states + state_count(slabs[at]);
        ck_assert_uint_le(end - bsi_regions[0].sheets, needed + SHEET_BYTES);
        for (size_t other = 0; other < SLABS; other++)
            REQUIRE(other == at || slabs[other]->states < slabs[at]->states ||
                    slabs[other]->states >= end);
    }
}
END_TEST

START_TEST(the_checker_notices_damage)
{
    struct slab *slab = slab_of(bs_malloc(48));
    bs_free(bs_malloc(MEGA));
    ck_assert_int_eq(bs_heap_check(), BS_OK);
    if (_i == 0)
        slab->in_use++;
    else if (_i == 1)
        slab->states[slab->slots] = SLOT_LIVE;
    else if (_i == 2)
        slab->page.home++;
    else if (_i == 3)
        slab->states[1] = SLOT_LIVE; /* it is on the stack */
    else if (_i == 4)
        bsi_self->room++;
    else
        bsi_pools[0].pages--;
    ck_assert_int_eq(bs_heap_check(), BS_CORRUPT);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, every_size_fits_and_wastes_at_most_an_eighth);
    tcase_add_test(tests, a_reciprocal_divides_exactly);
    tcase_add_test(tests, a_large_block_gives_its_tail_back_and_resizes_in_place);
    tcase_add_test(tests, a_shrunk_block_gives_up_its_tail_and_a_growing_one_keeps_its_headroom);
    tcase_add_test(tests, realloc_keeps_contents_through_every_tier);
    tcase_add_test(tests, calloc_clears_what_was_used_before);
    tcase_add_test(tests, statistics_count_what_is_live);
    tcase_add_test(tests, a_free_top_takes_its_descriptors_along);
    tcase_add_test(tests, slabs_have_states_of_their_own_packed_low);
    tcase_add_loop_test(tests, the_checker_notices_damage, 0, 6);
}

int main(void)
{
    return run_tests("heap", add_tests);
}
