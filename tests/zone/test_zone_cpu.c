/* Handles for processors, on one thread: worked examples and edges. */
#include "zone_support.h"

enum {
    MEMORY = 8 * MIB,
    PAGE = 4096,
    LIMIT = 512 * KIB
};

/* What a handle hands out. */
enum thing {
    SHORT_BLOCK,
    ONE_PAGE,
    OBJECT,
    LONG_BLOCK,
    THINGS
};

static const size_t sizes[THINGS] = {48, PAGE, 1200, 5008};

static char *memory;
static bs_zone *zone;
static bs_zone_cache *cache;
static bs_zone_cpu *cpus[3]; /* the last is NULL, and stands for the zone itself */
static size_t locks;

static void count_lock(void *held)
{
    strict_lock(held);
    locks++;
}

static void start(size_t size, size_t limit)
{
    static bool is_locked;
    bs_zone_config config = {count_lock, strict_unlock, &is_locked, PAGE, 0, 0};
    zone = bs_zone_init(memory = dirty_memory(size), size, &config);
    cache = bs_zone_cache_create(zone, sizes[OBJECT], 0, NULL, NULL, NULL);
    REQUIRE((cpus[0] = bs_zone_cpu_create(zone, limit)) &&
            (cpus[1] = bs_zone_cpu_create(zone, limit)));
}

static void finish(void)
{
    REQUIRE(bs_zone_check(zone) == BS_OK);
    bs_zone_cpu_destroy(cpus[0]);
    bs_zone_cpu_destroy(cpus[1]);
    REQUIRE(bs_zone_cache_destroy(cache) == BS_OK && bs_zone_check(zone) == BS_OK);
    REQUIRE(stats_of(zone).free_bytes == stats_of(zone).total_bytes);
}

static char *take(bs_zone_cpu *cpu, int thing)
{
    if (thing == OBJECT)
        return cpu ? bs_zone_cpu_cache_alloc(cpu, cache) : bs_zone_cache_alloc(cache);
    if (thing == ONE_PAGE)
        return cpu ? bs_zone_cpu_alloc_page(cpu) : bs_zone_alloc_pages(zone, 1);
    return cpu ? bs_zone_cpu_alloc(cpu, sizes[thing]) : bs_zone_alloc(zone, sizes[thing]);
}

static bs_status give(bs_zone_cpu *cpu, int thing, void *address)
{
    return free_through(zone, cpu, thing == OBJECT ? cache : NULL, address);
}

/* Through either handle or the zone, `address` gives `status` and leaves all memory as it was. */
static void require_refusal(size_t size, int thing, void *address, bs_status status)
{
    static char before[256 * KIB];
    memcpy(before, memory, size);
    for (size_t way = 0; way < COUNT_OF(cpus); way++)
        REQUIRE(give(cpus[way], thing, address) == status);
    REQUIRE(memcmp(before, memory, size) == 0);
}

START_TEST(each_bad_free_is_refused_whichever_way_each_call_goes)
{
    const size_t size = 256 * KIB;
    const int other = _i == OBJECT ? SHORT_BLOCK : OBJECT;
    start(size, 32 * KIB);
    bs_zone_cache *twin = bs_zone_cache_create(zone, sizes[OBJECT], 0, NULL, NULL, NULL);
    for (size_t ways = 0; ways < 9; ways++) {
        char *live = take(cpus[ways / 3], _i);
        ck_assert_uint_eq(bs_zone_usable_size(zone, live), sizes[_i]);
        require_refusal(size, _i, live + 1, BS_INTERIOR);
        require_refusal(size, _i, live + 16, BS_INTERIOR);
        require_refusal(size, other, live, BS_WRONG_CACHE);
        ck_assert_int_eq(bs_zone_cpu_cache_free(cpus[0], twin, live), BS_WRONG_CACHE);
        ck_assert_int_eq(give(cpus[ways % 3], _i, live), BS_OK);
        require_refusal(size, _i, live, BS_ALREADY_FREE);
        require_refusal(size, _i, live + 16, BS_ALREADY_FREE);
        require_refusal(size, other, live, BS_ALREADY_FREE);
        ck_assert(!bs_zone_realloc(zone, live, 1) && bs_zone_usable_size(zone, live) == 0);
    }
    require_refusal(size, _i, NULL, BS_OK);
    require_refusal(size, _i, zone, BS_FOREIGN);
    require_refusal(size, _i, &zone, BS_FOREIGN);
    finish();
}
END_TEST

START_TEST(nothing_that_a_handle_holds_or_is_made_of_can_be_freed)
{
    start(MIB, 64 * KIB);
    for (int thing = 0; thing < THINGS; thing++)
        ck_assert_int_eq(give(cpus[1], thing, take(cpus[0], thing)), BS_OK);
    size_t live = 0;
    for (bs_zone_block block = {0}; bs_zone_walk(zone, &block);) {
        REQUIRE(free_through(zone, cpus[0], block.cache, block.address) == BS_ALREADY_FREE);
        live += block.live ? block.size : 0;
    }
    size_t held = bs_zone_cpu_held(cpus[0]) + bs_zone_cpu_held(cpus[1]);
    ck_assert(live == stats_of(zone).used_bytes && held > PAGE);
    ck_assert_int_eq(bs_zone_cache_destroy(cache), BS_IN_USE);
    ck_assert_uint_eq(bs_zone_cpu_drain(cpus[0]) + bs_zone_cpu_drain(cpus[1]), held);
    ck_assert_uint_eq(stats_of(zone).used_bytes, live - held);
    ck_assert_uint_lt(live - held, MIB / 1000 * 17 + 2 * (64 * KIB / 10 + KIB));
    finish();
}
END_TEST

START_TEST(long_bursts_take_the_lock_once_in_fifty_calls_and_stay_within_the_limit)
{
    static void *things[1000];
    start(MEMORY, LIMIT);
    locks = 0;
    for (size_t turn = 0; turn < 4; turn++) {
        for (size_t at = 0; at < COUNT_OF(things); at++)
            REQUIRE(things[at] = take(cpus[0], _i));
        for (size_t at = 0; at < COUNT_OF(things); at++) {
            REQUIRE(give(cpus[turn % 2], _i, memset(things[at], 0x5a, sizes[_i])) == BS_OK);
            REQUIRE(bs_zone_cpu_held(cpus[turn % 2]) <= LIMIT);
        }
    }
    ck_assert_uint_le(locks * 50, 4 * 2 * COUNT_OF(things));
    finish();
}
END_TEST

START_TEST(every_short_length_is_exact_and_comes_back_without_the_lock)
{
    start(MEMORY, LIMIT);
    for (size_t size = 0; size <= 128 * sizeof(size_t); size += 8) {
        char *block = bs_zone_cpu_alloc(cpus[0], size);
        size_t usable = size ? (size + 15) / 16 * 16 : 16, held = bs_zone_cpu_held(cpus[1]);
        REQUIRE(bs_zone_usable_size(zone, block) == usable);
        locks = 0;
        REQUIRE(!bs_zone_cpu_free(cpus[1], block) && bs_zone_cpu_held(cpus[1]) == held + usable);
        REQUIRE(bs_zone_cpu_alloc(cpus[1], size) == block && locks == 0);
        REQUIRE(bs_zone_free(zone, bs_zone_realloc(zone, block, 2 * size)) == BS_OK);
    }
    ck_assert(!bs_zone_cpu_alloc(cpus[0], SIZE_MAX) && stats_of(zone).failures == 1);
    finish();
}
END_TEST

static void *hoard[MIB / 48];
static size_t hoarded;

/* As a kernel's would, it frees through its own processor's handle and then asks the other. */
static bool evict_or_drain(const bs_zone_need *need, void *context)
{
    (void)need, (void)context;
    if (bs_zone_cpu_drain(cpus[1]) > 0)
        return true;
    return hoarded > 0 && bs_zone_cpu_free(cpus[0], hoard[--hoarded]) == BS_OK;
}

START_TEST(a_shortage_gets_back_what_the_handles_hold)
{
    start(MIB, 128 * KIB);
    ck_assert_int_eq(give(cpus[1], ONE_PAGE, take(cpus[1], ONE_PAGE)), BS_OK);
    ck_assert_int_eq(give(cpus[0], OBJECT, take(cpus[0], OBJECT)), BS_OK);
    for (hoarded = 0; (hoard[hoarded] = take(cpus[0], ONE_PAGE));)
        hoarded++;
    size_t pages = hoarded, others = bs_zone_cpu_held(cpus[1]) / PAGE;
    ck_assert(others > 1 && bs_zone_cpu_held(cpus[0]) == 0 && !bs_zone_cache_shrink(cache));
    bs_zone_set_reclaimer(zone, evict_or_drain, NULL);
    for (size_t count = 0; count < others + 3; count++)
        REQUIRE(take(cpus[0], ONE_PAGE));
    ck_assert(hoarded == pages - 3 && stats_of(zone).failures == 1 && !bs_zone_check(zone));
}
END_TEST

static bool construct_with_handle(void *object, void *context)
{
    (void)context;
    return (*(void **)object = bs_zone_cpu_alloc_page(cpus[0])) != NULL;
}

static void destruct_with_handle(void *object, void *context)
{
    (void)context;
    REQUIRE(bs_zone_cpu_free(cpus[0], *(void **)object) == BS_OK);
}

START_TEST(callbacks_may_use_the_handle_that_they_run_in)
{
    start(MIB, (size_t)4 * KIB << 2 * _i);
    ck_assert_int_eq(bs_zone_cache_destroy(cache), BS_OK);
    cache = bs_zone_cache_create(zone, 900, 0, construct_with_handle, destruct_with_handle, NULL);
    for (hoarded = 0; (hoard[hoarded] = take(cpus[0], OBJECT)); hoarded++)
        REQUIRE(bs_zone_cpu_held(cpus[0]) <= (size_t)4 * KIB << 2 * _i);
    ck_assert_uint_gt(hoarded, MIB / 5120 * 85 / 100);
    while (hoarded > 0)
        REQUIRE(give(cpus[0], OBJECT, hoard[--hoarded]) == BS_OK);
    char *half = bs_zone_cpu_alloc(cpus[0], MIB / 2);
    ck_assert(half && bs_zone_cpu_free(cpus[0], half) == BS_OK);
    finish();
}
END_TEST

START_TEST(no_constructor_runs_for_a_batch)
{
    start(MEMORY, LIMIT);
    cache = bs_zone_cache_create(zone, KIB, 0, construct_with_handle, destruct_with_handle, NULL);
    ck_assert_ptr_nonnull(take(cpus[1], OBJECT));
    ck_assert_uint_eq(bs_zone_cpu_held(cpus[1]), PAGE - KIB);
}
END_TEST

START_TEST(a_handle_is_made_with_its_ledger_or_not_at_all)
{
    zone = make_zone(MIB, 0);
    cache = bs_zone_cache_create(zone, PAGE, 0, NULL, NULL, NULL);
    void *room = bs_zone_alloc(zone, 8 * KIB);
    for (hoarded = 0; (hoard[hoarded] = bs_zone_cache_alloc(cache));)
        hoarded++;
    ck_assert(bs_zone_free(zone, room) == BS_OK && !bs_zone_cpu_create(zone, 16 * KIB));
    ck_assert_uint_eq(stats_of(zone).used_bytes, hoarded * PAGE);
    while (hoarded > 0)
        REQUIRE(bs_zone_cache_free(cache, hoard[--hoarded]) == BS_OK);
    bs_zone_cpu *cpu = bs_zone_cpu_create(zone, 16 * KIB);
    ck_assert(cpu && bs_zone_cpu_alloc(cpu, 16) && bs_zone_cpu_held(cpu) > 0);
}
END_TEST

START_TEST(a_stretch_that_stops_being_ordinary_gets_its_loans_back)
{
    start(MIB, 64 * KIB);
    char *added = dirty_memory(MIB), *page = take(cpus[0], ONE_PAGE);
    size_t used = stats_of(zone).used_bytes;
    ck_assert(!bs_zone_add(zone, added, MIB) && stats_of(zone).used_bytes == used);
    ck_assert_int_eq(bs_zone_set_banks(zone, memory, BS_BANK_DMA), BS_OK);
    for (size_t turn = 0; turn < 64 * KIB / PAGE; turn++) {
        REQUIRE(give(cpus[0], ONE_PAGE, page) == BS_OK);
        REQUIRE(give(cpus[0], ONE_PAGE, page) == BS_ALREADY_FREE);
        page = take(cpus[0], ONE_PAGE);
    }
    ck_assert(lies_in(page, added, MIB) && give(cpus[0], ONE_PAGE, page) == BS_OK);
    finish();
}
END_TEST

START_TEST(handles_serve_added_memory_and_keep_off_the_last_resort)
{
    start(64 * KIB, 16 * KIB);
    char *added = dirty_memory(2 * MIB);
    ck_assert(!bs_zone_add(zone, added, MIB) && !bs_zone_add(zone, added + MIB, MIB));
    ck_assert(!bs_zone_set_banks(zone, added, BS_BANK_DEFAULT | BS_BANK_DMA));
    bs_zone_set_last_resort(zone, BS_BANK_DMA);
    for (hoarded = 0; !lies_in(hoard[hoarded] = take(cpus[0], ONE_PAGE), added, MIB);)
        hoarded++;
    ck_assert(hoarded > MIB / PAGE * 95 / 100 && bs_zone_cpu_held(cpus[0]) == 0);
    ck_assert(!give(cpus[1], ONE_PAGE, hoard[hoarded]) && bs_zone_cpu_held(cpus[1]) == 0);
    locks = 0;
    ck_assert(!give(cpus[1], ONE_PAGE, hoard[--hoarded]) && locks == 0);
    while (hoarded > 0)
        REQUIRE(give(cpus[1], ONE_PAGE, hoard[--hoarded]) == BS_OK);
    finish();
}
END_TEST

START_TEST(blocks_outlive_their_handles_and_their_caches_may_change)
{
    start(MIB, 0);
    char *block = take(cpus[0], SHORT_BLOCK), *object = take(cpus[0], OBJECT);
    bs_zone_cpu_destroy(cpus[0]);
    bs_zone_cpu_destroy(cpus[1]);
    bs_zone_cpu_destroy(cpus[1] = NULL);
    ck_assert_uint_eq(stats_of(zone).used_bytes, sizes[SHORT_BLOCK] + sizes[OBJECT]);
    ck_assert(cpus[0] = bs_zone_cpu_create(zone, 1));
    ck_assert(!give(cpus[0], SHORT_BLOCK, block) && !give(cpus[0], OBJECT, object));
    ck_assert(!give(cpus[0], OBJECT, take(cpus[0], OBJECT)) && !bs_zone_cache_destroy(cache));
    cache = bs_zone_cache_create(zone, 32, 0, NULL, NULL, NULL);
    ck_assert_uint_eq(bs_zone_usable_size(zone, object = take(cpus[0], OBJECT)), 32);
    ck_assert_int_eq(give(cpus[0], OBJECT, object), BS_OK);

    bs_zone *other = make_zone(8 * KIB, 0);
    bs_zone_cache *foreign = bs_zone_cache_create(other, 32, 0, NULL, NULL, NULL);
    object = bs_zone_cpu_cache_alloc(cpus[0], foreign);
    ck_assert(stats_of(other).used_bytes == 32 && give(cpus[0], OBJECT, object) == BS_FOREIGN);
    ck_assert_int_eq(bs_zone_cpu_cache_free(cpus[0], foreign, object), BS_OK);
    ck_assert(bs_zone_alloc(other, bs_zone_largest(other, 0)) && !bs_zone_cpu_create(other, 0));
    finish();
}
END_TEST

START_TEST(checks_see_every_call_of_a_handle)
{
    zone = make_zone(64 * KIB, 0);
    ck_assert_int_eq(bs_zone_set_checks(zone, BS_ZONE_GUARDS | BS_ZONE_POISON), BS_OK);
    bs_zone_cpu *cpu = bs_zone_cpu_create(zone, 0);
    char *block = bs_zone_cpu_alloc(cpu, 20);
    block[20] ^= 1;
    ck_assert_int_eq(bs_zone_cpu_free(cpu, block), BS_CORRUPT);
    block[20] ^= 1;
    ck_assert(!bs_zone_cpu_free(cpu, block) && is_filled(block, 0xdd, 20));
    ck_assert(bs_zone_cpu_held(cpu) == 0 && bs_zone_set_checks(zone, 0) == BS_IN_USE);
    bs_zone_cpu_destroy(cpu);
    ck_assert(!bs_zone_check(zone) && !bs_zone_set_checks(zone, 0));
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_bad_free_is_refused_whichever_way_each_call_goes, 0, THINGS);
    tcase_add_test(tests, nothing_that_a_handle_holds_or_is_made_of_can_be_freed);
    tcase_add_loop_test(tests,
                        long_bursts_take_the_lock_once_in_fifty_calls_and_stay_within_the_limit, 0,
                        LONG_BLOCK);
    tcase_add_test(tests, every_short_length_is_exact_and_comes_back_without_the_lock);
    tcase_add_test(tests, a_shortage_gets_back_what_the_handles_hold);
    tcase_add_loop_test(tests, callbacks_may_use_the_handle_that_they_run_in, 0, 4);
    tcase_add_test(tests, no_constructor_runs_for_a_batch);
    tcase_add_test(tests, a_handle_is_made_with_its_ledger_or_not_at_all);
    tcase_add_test(tests, a_stretch_that_stops_being_ordinary_gets_its_loans_back);
    tcase_add_test(tests, handles_serve_added_memory_and_keep_off_the_last_resort);
    tcase_add_test(tests, blocks_outlive_their_handles_and_their_caches_may_change);
    tcase_add_test(tests, checks_see_every_call_of_a_handle);
}

int main(void)
{
    return run_tests("zone handles", add_tests);
}
