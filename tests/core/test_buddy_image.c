/* Saved metadata: it attaches anywhere, and damage is refused. */
#include <buddyslab/buddy.h>

#include "fixtures/buddy_image_v1.h"
#include "fixtures/buddy_image_v2.h"
#include "support.h"

/* The fixtures spell their tag bytes as little-endian words. */
static void *copy_of(const uint64_t fixture[COUNT_OF(image_v1)], size_t size)
{
    const size_t first_tag = (13 + 58) * sizeof(uint64_t);
    unsigned char *bytes = memcpy(before_guard_page(size), fixture, size);
    for (size_t at = first_tag; at < size; at++)
        bytes[at] = (unsigned char)(fixture[at / 8] >> at % 8 * 8);
    return bytes;
}

START_TEST(a_first_version_image_attaches_and_works)
{
    bs_buddy *buddy;
    ck_assert_int_eq(bs_buddy_attach(copy_of(image_v1, sizeof image_v1), sizeof image_v1, &buddy),
                     BS_OK);
    ck_assert_uint_eq(bs_buddy_block_size(buddy, 4096), 16);
    ck_assert_uint_eq(bs_buddy_block_size(buddy, 4160), 96);
    uint64_t address;
    ck_assert(bs_buddy_alloc(buddy, 20, &address) == BS_OK && address == 4128);
    ck_assert(!bs_buddy_free(buddy, 4096) && !bs_buddy_free(buddy, 4128));
    ck_assert(!bs_buddy_free(buddy, 4160) && !bs_buddy_set_size(buddy, 4096));
    ck_assert_uint_eq(bs_buddy_largest(buddy), 4096);
}
END_TEST

/* The calls that the fixtures describe. */
static bs_buddy *make_like_the_fixtures(uint64_t metadata[COUNT_OF(image_v1)])
{
    bs_buddy_config config = {.base = 4096, .size = 2048, .max_size = 4096, .min_block = 16};
    bs_buddy *buddy;
    REQUIRE(bs_buddy_init(metadata, sizeof image_v1, &config, &buddy) == BS_OK);
    REQUIRE(!bs_buddy_reserve(buddy, 4096, 16) && !bs_buddy_reserve(buddy, 4160, 96));
    return buddy;
}

START_TEST(an_image_is_of_the_first_version_until_it_has_a_hole)
{
    uint64_t metadata[COUNT_OF(image_v1)];
    bs_buddy *buddy = make_like_the_fixtures(metadata);
    ck_assert(!bs_buddy_exclude(buddy, 0, 4096) && !bs_buddy_add(buddy, 0, 9999));
    ck_assert_mem_eq(metadata, copy_of(image_v1, sizeof image_v1), sizeof image_v1);
    ck_assert_int_eq(bs_buddy_exclude(buddy, 5120, 2048), BS_OK);
    ck_assert_mem_eq(metadata, copy_of(image_v2, sizeof image_v2), sizeof image_v2);
}
END_TEST

START_TEST(a_second_version_image_attaches_and_keeps_its_hole)
{
    bs_buddy *buddy;
    void *image = copy_of(image_v2, sizeof image_v2);
    ck_assert_int_eq(bs_buddy_attach(image, sizeof image_v2, &buddy), BS_OK);
    ck_assert_int_eq(bs_buddy_free(buddy, 5120), BS_FOREIGN);
    ck_assert(!bs_buddy_free(buddy, 4096) && !bs_buddy_free(buddy, 4160));
    ck_assert_int_eq(bs_buddy_set_size(buddy, 4096), BS_OK);
    uint64_t address;
    ck_assert(bs_buddy_alloc(buddy, 1024, &address) == BS_OK && address == 4096);
    ck_assert(bs_buddy_alloc(buddy, 1024, &address) == BS_OK && address == 7168);
    ck_assert_uint_eq(bs_buddy_largest(buddy), 0);
}
END_TEST

START_TEST(a_copy_is_independent_of_its_original)
{
    static uint64_t original[1024], copy[1024];
    bs_buddy *first, *second;
    bs_buddy_config config = {.size = 100000, .min_block = 64};
    ck_assert_int_eq(bs_buddy_init(original, sizeof original, &config, &first), BS_OK);
    ck_assert_int_eq(bs_buddy_reserve(first, 6400, 640), BS_OK);
    memcpy(copy, original, bs_buddy_metadata_size(&config));
    memset(original, 0xff, sizeof original);
    ck_assert_int_eq(bs_buddy_attach(copy, sizeof copy, &second), BS_OK);
    ck_assert_int_eq(bs_buddy_free(second, 6400), BS_OK);
    ck_assert_uint_eq(bs_buddy_largest(second), 65536);
}
END_TEST

START_TEST(a_cut_image_or_another_version_is_refused)
{
    bs_buddy *buddy;
    for (size_t size = 0; size < sizeof image_v1; size += 8)
        ck_assert_int_eq(bs_buddy_attach(copy_of(image_v1, size), size, &buddy), BS_TRUNCATED);
    uint64_t *image = copy_of(image_v1, sizeof image_v1);
    ck_assert_int_eq(bs_buddy_attach((char *)image + 1, 800, &buddy), BS_BAD_ARGUMENT);
    image[1] = 99;
    ck_assert_int_eq(bs_buddy_attach(image, sizeof image_v1, &buddy), BS_BAD_VERSION);
}
END_TEST

START_TEST(every_flipped_bit_is_noticed)
{
    const size_t max_size_word = 3; /* its lowest four bits are less than a block */
    uint64_t *image = copy_of(image_v1, sizeof image_v1);
    for (size_t bit = 0; bit < 8 * sizeof image_v1; bit++) {
        bs_buddy *buddy;
        image[bit / 64] ^= UINT64_C(1) << bit % 64;
        bool harmless = bit / 64 == max_size_word && bit % 64 < 4;
        ck_assert_msg((bs_buddy_attach(image, sizeof image_v1, &buddy) == BS_OK) == harmless,
                      "word %zu, bit %zu", bit / 64, bit % 64);
        image[bit / 64] ^= UINT64_C(1) << bit % 64;
    }
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_first_version_image_attaches_and_works);
    tcase_add_test(tests, an_image_is_of_the_first_version_until_it_has_a_hole);
    tcase_add_test(tests, a_second_version_image_attaches_and_keeps_its_hole);
    tcase_add_test(tests, a_copy_is_independent_of_its_original);
    tcase_add_test(tests, a_cut_image_or_another_version_is_refused);
    tcase_add_test(tests, every_flipped_bit_is_noticed);
}

int main(void)
{
    return run_tests("buddy image", add_tests);
}
