/* Threads' stacks: their bounds, their theft, and the shards behind them. CI runs it under TSan. */
#include <semaphore.h>

#include "heap/heap_support.h"
#include "heap/slabs/stack.h"

static _Atomic bool is_over;
static _Atomic size_t turns;

/* Each block is written whole, so one that was handed out twice, or purged, shows. */
static void *churn_and_verify(void *seed_pointer)
{
    uint64_t seed = (uintptr_t)seed_pointer;
    unsigned char *blocks[6] = {0};
    const size_t size = seed % 2 ? 48 : 5000;
    for (unsigned char fill = 1; !is_over; fill = fill % 255 + 1, turns++) {
        size_t count = 1 + random_below(&seed, COUNT_OF(blocks));
        for (size_t at = 0; at < count; at++)
            memset(blocks[at] = bs_malloc(size), fill + (int)at, size);
        for (size_t at = 0; at < count; at++) {
            REQUIRE(is_filled(blocks[at], fill + (int)at, size));
            bs_free(blocks[at]);
        }
    }
    return NULL;
}

START_TEST(trimming_busy_threads_takes_nothing_that_they_use)
{
    pthread_t threads[3];
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        threads[at] = start_thread(churn_and_verify, (void *)at);
    for (int trim = 0; trim < 1500; trim++) {
        for (size_t seen = turns; turns < seen + 3 && trim % 8 == 0;)
            sched_yield();
        bs_heap_trim();
    }
    is_over = true;
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        join_thread(threads[at]);
    ck_assert_int_eq(bs_heap_check(), BS_OK);
    bs_heap_trim();
    ck_assert_uint_eq(bs_heap_held_bytes(), 0);
}
END_TEST

static sem_t is_stocked;
static const struct thread *sleepers[70];

static void *stock_up_and_sleep(void *seed_pointer)
{
    uint64_t seed = (uintptr_t)seed_pointer;
    void *blocks[100] = {0};
    for (size_t step = 0; step < 5000 + COUNT_OF(blocks); step++) {
        bs_free(blocks[step % COUNT_OF(blocks)]);
        blocks[step % COUNT_OF(blocks)] = step < 5000 ? bs_malloc(random_size(&seed, 17)) : NULL;
    }
    sleepers[(uintptr_t)seed_pointer] = bsi_self;
    sem_post(&is_stocked);
    while (!is_over)
        usleep(20000);
    return NULL;
}

START_TEST(sleeping_threads_hold_a_bounded_amount_and_a_trim_takes_it)
{
    pthread_t threads[COUNT_OF(sleepers)];
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    sem_init(&is_stocked, 0, 0);
    for (size_t at = 0; at < COUNT_OF(threads); at++) {
        threads[at] = start_thread(stock_up_and_sleep, (void *)at);
        sem_wait(&is_stocked);
        size_t all_room = 0;
        for (size_t sleeper = 0; sleeper <= at; sleeper++)
            all_room += sleepers[sleeper]->room;
        ck_assert_uint_le(all_room, (at + 1) * 256 * KILO + 32 * MEGA);
    }
    ck_assert_uint_gt(stats_now().active_bytes, 0);
    bs_heap_trim();
    if (bsi_os_fence_all_threads())
        ck_assert_uint_eq(bs_heap_held_bytes(), 0);
    is_over = true;
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        join_thread(threads[at]);
}
END_TEST

START_TEST(one_block_of_any_size_stays_on_the_fast_paths)
{
    uint64_t seed = 1;
    size_t misses = 0;
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    for (int turn = 0; turn < 100000; turn++) {
        size_t size = 1 + random_below(&seed, SMALL_MAX);
        const struct bin *bin = &bsi_self->bins[bsi_class_for(size)];
        misses += turn >= 50000 && bin->top == bin->bottom;
        bs_free(bs_malloc(size));
    }
    ck_assert_uint_le(misses, 50000 / 100);
}
END_TEST

static void *blocks[120000];

START_TEST(freeing_everything_in_any_order_pins_few_slabs)
{
    uint64_t seed = 1;
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    for (size_t at = 0; at < COUNT_OF(blocks); at++) {
        size_t other = random_below(&seed, at + 1);
        blocks[at] = blocks[other];
        blocks[other] = bs_malloc(256 + at % 8 * 96);
    }
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        bs_free(blocks[at]);
    ck_assert_uint_le(stats_now().active_bytes, 8 * 15 * PAGE_BYTES);
}
END_TEST

static void *serve(void *request)
{
    bs_free(request);
    for (size_t at = 0; at < 300; at++)
        blocks[at] = bs_malloc(32);
    void **reply = bs_malloc(32);
    *reply = bs_malloc(32);
    for (size_t at = 0; at < 300; at++)
        bs_free(blocks[at]);
    return reply;
}

START_TEST(threads_that_come_and_go_strand_no_slab)
{
    for (int request = 0; request < 500; request++)
        bs_free(on_a_thread(serve, bs_malloc(32)));
    ck_assert_uint_le(stats_now().active_bytes, 4 * PAGE_BYTES);
}
END_TEST

static void *allocate_all(void *unused)
{
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        blocks[at] = bs_malloc(128);
    return unused;
}

START_TEST(a_thread_fills_the_holes_in_a_dead_ones_slabs)
{
    bs_free(bs_malloc(1));
    on_a_thread(allocate_all, NULL);
    size_t before = stats_now().active_bytes;
    for (size_t at = 0; at < COUNT_OF(blocks); at += 2)
        bs_free(blocks[at]);
    for (size_t at = 0; at < COUNT_OF(blocks); at += 2)
        bs_malloc(128);
    ck_assert_uint_le(stats_now().active_bytes, before + 2 * PAGE_BYTES);
}
END_TEST

static void *keep_a_few_and_sleep(void *unused)
{
    allocate_all(NULL);
    for (size_t at = 0; at < COUNT_OF(blocks); at++)
        if (at % 30)
            bs_free(blocks[at]);
    sem_post(&is_stocked);
    pause();
    return unused;
}

START_TEST(a_thread_fills_the_holes_in_a_sleeping_ones_slabs)
{
    sem_init(&is_stocked, 0, 0);
    for (int thread = 0; thread < 4; thread++) {
        start_thread(keep_a_few_and_sleep, NULL);
        sem_wait(&is_stocked);
    }
    ck_assert_uint_le(stats_now().active_bytes, COUNT_OF(blocks) * 128 / 4 * 5);
}
END_TEST

/* All threads that have not enrolled share one record, whose tops their failed pops push below
 * zero. */
static void *free_while_another_pops(void *block)
{
    bsi_self->bins[bsi_class_for(2000)].top = -(intptr_t)sizeof(struct free_slot);
    bs_free(block);
    return NULL;
}

START_TEST(a_thread_that_has_not_enrolled_stacks_nothing)
{
    on_a_thread(free_while_another_pops, bs_malloc(2000));
    ck_assert_uint_eq(stats_now().live_blocks, 0);
}
END_TEST

static pthread_barrier_t all_started;
static _Atomic unsigned holders[256];

static void *note_number(void *unused)
{
    void *block = bs_malloc(10);
    holders[bsi_self->own_state]++;
    pthread_barrier_wait(&all_started);
    bs_free(block);
    return unused;
}

START_TEST(no_two_running_threads_have_one_number)
{
    pthread_t threads[300];
    pthread_barrier_init(&all_started, NULL, COUNT_OF(threads));
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        threads[at] = start_thread(note_number, NULL);
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        join_thread(threads[at]);
    for (unsigned state = 0; state < NO_STATE; state++)
        ck_assert_uint_eq(holders[state], state > SLOT_LIVE && state != bsi_self->own_state);
    ck_assert_uint_eq(stats_now().live_blocks, 0);
}
END_TEST

START_TEST(refills_find_each_free_slot_whatever_their_pattern)
{
    uint64_t seed = (uint64_t)_i;
    const size_t size = (size_t[]){16, 48, 400, 1024, 4000, 9000}[_i];
    const size_t count = min_u64(COUNT_OF(blocks), 4 * MEGA / size);
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    for (size_t round = 0; round < 12; round++) {
        for (size_t at = 0; at < count; at++)
            if (!blocks[at])
                *(size_t *)(blocks[at] = bs_malloc(size)) = at;
        ck_assert_uint_le(stats_now().active_bytes, count * size / 4 * 5 + MEGA);
        for (size_t at = 0, row = 0, frees = 0; at < count; at++, row--) {
            if (row == 0) {
                row = 1 + random_below(&seed, bit(round));
                frees = !frees;
            }
            REQUIRE(*(size_t *)blocks[at] == at);
            bs_free(frees ? blocks[at] : NULL);
            blocks[at] = frees ? NULL : blocks[at];
        }
        if (round % 3 == 0)
            bs_heap_trim();
        ck_assert_int_eq(bs_heap_check(), BS_OK);
    }
}
END_TEST

START_TEST(a_trim_finds_one_more_free_among_slabs_that_it_has_purged)
{
    const size_t slabs = 64;
    const size_t slots = PAGE_BYTES / 512;
    for (size_t at = 0; at < slabs * slots; at++)
        blocks[at] = bs_malloc(512);
    for (size_t at = 0; at < slabs * slots; at++)
        if (at % slots >= slots / 2)
            bs_free(blocks[at]);
    bs_heap_trim();
    for (size_t turn = 0; turn < slabs; turn++) {
        void *block = blocks[turn * 37 % slabs * slots];
        const struct slab *slab = slab_of(block);
        ck_assert_uint_eq(slab->purged_at, slots / 2);
        bs_free(block);
        bs_heap_trim();
        ck_assert_uint_eq(slab->purged_at, slots / 2 - 1);
    }
}
END_TEST

START_TEST(a_trim_purges_what_a_full_slab_leaves_over)
{
    SKIP_UNLESS(bsi_os_purge(before_guard_page(2 * PAGE_BYTES), 2 * PAGE_BYTES) &&
                    bsi_os_page_size() == SMALLEST_SYSTEM_PAGE,
                "no purging of 4 KiB pages");
    const size_t count = 1 + 1 + 3 + 7 + 15; /* five slabs, each with most of a page to spare */
    bs_heap_set(BS_HEAP_KEEP_MS, AN_HOUR);
    bs_free(bs_malloc(4 * MEGA));
    for (size_t at = 0; at < count; at++)
        blocks[at] = bs_malloc(PAGE_BYTES);
    ck_assert_uint_eq(stats_now().active_bytes, (count + 5) * PAGE_BYTES);
    bs_heap_trim();
    ck_assert_uint_ge(bsi_purged_slab_bytes, 5 * (PAGE_BYTES - 2 * SMALLEST_SYSTEM_PAGE));
    ck_assert(!bs_heap_trim());
    for (size_t at = 0; at < count; at++)
        bs_free(blocks[at]);
    bs_heap_trim();
    ck_assert_uint_eq(bs_heap_held_bytes(), 0);
}
END_TEST

static const struct slab *lone_slab;

static bool is_lone_slab_purged(void)
{
    return lone_slab->list == LIST_COLD;
}

static void free_another_size(void)
{
    bs_free(bs_malloc(1));
}

/* The refill takes one slot, so no free ever reaches this slab. */
START_TEST(ageing_purges_a_slab_that_was_never_half_filled)
{
    bs_free(bs_malloc(MEGA));
    lone_slab = slab_of(bs_malloc(20000));
    ck_assert(lone_slab->in_use == 1 && lone_slab->slots == 3);
    bs_heap_set(BS_HEAP_KEEP_MS, 20);
    ck_assert(comes_true(is_lone_slab_purged, free_another_size));
}
END_TEST

START_TEST(deep_stacks_of_large_slots_leave_room_for_other_sizes)
{
    uint64_t seed = 1;
    bs_heap_set(BS_HEAP_KEEP_MS, BS_HEAP_UNLIMITED);
    for (size_t turn = 0; turn < 400000; turn++) {
        void **block = &blocks[random_below(&seed, 1000)];
        bs_free(*block);
        *block = bs_malloc(8 * KILO + random_below(&seed, 120 * KILO));
    }
    ck_assert_uint_gt(bsi_self->room, 16 * MEGA);
    for (size_t size = 16; size <= 256; size += 16) {
        for (size_t turn = 0; turn < 400; turn++) {
            bs_free(blocks[1000 + turn % 100]);
            blocks[1000 + turn % 100] = bs_malloc(size);
        }
        ck_assert_uint_ge(bsi_self->bins[bsi_class_for(size)].capacity, 63);
    }
}
END_TEST

static void *allocate_beside_others(void *unused)
{
    (void)unused;
    void *block = bs_malloc(64);
    pthread_barrier_wait(&all_started);
    return block;
}

static void *carry_on(void *block)
{
    bs_free(block);
    bs_free(bs_malloc(64));
    return (void *)(uintptr_t)bsi_self->shard;
}

START_TEST(a_thread_that_starts_with_a_free_takes_over_that_shard)
{
    pthread_t threads[5];
    pthread_barrier_init(&all_started, NULL, COUNT_OF(threads));
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        threads[at] = start_thread(allocate_beside_others, NULL);
    for (size_t at = 0; at < COUNT_OF(threads); at++)
        blocks[at] = join_thread(threads[at]);
    for (size_t at = 0; at < COUNT_OF(threads); at++) {
        unsigned shard = slab_of(blocks[at])->page.home;
        ck_assert_uint_eq((uintptr_t)on_a_thread(carry_on, blocks[at]), shard);
    }
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, trimming_busy_threads_takes_nothing_that_they_use);
    tcase_add_test(tests, sleeping_threads_hold_a_bounded_amount_and_a_trim_takes_it);
    tcase_add_test(tests, one_block_of_any_size_stays_on_the_fast_paths);
    tcase_add_test(tests, freeing_everything_in_any_order_pins_few_slabs);
    tcase_add_test(tests, threads_that_come_and_go_strand_no_slab);
    tcase_add_test(tests, a_thread_fills_the_holes_in_a_dead_ones_slabs);
    tcase_add_test(tests, a_thread_fills_the_holes_in_a_sleeping_ones_slabs);
    tcase_add_test(tests, a_thread_that_has_not_enrolled_stacks_nothing);
    tcase_add_test(tests, no_two_running_threads_have_one_number);
    tcase_add_loop_test(tests, refills_find_each_free_slot_whatever_their_pattern, 0, 6);
    tcase_add_test(tests, a_trim_finds_one_more_free_among_slabs_that_it_has_purged);
    tcase_add_test(tests, a_trim_purges_what_a_full_slab_leaves_over);
    tcase_add_test(tests, ageing_purges_a_slab_that_was_never_half_filled);
    tcase_add_test(tests, deep_stacks_of_large_slots_leave_room_for_other_sizes);
    tcase_add_test(tests, a_thread_that_starts_with_a_free_takes_over_that_shard);
}

int main(void)
{
    return run_tests("stacks", add_tests);
}
