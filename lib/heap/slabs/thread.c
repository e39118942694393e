/* Each thread's record, from its first allocation to its end. */
#include "heap/slabs/thread.h"

#include <pthread.h>

#include "heap/base/meta.h"
#include "heap/base/ring.h"

enum {
    FIRST_NUMBER = SLOT_LIVE + 1,
    NUMBERS = NO_STATE - FIRST_NUMBER,
    PROBES_PER_NEW_THREAD = 2
};

/* Failed pops of the threads that share it race, so its tops may be anything up to 0. */
static struct bin no_bin;
__extension__ static struct thread no_thread = {
    .own_state = NO_STATE,
    .by_size = {[0 ... TABLED_MAX / GRANULE] = &no_bin},
    .bins = {[0 ... SIZE_CLASSES - 1] = {.limit = INTPTR_MIN}}};

BSI_THREAD_LOCAL struct thread *bsi_self = &no_thread;
static _Atomic bool is_taken[NUMBERS];
static pthread_key_t exit_key;

/* Numbers go round, so that a new thread seldom takes a dead one's blocks for its own. */
static void take_number(struct thread *thread)
{
    static _Atomic unsigned next;
    thread->live_state = SLOT_LIVE;
    thread->own_state = NO_STATE;
    for (unsigned turn = 0, first = RELAXED_LOAD(next); turn < NUMBERS; turn++) {
        unsigned number = (first + turn) % NUMBERS;
        if (!RELAXED_LOAD(is_taken[number]) && !atomic_exchange(&is_taken[number], true)) {
            RELAXED_STORE(next, number + 1);
            thread->live_state = thread->own_state = (uint8_t)(FIRST_NUMBER + number);
            return;
        }
    }
}

static void give_up_number(const struct thread *thread)
{
    BSI_ASSERT(thread->own_state == NO_STATE || is_taken[thread->own_state - FIRST_NUMBER]);
    if (thread->own_state != NO_STATE)
        atomic_store(&is_taken[thread->own_state - FIRST_NUMBER], false);
}

void bsi_stacks_empty_own(void)
{
    struct thread *self = bsi_self;
    for (struct bin *bin = self->bins; bin < self->bins + SIZE_CLASSES; bin++)
        if (bin->was_used)
            bsi_stack_empty(self, bin);
}

/* The upkeep lock keeps a cache from being destroyed while its slots are on their way back. */
static void empty_stacks(struct thread *self)
{
    bsi_stacks_empty_own();
    if (!self->cache_bin_count)
        return;
    bsi_lock(&bsi_upkeep_lock);
    size_t id = SIZE_CLASSES;
    for (struct bin *bin; (bin = next_bin(self, &id));)
        bsi_stack_empty(self, bin);
    bsi_unlock(&bsi_upkeep_lock);
}

static void at_thread_exit(void *record)
{
    struct thread *self = record;
    if (self != bsi_self)
        return; /* left in the key by an earlier thread on this stack */
    empty_stacks(self);
    bsi_self = &no_thread;
    give_up_number(self);
    unsigned shard = self->shard;
    lock_shard(shard);
    BSI_ASSERT(self->room == 0 && RELAXED_LOAD(bsi_shard_threads[shard]) > 0);
    RING_REMOVE(bsi_shards[shard].running, self);
    self->next = bsi_shards[shard].idle;
    bsi_shards[shard].idle = self;
    if (atomic_fetch_sub(&bsi_shard_threads[shard], 1) == 1)
        for (size_t id = 0; id < SIZE_CLASSES; id++)
            if (bsi_shards[shard].lists[id].slabs)
                bsi_lists_offer(&bsi_size_classes[id], shard);
    unlock_shard(shard);
}

bool bsi_thread_make_key(void)
{
    static _Atomic bool exists;
    if (!ACQUIRE_LOAD(exists)) {
        bsi_lock(&bsi_registry_lock);
        RELEASE_STORE(exists, exists || pthread_key_create(&exit_key, at_thread_exit) == 0);
        bsi_unlock(&bsi_registry_lock);
    }
    return ACQUIRE_LOAD(exists);
}

/*
 * A thread that allocates after its last destructor leaves a record behind, so we ask the kernel.
 * Its stacks are as good as any, and go to the new thread as they are.
 */
static struct thread *find_ended(unsigned shard, struct os_thread self)
{
    struct thread **running = &bsi_shards[shard].running;
    for (int probe = 0; probe < PROBES_PER_NEW_THREAD && *running; probe++) {
        struct thread *thread = *running;
        *running = thread->next;
        if (bsi_os_has_ended(thread->identity, self)) {
            give_up_number(thread);
            atomic_fetch_sub(&bsi_shard_threads[shard], 1);
            return thread;
        }
    }
    return NULL;
}

static struct thread *new_thread(unsigned shard)
{
    struct thread *thread = bsi_meta_alloc(sizeof *thread);
    if (!thread)
        return NULL;
    thread->shard = shard;
    for (size_t granules = 0; granules <= TABLED_MAX / GRANULE; granules++)
        thread->by_size[granules] = &thread->bins[bsi_class_for(granules * GRANULE)];
    return thread;
}

/* Needs the shard's lock. */
static struct thread *find_thread(unsigned shard, struct os_thread self)
{
    struct thread *thread = bsi_shards[shard].idle;
    if (thread)
        bsi_shards[shard].idle = thread->next;
    else if ((thread = find_ended(shard, self)))
        return thread;
    else if (!(thread = new_thread(shard)))
        return NULL;
    RING_APPEND(bsi_shards[shard].running, thread);
    return thread;
}

bool bsi_thread_enrol(void)
{
    if (bsi_self != &no_thread)
        return true;
    struct os_thread identity = bsi_os_this_thread();
    unsigned shard = bsi_shard_join();
    lock_shard(shard);
    struct thread *thread = find_thread(shard, identity);
    if (thread)
        thread->identity = identity;
    unlock_shard(shard);
    if (!thread) {
        atomic_fetch_sub(&bsi_shard_threads[shard], 1);
        return false;
    }
    BSI_ASSERT(thread->shard == shard);
    take_number(thread);
    bsi_self = thread;
    if (bsi_thread_make_key())
        pthread_setspecific(exit_key, thread); /* may allocate, and now it can */
    return true;
}

/* Needs the shard's lock. */
static struct bin *add_cache_bin(struct thread *self, size_t index)
{
    struct bin **bins =
        bsi_meta_grow(self->cache_bins, &self->cache_bin_count, index + 1, sizeof(struct bin *));
    if (!bins)
        return NULL;
    self->cache_bins = bins;
    if (!bins[index])
        bins[index] = bsi_meta_alloc(sizeof(struct bin));
    return bins[index];
}

struct bin *bsi_thread_bin_slowly(size_t class_id)
{
    struct slab_class *class;
    if (!bsi_thread_enrol() || !bsi_class_find(class_id, &class))
        return NULL;
    struct thread *self = bsi_self;
    lock_shard(self->shard);
    struct bin *bin =
        is_cache(class) ? add_cache_bin(self, class_id - SIZE_CLASSES) : &self->bins[class_id];
    if (bin)
        bin->class = class;
    unlock_shard(self->shard);
    return bin;
}

static void drop_bin(struct thread *thread, size_t class_id)
{
    struct bin *bin = cache_bin_of(thread, class_id);
    if (!bin)
        return;
    bsi_stack_close(thread, bin);
    thread->cache_bins[class_id - SIZE_CLASSES] = NULL;
    bsi_meta_free(bin->storage, bin->storage_slots * sizeof *bin->storage);
    bsi_meta_free(bin, sizeof *bin);
}

void bsi_threads_drop_bins(unsigned shard, const bs_cache *cache)
{
    for (struct thread *thread = NULL; (thread = running_after(shard, thread));)
        drop_bin(thread, cache->class.id);
    for (struct thread *thread = bsi_shards[shard].idle; thread; thread = thread->next)
        drop_bin(thread, cache->class.id);
}

/*
 * The other threads may have stopped halfway through a call, so their records are never reused.
 * They stay as sleeping threads, whose stacks a trim can take. The parent's process id may come
 * round again, so no record keeps it.
 */
void bsi_threads_forget_others(void)
{
    if (bsi_holds_all_locks) /* else there are none */
        FOR_EACH_SHARD (shard)
            for (struct thread *thread = NULL; (thread = running_after(shard, thread));)
                thread->identity = (struct os_thread){0};
    if (is_enrolled(bsi_self))
        bsi_self->identity = bsi_os_this_thread();
}
