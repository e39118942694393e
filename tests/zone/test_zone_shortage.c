/* What a zone does when memory is short: the handler, the reclaimer and the last resort. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#include "zone_support.h"

static bs_zone *zone;
static void *hoard[32];
static size_t hoarded, asked, calls;

static void fill_hoard(size_t count, size_t size)
{
    for (hoarded = calls = 0; hoarded < count; hoarded++)
        REQUIRE(hoard[hoarded] = bs_zone_alloc(zone, size));
}

static bool give_up_one(size_t size, void *context)
{
    REQUIRE(context == hoard && !bs_zone_alloc(zone, MIB));
    asked = size;
    calls++;
    return hoarded > 0 && bs_zone_free(zone, hoard[--hoarded]) == BS_OK;
}

START_TEST(the_handler_is_asked_until_there_is_room_and_never_twice_at_once)
{
    zone = make_locked_zone(64 * KIB, (size_t)_i);
    char *block = bs_zone_alloc(zone, 16);
    fill_hoard(3, 19000);
    bs_zone_on_shortage(zone, give_up_one, hoard);
    ck_assert(bs_zone_free(zone, bs_zone_alloc(zone, 30001)) == BS_OK && hoarded == 1);
    ck_assert(asked == 30001 && calls == 2 && stats_of(zone).failures == 2);
    ck_assert(bs_zone_realloc(zone, block, 57000) == block && calls == 3);
    ck_assert(!bs_zone_cache_alloc(bs_zone_cache_create(zone, 9000, 0, NULL, NULL, NULL)));
    ck_assert(!bs_zone_alloc_pages(zone, 9) && calls == 5);
    bs_zone_on_shortage(zone, NULL, NULL);
    ck_assert(!bs_zone_alloc(zone, 9000) && calls == 5);
}
END_TEST

START_TEST(a_request_that_no_zone_could_hold_does_not_reach_the_handler)
{
    zone = make_locked_zone(64 * KIB, (size_t)_i);
    fill_hoard(32, 1500);
    bs_zone_on_shortage(zone, give_up_one, hoard);
    ck_assert(!bs_zone_alloc(zone, SIZE_MAX) && !bs_zone_calloc(zone, SIZE_MAX / 4, 8));
    ck_assert(!bs_zone_realloc(zone, hoard[0], SIZE_MAX - 4096));
    ck_assert(!bs_zone_aligned_alloc(zone, SIZE_MAX / 2 + 1, 1) && calls == 0);
    ck_assert(!bs_zone_alloc_pages(zone, UINT32_MAX) && calls == 0);
}
END_TEST

static bool evict_or_grow(size_t size, void *last_size)
{
    (void)size;
    if (hoarded > 0)
        return bs_zone_free(zone, hoard[--hoarded]) == BS_OK;
    size_t bytes = *(size_t *)last_size *= 2;
    return bs_zone_add(zone, dirty_memory(bytes), bytes) == BS_OK;
}

START_TEST(a_handler_may_grow_the_zone_for_a_request_that_is_larger)
{
    size_t last_size = 8 * KIB;
    zone = make_locked_zone(last_size, 0);
    fill_hoard(3, 100);
    bs_zone_on_shortage(zone, evict_or_grow, &last_size);
    ck_assert(bs_zone_alloc(zone, 100 * KIB) && last_size == 128 * KIB);
}
END_TEST

static bs_zone_need needed;

/* Frees a block, but says that it could not: as if another processor had freed it meanwhile. */
static bool note_need(const bs_zone_need *need, void *context)
{
    needed = *need;
    calls++;
    REQUIRE(context == hoard);
    REQUIRE(!need->could_fit || bs_zone_free(zone, hoard[--hoarded]) == BS_OK);
    return false;
}

START_TEST(a_reclaimer_is_told_the_need_and_one_try_follows_its_refusal)
{
    zone = make_locked_zone(64 * KIB, (size_t)_i);
    fill_hoard(3, 19000);
    bs_zone_set_reclaimer(zone, note_need, hoard);
    ck_assert(!bs_zone_alloc_in(zone, BS_BANK_DMA, 64, 100) && calls == 1 && !needed.could_fit);
    ck_assert(needed.size == 100 && needed.alignment == 64 && needed.banks == BS_BANK_DMA);
    ck_assert(!bs_zone_alloc(zone, 50000) && calls == 2 && needed.could_fit);
    ck_assert(needed.size == 50000 && needed.alignment == 16 && needed.banks == BS_BANK_DEFAULT);
    ck_assert(bs_zone_alloc_pages(zone, 30) && calls == 3 && stats_of(zone).failures == 2);
    ck_assert(needed.size == 30 * KIB && needed.alignment == KIB);
    bs_zone_set_reclaimer(zone, NULL, NULL);
    ck_assert(!bs_zone_alloc(zone, 50000) && calls == 3);
}
END_TEST

enum {
    PROCESSORS = 4
};

static atomic_int arrived;

/* Frees nothing until all processors are in it. */
static bool meet_and_free(const bs_zone_need *need, void *context)
{
    (void)need, (void)context;
    int turn = arrived++;
    while (arrived < PROCESSORS)
        sched_yield();
    return turn < PROCESSORS && bs_zone_free(zone, hoard[turn]) == BS_OK;
}

static void *allocate_a_page(void *unused)
{
    (void)unused;
    return bs_zone_alloc_pages(zone, 1);
}

START_TEST(a_reclaimer_runs_on_several_processors_at_once)
{
    zone = share_zone(dirty_memory(64 * KIB), 64 * KIB, 0);
    for (size_t count = 0; (hoard[PROCESSORS] = bs_zone_alloc_pages(zone, 1)); count++)
        hoard[count % PROCESSORS] = hoard[PROCESSORS];
    arrived = 0;
    bs_zone_set_reclaimer(zone, meet_and_free, NULL);
    pthread_t threads[PROCESSORS];
    for (size_t at = 0; at < PROCESSORS; at++)
        REQUIRE(pthread_create(&threads[at], NULL, allocate_a_page, NULL) == 0);
    for (size_t at = 0; at < PROCESSORS; at++) {
        void *page;
        REQUIRE(pthread_join(threads[at], &page) == 0 && page);
    }
}
END_TEST

START_TEST(a_last_resort_serves_only_when_nothing_else_can)
{
    static bool is_locked;
    char *low = dirty_memory(MIB), *high = dirty_memory(MIB);
    bs_zone_config config = {strict_lock, strict_unlock, &is_locked, 0, 0, (size_t)_i % 2};
    zone = bs_zone_init(low, MIB, _i < 2 ? &config : NULL);
    size_t low_bytes = stats_of(zone).total_bytes;
    ck_assert(!bs_zone_add(zone, high, MIB) && !bs_zone_free(zone, bs_zone_alloc(zone, 64)));
    ck_assert(!bs_zone_set_banks(zone, low, BS_BANK_DEFAULT | BS_BANK_DMA));
    size_t high_bytes = stats_of(zone).total_bytes - low_bytes;
    bs_zone_set_last_resort(zone, BS_BANK_DMA);
    bs_zone_cache *cache = bs_zone_cache_create(zone, 64, 0, NULL, NULL, NULL);
    void *object = bs_zone_cache_alloc(cache), *page = bs_zone_alloc_pages(zone, 1);
    void *block = bs_zone_realloc(zone, bs_zone_alloc(zone, 64), 9000);
    void *any = bs_zone_alloc_in(zone, 0, 32, 64);
    ck_assert(lies_in(object, high, MIB) && lies_in(page, high, MIB));
    ck_assert(lies_in(block, high, MIB) && lies_in(any, high, MIB));
    ck_assert(lies_in(bs_zone_alloc_in(zone, BS_BANK_DMA, 16, 64), low, MIB));
    ck_assert(!bs_zone_cache_free(cache, object) && !bs_zone_free(zone, page));
    ck_assert(!bs_zone_free(zone, block) && !bs_zone_free(zone, any));

    hoarded = calls = 0;
    bs_zone_on_shortage(zone, give_up_one, hoard);
    ck_assert(lies_in(bs_zone_alloc(zone, high_bytes), high, MIB));
    ck_assert(lies_in(bs_zone_alloc(zone, 64), low, MIB) && calls == 0 && !bs_zone_check(zone));
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_handler_is_asked_until_there_is_room_and_never_twice_at_once, 0,
                        2);
    tcase_add_loop_test(tests, a_request_that_no_zone_could_hold_does_not_reach_the_handler, 0, 2);
    tcase_add_test(tests, a_handler_may_grow_the_zone_for_a_request_that_is_larger);
    tcase_add_loop_test(tests, a_reclaimer_is_told_the_need_and_one_try_follows_its_refusal, 0, 2);
    tcase_add_test(tests, a_reclaimer_runs_on_several_processors_at_once);
    tcase_add_loop_test(tests, a_last_resort_serves_only_when_nothing_else_can, 0, 3);
}

int main(void)
{
    return run_tests("zone shortage", add_tests);
}
