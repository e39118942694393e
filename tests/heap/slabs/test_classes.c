/* Which class a request gets, and where its slots start. */
#include "heap/heap_support.h"
#include "heap/slabs/slab.h"

START_TEST(the_fast_path_looks_in_the_bin_that_the_slow_one_fills)
{
    bs_free(bs_malloc(1));
    for (size_t size = 0; size <= SMALL_MAX; size++) {
        size_t id = bsi_class_for(size);
        REQUIRE(id < MALLOC_CLASSES && bsi_size_classes[id].stride >= size);
        REQUIRE(size <= TABLED_MAX
                    ? bsi_self->by_size[(size + GRANULE - 1) / GRANULE] == &bsi_self->bins[id]
                    : bsi_class_by_lines[(size - 1) / CACHE_LINE] == id);
    }
}
END_TEST

/* The most blocks that start in one set of a cache that has 64 sets of 64-byte lines. */
static size_t fullest_set(void *const *blocks, size_t count)
{
    size_t in_set[64] = {0};
    size_t most = 0;
    for (size_t at = 0; at < count; at++)
        most = max_u64(most, ++in_set[(uintptr_t)blocks[at] / 64 % 64]);
    return most;
}

enum {
    ARRAYS = 48,
    WAYS = 8
};

START_TEST(arrays_of_one_size_do_not_crowd_a_cache_set)
{
    void *arrays[ARRAYS];
    for (size_t size = 256; size <= SMALL_MAX; size += size < 8 * KILO ? 256 : KILO) {
        size_t alignment = _i == 1 && size >= 4 * KILO && size < SMALL_MAX ? 64 : 16;
        bs_cache *cache = _i == 2 ? bs_cache_create("arrays", size, 0, NULL, NULL, NULL) : NULL;
        for (size_t at = 0; at < ARRAYS; at++)
            arrays[at] = cache ? bs_cache_alloc(cache) : bs_aligned_alloc(alignment, size);
        ck_assert_msg(fullest_set(arrays, ARRAYS) <= WAYS, "arrays of %zu bytes", size);
        for (size_t at = 0; at < ARRAYS; at++)
            cache ? bs_cache_free(cache, arrays[at]) : bs_free(arrays[at]);
        bs_cache_destroy(cache);
    }
}
END_TEST

START_TEST(colouring_spoils_no_alignment)
{
    void *blocks[40];
    for (size_t alignment = 16; alignment <= PAGE_BYTES; alignment *= 2) {
        for (size_t size = 1; size <= SMALL_MAX; size += 1 + size / 9) {
            bs_cache *cache = bs_cache_create("aligned", size, alignment, NULL, NULL, NULL);
            for (size_t at = 0; at < COUNT_OF(blocks); at++) {
                blocks[at] = at % 2 ? bs_cache_alloc(cache) : bs_aligned_alloc(alignment, size);
                REQUIRE(blocks[at] && (uintptr_t)blocks[at] % alignment == 0);
                REQUIRE(at % 2 || bs_usable_size(blocks[at]) >= size);
            }
            for (size_t at = 0; at < COUNT_OF(blocks); at++)
                at % 2 ? bs_cache_free(cache, blocks[at]) : bs_free(blocks[at]);
            bs_cache_destroy(cache);
        }
    }
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

START_TEST(the_statistics_name_a_coloured_class_by_its_round_size)
{
    bs_malloc(4096);
    bs_aligned_alloc(4096, 4096);
    capture_begin();
    bs_heap_print_stats(STDERR_FILENO);
    const char *table = capture_end();
    ck_assert_msg(strstr(table, "malloc-4096                        1         15     4160"), "%s",
                  table);
    ck_assert_msg(strstr(table, "aligned-4096                       1         16     4096"), "%s",
                  table);
}
END_TEST

static size_t refusals;

static void count_refusal(bs_status fault, const char *call, const void *address)
{
    REQUIRE(fault == BS_INTERIOR && call && address);
    refusals++;
}

/* Frees every address of the slab that lies before its first slot or after its last. */
static size_t free_the_gaps(bs_cache *cache, const struct slab *slab)
{
    char *start = slab_start(slab);
    size_t before = (size_t)(slab->page.start - start);
    size_t filled_bytes = (size_t)slab->slots * slab->stride;
    for (size_t gap = 0; gap < slab_bytes(slab) - filled_bytes; gap++) {
        char *address = start + gap + (gap < before ? 0 : filled_bytes);
        size_t refused_before = refusals;
        cache ? bs_cache_free(cache, address) : bs_free(address);
        REQUIRE(refusals == refused_before + 1);
    }
    return before;
}

START_TEST(no_address_in_a_slabs_gaps_can_be_freed)
{
    bs_set_fault_handler(count_refusal);
    size_t gaps_before = 0;
    for (size_t size = 1000; size <= SMALL_MAX; size += size / 5)
        gaps_before += free_the_gaps(NULL, slab_of(bs_malloc(size))) > 0;
    for (size_t size = 65; size < 5000; size += 64) {
        bs_cache *cache = bs_cache_create("odd", size, 1, NULL, NULL, NULL);
        gaps_before += free_the_gaps(cache, slab_of(bs_cache_alloc(cache))) > 0;
    }
    ck_assert_uint_gt(gaps_before, 50);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

START_TEST(an_address_just_before_the_first_slot_starts_none)
{
    const char *first = (const char *)((uintptr_t)1 << 40);
    for (uint64_t stride = 16, slot; stride <= 16 * MEGA; stride += 1 + stride / 50)
        for (uint64_t gap = 1; gap <= min_u64(stride - 2, SMALLEST_SYSTEM_PAGE); gap++)
            REQUIRE(!slot_at(first, UINT64_MAX / stride + 1, first - gap, &slot));
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_fast_path_looks_in_the_bin_that_the_slow_one_fills);
    tcase_add_loop_test(tests, arrays_of_one_size_do_not_crowd_a_cache_set, 0, 3);
    tcase_add_test(tests, colouring_spoils_no_alignment);
    tcase_add_test(tests, the_statistics_name_a_coloured_class_by_its_round_size);
    tcase_add_test(tests, no_address_in_a_slabs_gaps_can_be_freed);
    tcase_add_test(tests, an_address_just_before_the_first_slot_starts_none);
}

int main(void)
{
    return run_tests("classes", add_tests);
}
