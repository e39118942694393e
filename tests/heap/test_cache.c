/* Object caches. */
#include <errno.h>
#include <stdatomic.h>

#include "heap/heap_support.h"
#include "heap/slabs/slabs.h"

struct object {
    struct object *self; /* while constructed */
    void *buffer;
    struct object *child;
};

static bs_cache *cache;
static atomic_int constructed, destructed;
static bool refuses;
static int nesting;

static bool construct(void *memory, void *context)
{
    REQUIRE(context == &cache);
    if (refuses)
        return false;
    struct object *object = memory;
    *object = (struct object){object, bs_malloc(100), NULL};
    if (nesting > 0 && nesting--)
        object->child = bs_cache_alloc(cache);
    constructed++;
    return true;
}

static void destruct(void *memory, void *context)
{
    struct object *object = memory;
    REQUIRE(context == &cache && object->self == object);
    object->self = NULL;
    bs_free(object->buffer);
    destructed++;
}

static struct object *objects[10000];

static void make_cache(void)
{
    cache = bs_cache_create("object", sizeof(struct object), 8, construct, destruct, &cache);
}

static void *fill(void *unused)
{
    for (size_t at = 0; at < COUNT_OF(objects); at++)
        REQUIRE((objects[at] = bs_cache_alloc(cache)) && objects[at]->self == objects[at]);
    return unused;
}

static void *empty(void *unused)
{
    for (size_t at = 0; at < COUNT_OF(objects); at++)
        bs_cache_free(cache, objects[at]);
    return unused;
}

static void destroy_cache(void)
{
    ck_assert_int_eq(bs_heap_check(), BS_OK);
    ck_assert_int_eq(bs_cache_destroy(cache), BS_OK);
    ck_assert_int_eq(destructed, constructed);
    ck_assert_uint_eq(stats_now().live_blocks, 0);
}

START_TEST(objects_stay_constructed_whoever_frees_them)
{
    make_cache();
    for (int round = 0; round < 4; round++) {
        _i & 1 ? on_a_thread(fill, NULL) : fill(NULL);
        _i & 2 ? on_a_thread(empty, NULL) : empty(NULL);
        ck_assert(constructed == COUNT_OF(objects) && destructed == 0);
    }
    ck_assert_uint_ge(bs_cache_shrink(cache), sizeof(struct object) * COUNT_OF(objects));
    ck_assert_int_eq(destructed, constructed);
    destroy_cache();
}
END_TEST

START_TEST(a_constructor_may_fail_or_use_its_own_cache)
{
    make_cache();
    refuses = true;
    ck_assert(!bs_cache_alloc(cache) && errno == ENOMEM);
    refuses = false;
    nesting = 2;
    struct object *parent = bs_cache_alloc(cache);
    ck_assert(constructed == 3 && parent->child->child && parent->child != parent);
    refuses = true;
    ck_assert_ptr_null(bs_cache_alloc(cache));
    bs_cache_free(cache, parent->child->child);
    bs_cache_free(cache, parent->child);
    ck_assert_uint_eq(bs_cache_shrink(cache), 0);
    bs_cache_free(cache, parent);
    destroy_cache();
}
END_TEST

static void *free_to_cache(void *object)
{
    bs_cache_free(cache, object);
    return NULL;
}

static void *to_give_up, *got_back;

static bool construct_after_a_remote_free(void *object, void *context)
{
    (void)object;
    (void)context;
    if (to_give_up) {
        on_a_thread(free_to_cache, to_give_up);
        to_give_up = NULL;
        got_back = bs_cache_alloc(cache);
    }
    return true;
}

static const size_t object_sizes[] = {16, 48, 1024, 4096};

/* While a slab's last slot is under construction, its only room is a slot behind the cursor. */
START_TEST(a_constructor_gets_what_another_thread_has_just_freed)
{
    cache =
        bs_cache_create("nested", object_sizes[_i], 0, construct_after_a_remote_free, NULL, NULL);
    void *first = bs_cache_alloc(cache);
    for (size_t slot = 1; slot < cache->class.slots - 1U; slot++)
        REQUIRE(bs_cache_alloc(cache));
    to_give_up = first;
    ck_assert_ptr_nonnull(bs_cache_alloc(cache));
    ck_assert_ptr_eq(got_back, first);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
}
END_TEST

START_TEST(sizes_and_alignments_hold)
{
    for (size_t alignment = 1; alignment <= 65536; alignment *= 4) {
        for (size_t size = 1; size <= 16 * MEGA; size = size * 11 + 2) {
            cache = bs_cache_create("a name that is longer than the limit on names", size,
                                    alignment, NULL, NULL, NULL);
            char *first = memset(bs_cache_alloc(cache), 1, size);
            char *second = memset(bs_cache_alloc(cache), 2, size);
            REQUIRE(((uintptr_t)first | (uintptr_t)second) % alignment == 0);
            REQUIRE(is_filled(first, 1, size));
            bs_cache_free(cache, first);
            bs_cache_free(cache, second);
            uint64_t left = stats_now().active_bytes; /* the frees may have released some */
            REQUIRE(bs_cache_shrink(cache) == left && stats_now().active_bytes == 0);
            destroy_cache();
        }
    }
    ck_assert(!bs_cache_create("x", 0, 0, NULL, NULL, NULL) && errno == EINVAL);
    ck_assert(!bs_cache_create("x", 8, 24, NULL, NULL, NULL));
    ck_assert(!bs_cache_create("x", SIZE_MAX, 0, NULL, NULL, NULL));
}
END_TEST

static bs_cache *caches[300];
static _Atomic(void *) parked[COUNT_OF(caches)];
static pthread_barrier_t all_started;

static void *use_every_cache(void *unused)
{
    pthread_barrier_wait(&all_started);
    for (size_t at = 0; at < COUNT_OF(caches); at++) {
        struct object *object = bs_cache_alloc(caches[at]);
        REQUIRE(object->self == object);
        bs_cache_free(caches[at], atomic_exchange(&parked[at], object));
    }
    return unused;
}

START_TEST(hundreds_of_caches_and_threads_work_together)
{
    pthread_t threads[200];
    pthread_barrier_init(&all_started, NULL, COUNT_OF(threads));
    for (size_t at = 0; at < COUNT_OF(caches); at++)
        caches[at] = bs_cache_create("many", 24 + 8 * at, 0, construct, destruct, &cache);
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        threads[at] = start_thread(use_every_cache, NULL);
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        join_thread(threads[at]);
    for (size_t at = 0; at < COUNT_OF(caches); at++) {
        bs_cache_free(caches[at], parked[at]);
        REQUIRE(bs_cache_destroy(caches[at]) == BS_OK);
    }
    destroy_cache();
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, objects_stay_constructed_whoever_frees_them, 0, 4);
    tcase_add_test(tests, a_constructor_may_fail_or_use_its_own_cache);
    ADD_TABLE_TEST(tests, a_constructor_gets_what_another_thread_has_just_freed, object_sizes);
    tcase_add_test(tests, sizes_and_alignments_hold);
    tcase_add_test(tests, hundreds_of_caches_and_threads_work_together);
}

int main(void)
{
    return run_tests("cache", add_tests);
}
