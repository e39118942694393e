/* The zone's object caches, and its lock. */
#include <sched.h>

#include "zone_support.h"

enum {
    MEMORY = 1 << 20,
    PAGE = 4096,
    THREADS = 4
};

/* An object owns a block of the zone for as long as it is constructed. */
struct object {
    void *owned;
    int uses;
};

static bs_zone *zone;
static bs_zone_cache *cache;
static bool held;
static _Atomic int constructed;
static int until_failure = -1;

static bool construct(void *memory, void *context)
{
    REQUIRE(context == &zone && bs_zone_free(zone, memory) == BS_ALREADY_FREE);
    if (until_failure >= 0 && until_failure-- == 0)
        return false;
    struct object *object = memory;
    *object = (struct object){bs_zone_alloc(zone, 20), 0};
    constructed += object->owned != NULL;
    return object->owned != NULL;
}

static void destruct(void *memory, void *context)
{
    REQUIRE(context == &zone && bs_zone_free(zone, ((struct object *)memory)->owned) == BS_OK);
    constructed--;
}

static void start(size_t size)
{
    bs_zone_config config = {strict_lock, strict_unlock, &held, 0, 2, 0};
    zone = bs_zone_init(dirty_memory(MEMORY), MEMORY, &config);
    cache = bs_zone_cache_create(zone, size, 0, construct, destruct, &zone);
    constructed = 0;
}

START_TEST(objects_stay_constructed_until_a_shrink)
{
    start(PAGE / 8);
    struct object *object = bs_zone_cache_alloc(cache);
    ck_assert(constructed == 8 && bs_zone_cache_shrink(cache) == 0);
    object->uses = 7;
    ck_assert_int_eq(bs_zone_cache_destroy(cache), BS_IN_USE);
    ck_assert_int_eq(bs_zone_cache_free(cache, object), BS_OK);
    ck_assert(bs_zone_cache_alloc(cache) == object && object->uses == 7 && constructed == 8);
    ck_assert_int_eq(bs_zone_cache_free(cache, object), BS_OK);
    ck_assert(bs_zone_cache_shrink(cache) == PAGE && constructed == 0);
    ck_assert(!bs_zone_cache_free(cache, bs_zone_cache_alloc(cache)) && constructed == 8);
    ck_assert(bs_zone_cache_destroy(cache) == BS_OK && constructed == 0);
    ck_assert(bs_zone_cache_destroy(NULL) == BS_OK && stats_of(zone).used_bytes == 0);
}
END_TEST

START_TEST(an_allocation_destructs_empty_slabs_before_it_fails)
{
    start(3000);
    static void *objects[MEMORY / 3000];
    size_t count = 0;
    while ((objects[count] = bs_zone_cache_alloc(cache)))
        count++;
    ck_assert_uint_ge(count * 3000, MEMORY / 100 * 85);
    while (count--)
        REQUIRE(bs_zone_cache_free(cache, objects[count]) == BS_OK);
    ck_assert(bs_zone_alloc(zone, stats_of(zone).total_bytes) && constructed == 0);
    ck_assert_int_eq(bs_zone_check(zone), BS_OK);
}
END_TEST

START_TEST(a_failing_constructor_leaves_nothing_behind)
{
    start(PAGE / 8);
    for (int turn = 0; turn < 8; turn++) {
        until_failure = turn;
        ck_assert(!bs_zone_cache_alloc(cache) && constructed == 0 && !bs_zone_check(zone));
    }
    ck_assert(stats_of(zone).used_bytes == 0 && bs_zone_cache_alloc(cache));
}
END_TEST

static bool look_in_constructor(void *object, void *context)
{
    (void)object, (void)context;
    return bs_zone_check(zone) == BS_OK && bs_zone_cache_destroy(cache) == BS_IN_USE;
}

static void look_in_destructor(void *object, void *context)
{
    REQUIRE(look_in_constructor(object, context));
}

START_TEST(the_zone_is_sound_and_the_cache_is_busy_inside_a_callback)
{
    start(PAGE);
    cache = bs_zone_cache_create(zone, PAGE, 0, look_in_constructor, look_in_destructor, NULL);
    void *one = bs_zone_cache_alloc(cache), *two = bs_zone_cache_alloc(cache);
    ck_assert(one && two && !bs_zone_cache_free(cache, one) && !bs_zone_cache_free(cache, two));
    ck_assert_int_eq(bs_zone_cache_destroy(cache), BS_OK);
}
END_TEST

static int depth, deepest, destructed;

/* `how` chooses one of the calls that give back empty slabs, or one that makes a new one. */
static void destruct_and_call(void *object, void *how)
{
    (void)object;
    deepest = ++depth > deepest ? depth : deepest;
    destructed++;
    if (*(int *)how == 0)
        bs_zone_free(zone, bs_zone_alloc(zone, 20000));
    else if (*(int *)how == 1)
        bs_zone_cache_shrink(cache);
    else
        bs_zone_cache_free(cache, bs_zone_cache_alloc(cache));
    depth--;
}

/* Fills the zone with the cache's slabs, all empty, and returns how many objects they have. */
static int fill_and_empty(void)
{
    static void *objects[MEMORY / 200];
    int count = 0;
    while ((objects[count] = bs_zone_cache_alloc(cache)))
        count++;
    for (int at = 0; at < count; at++)
        REQUIRE(bs_zone_cache_free(cache, objects[at]) == BS_OK);
    return count;
}

START_TEST(destructors_that_call_the_zone_neither_nest_deeply_nor_go_on_for_ever)
{
    start(1);
    depth = deepest = destructed = 0;
    cache = bs_zone_cache_create(zone, 200, 0, NULL, destruct_and_call, &_i);
    int count = fill_and_empty();
    ck_assert(bs_zone_alloc(zone, MEMORY / 2) && bs_zone_check(zone) == BS_OK);
    ck_assert(deepest <= 2 && destructed == count);
}
END_TEST

START_TEST(destructors_may_call_their_cache_while_it_is_destroyed)
{
    start(1);
    depth = destructed = 0;
    ck_assert_int_eq(bs_zone_cache_destroy(cache), BS_OK);
    cache = bs_zone_cache_create(zone, 200, 0, NULL, destruct_and_call, &_i);
    int count = fill_and_empty();
    ck_assert(bs_zone_cache_destroy(cache) == BS_OK && destructed == count);
    ck_assert(!bs_zone_check(zone) && stats_of(zone).free_bytes == stats_of(zone).total_bytes);
    ck_assert(bs_zone_cache_alloc(bs_zone_cache_create(zone, 200, 0, NULL, NULL, NULL)));
}
END_TEST

/* Only every other pair of pages is free. */
START_TEST(a_cache_makes_do_with_the_fewest_pages_that_hold_an_object)
{
    static void *pages[256], *objects[2048];
    const size_t page = _i ? 256 : KIB;
    size_t count = 0;
    zone = bs_zone_init(dirty_memory(64 * page), 64 * page, &(bs_zone_config){.page_size = page});
    while ((pages[count] = bs_zone_alloc_pages(zone, 1)))
        count++;
    size_t pairs = count / 4;
    for (size_t at = 0; at < 4 * pairs; at += 4)
        REQUIRE(!bs_zone_free(zone, pages[at + 1]) && !bs_zone_free(zone, pages[at + 2]));
    for (size_t size = 16; size <= 2 * page; size += 16) {
        cache = bs_zone_cache_create(zone, size, 0, NULL, NULL, NULL);
        for (count = 0; (objects[count] = bs_zone_cache_alloc(cache)); count++)
            REQUIRE(bs_zone_usable_size(zone, objects[count]) == size);
        REQUIRE(count >= pairs * (size > page ? 1 : 2 * (page / size)) && !bs_zone_check(zone));
        REQUIRE(bs_zone_cache_free(cache, (char *)objects[0] + 2 * page) != BS_OK);
        while (count > 0)
            REQUIRE(bs_zone_cache_free(cache, objects[--count]) == BS_OK);
        REQUIRE(bs_zone_cache_shrink(cache) == 2 * pairs * page && !bs_zone_cache_destroy(cache));
    }
}
END_TEST

static void count_destructed(void *object, void *context)
{
    (void)object, (void)context;
    destructed++;
}

START_TEST(a_bounded_allocation_gives_back_only_a_few_slabs)
{
    zone = make_zone(MEMORY, BS_ZONE_BOUNDED);
    destructed = 0;
    cache = bs_zone_cache_create(zone, PAGE, 0, NULL, count_destructed, NULL);
    int count = fill_and_empty();
    ck_assert(!bs_zone_alloc(zone, MEMORY / 2) && destructed == BS_ZONE_BOUNDED_SLABS);
    for (int page = 0; page < count; page++)
        REQUIRE(bs_zone_alloc_pages(zone, 1));

    zone = make_zone(MEMORY, BS_ZONE_BOUNDED);
    cache = bs_zone_cache_create(zone, 256, 0, NULL, NULL, NULL);
    fill_and_empty();
    ck_assert_uint_eq(stats_of(zone).free_bytes, stats_of(zone).total_bytes - PAGE);
    ck_assert_ptr_nonnull(bs_zone_alloc(zone, stats_of(zone).total_bytes));
}
END_TEST

START_TEST(the_wrong_cache_and_bad_arguments_are_refused)
{
    start(64);
    ck_assert(!bs_zone_cache_create(zone, 0, 0, NULL, NULL, NULL));
    ck_assert(!bs_zone_cache_create(zone, SIZE_MAX, 0, NULL, NULL, NULL));
    ck_assert(!bs_zone_cache_create(zone, 8, 24, NULL, NULL, NULL));
    ck_assert(!bs_zone_cache_create(zone, 8, 2 * PAGE, NULL, NULL, NULL));
    bs_zone_cache *other = bs_zone_cache_create(zone, 64, 0, NULL, NULL, NULL);
    ck_assert(other && !bs_zone_cache_create(zone, 64, 0, NULL, NULL, NULL));

    void *object = bs_zone_cache_alloc(cache);
    ck_assert_int_eq(bs_zone_cache_free(other, object), BS_WRONG_CACHE);
    ck_assert(bs_zone_free(zone, object) == BS_WRONG_CACHE && !bs_zone_realloc(zone, object, 1));
    ck_assert_int_eq(bs_zone_cache_free(cache, bs_zone_alloc(zone, 64)), BS_WRONG_CACHE);
    ck_assert_int_eq(bs_zone_cache_free(cache, bs_zone_alloc(zone, 9999)), BS_WRONG_CACHE);
    ck_assert(!bs_zone_cache_destroy(other) && bs_zone_cache_create(zone, 1, 0, NULL, NULL, NULL));
}
END_TEST

/* The zone is small, so that the threads often reclaim each other's slabs and caches. */
static void *churn(void *argument)
{
    uint64_t seed = (uintptr_t)argument;
    for (int step = 0; step < 3000; step++) {
        bs_zone_cache *own = bs_zone_cache_create(zone, 300, 0, construct, destruct, &zone);
        bs_zone_cache *from = random_below(&seed, 2) ? cache : own;
        size_t size = (size_t)random_size(&seed, 15);
        struct object *object = bs_zone_cache_alloc(from);
        char *block = bs_zone_calloc(zone, 1, size);
        REQUIRE(!block || is_filled(block, 0, size));
        REQUIRE(!object || object->uses++ == 0);
        REQUIRE(bs_zone_free(zone, block ? memset(block, 1, size) : NULL) == BS_OK);
        REQUIRE(!object || --object->uses == 0);
        REQUIRE(bs_zone_cache_free(from, object) == BS_OK);
        while (bs_zone_cache_destroy(own) != BS_OK)
            sched_yield();
    }
    return NULL;
}

START_TEST(threads_share_a_zone_through_its_lock)
{
    zone = share_zone(dirty_memory(32768), 32768, 0);
    cache = bs_zone_cache_create(zone, 100, 0, construct, destruct, &zone);
    constructed = 0;
    pthread_t threads[THREADS];
    for (uintptr_t at = 0; at < THREADS; at++)
        REQUIRE(pthread_create(&threads[at], NULL, churn, (void *)at) == 0);
    for (size_t at = 0; at < THREADS; at++)
        pthread_join(threads[at], NULL);
    ck_assert(bs_zone_cache_destroy(cache) == BS_OK && constructed == 0);
    ck_assert(stats_of(zone).used_bytes == 0 && bs_zone_check(zone) == BS_OK);
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, objects_stay_constructed_until_a_shrink);
    tcase_add_test(tests, an_allocation_destructs_empty_slabs_before_it_fails);
    tcase_add_test(tests, a_failing_constructor_leaves_nothing_behind);
    tcase_add_test(tests, the_zone_is_sound_and_the_cache_is_busy_inside_a_callback);
    tcase_add_loop_test(
        tests, destructors_that_call_the_zone_neither_nest_deeply_nor_go_on_for_ever, 0, 3);
    tcase_add_loop_test(tests, destructors_may_call_their_cache_while_it_is_destroyed, 0, 3);
    tcase_add_loop_test(tests, a_cache_makes_do_with_the_fewest_pages_that_hold_an_object, 0, 2);
    tcase_add_test(tests, a_bounded_allocation_gives_back_only_a_few_slabs);
    tcase_add_test(tests, the_wrong_cache_and_bad_arguments_are_refused);
    tcase_add_test(tests, threads_share_a_zone_through_its_lock);
}

int main(void)
{
    return run_tests("zone caches", add_tests);
}
