/*
 * Giving back the free system pages of slabs that have survivors. No list runs through a free
 * slot, so any page that has only free slots on it can go.
 *
 * Its free slots are noted under the lock, and the slab is put away while they are purged with no
 * lock held. No refill takes from it then, so those slots stay free, and no free releases it.
 */
#include "heap/slabs/sweep.h"
#include "heap/slabs/thread.h"

/* Under the upkeep lock. */
static unsigned shards_aged = MAX_SHARDS; /* in this period */
static struct slab *emptied_by_age;       /* a chain, freed one at a time as that may purge */

/* The first slot from `from` whose bit is `is_set`, or else the count of slots. */
static size_t find_slot(const struct slab *slab, const uint64_t *words, size_t from, bool is_set)
{
    for (; from < slab->slots; from = align_down(from, WORD_SLOTS) + WORD_SLOTS) {
        uint64_t word = words[from / WORD_SLOTS];
        uint64_t found = (is_set ? word : ~word) >> from % WORD_SLOTS;
        if (found)
            return from + lowest_bit(found);
    }
    return slab->slots;
}

/* Purges the system pages that lie wholly in the range, and returns their bytes. */
static size_t purge_between(const char *from, const char *to)
{
    const size_t page_size = bsi_os_page_size();
    uintptr_t start = align_up((uintptr_t)from, page_size);
    uintptr_t end = align_down((uintptr_t)to, page_size);
    return start < end && bsi_purge((char *)start, end - start) ? end - start : 0;
}

/* Purges before, between and after the rows of slots that are in use. */
static size_t purge_free_slots(const struct slab *slab, const uint64_t *free_slots)
{
    const char *gap = slab_start(slab);
    size_t purged = 0;
    for (size_t from, to = 0; (from = find_slot(slab, free_slots, to, false)) < slab->slots;) {
        to = find_slot(slab, free_slots, from, true);
        purged += purge_between(gap, slab->page.start + from * slab->stride);
        gap = slab->page.start + to * slab->stride;
    }
    return purged + purge_between(gap, slab_start(slab) + slab_bytes(slab));
}

/* Purges the shard's first thin slab, if it has been so for that many periods, and adds up. */
static bool purge_thin(unsigned shard, unsigned periods, size_t *purged)
{
    BSI_ASSERT(is_upkeep_locked());
    struct slab *emptied = NULL;
    lock_shard(shard);
    struct slab *slab = (struct slab *)bsi_shards[shard].thin;
    bool is_due = slab && (uint8_t)(RELAXED_LOAD(bsi_period) - slab->thin_since) >= periods;
    if (is_due) {
        uint64_t free_slots[MOST_SLOT_WORDS];
        size_t before = slab->purged_bytes;
        bsi_sweep_for_free(slab, free_slots);
        bsi_lists_move(slab, LIST_AWAY);
        slab->purged_at = slab->in_use;
        unlock_shard(shard);
        size_t bytes = purge_free_slots(slab, free_slots);
        *purged += bytes - min_u64(bytes, before);
        lock_shard(shard);
        bsi_lists_bring_back(slab, bytes, &emptied);
    }
    unlock_shard(shard);
    bsi_slabs_destroy(emptied);
    return is_due;
}

size_t bsi_slabs_thin_bytes(void)
{
    size_t bytes = 0;
    FOR_EACH_SHARD (shard)
        bytes += RELAXED_LOAD(bsi_shards[shard].thin_bytes);
    return bytes;
}

static bool purge_any_thin(unsigned periods, size_t *purged)
{
    FOR_EACH_SHARD (shard)
        if (RELAXED_LOAD(bsi_shards[shard].thin_bytes) && purge_thin(shard, periods, purged))
            return true;
    return false;
}

bool bsi_slabs_purge_thin(size_t *purged)
{
    return purge_any_thin(0, purged);
}

void bsi_slabs_age(void)
{
    RELAXED_STORE(bsi_period, (uint8_t)(RELAXED_LOAD(bsi_period) + 1));
    shards_aged = 0;
}

static bool free_an_emptied_slab(void)
{
    struct slab *slab = emptied_by_age;
    if (slab) {
        emptied_by_age = slab->next;
        slab->next = NULL;
        bsi_slabs_destroy(slab);
    }
    return slab != NULL;
}

/* Shows the shard's lists of each class that has no callbacks. */
static void visit_lists(unsigned shard, void (*visit)(const struct slab_lists *lists))
{
    bsi_lock(&bsi_registry_lock);
    lock_shard(shard);
    for (size_t id = 0; id < SIZE_CLASSES; id++)
        if (bsi_shards[shard].lists[id].slabs)
            visit(&bsi_shards[shard].lists[id]);
    for (size_t id = SIZE_CLASSES; id < bsi_class_id_limit(); id++) {
        struct slab_class *class = bsi_class_at(id);
        if (class && !has_callbacks(class))
            visit(lists_of(class, shard));
    }
    unlock_shard(shard);
    bsi_unlock(&bsi_registry_lock);
}

bool bsi_slabs_purge_old(void)
{
    size_t purged = 0;
    if (free_an_emptied_slab())
        return true;
    if (shards_aged < ACQUIRE_LOAD(bsi_shard_count)) {
        emptied_by_age = bsi_stacks_take(shards_aged, UINT64_MAX);
        visit_lists(shards_aged++, bsi_lists_call_first_thin);
        return true;
    }
    return purge_any_thin(2, &purged);
}

void bsi_stacks_empty_idle(uint64_t time)
{
    while (free_an_emptied_slab())
        continue;
    FOR_EACH_SHARD (shard)
        bsi_slabs_destroy(bsi_stacks_take(shard, time));
}

/* Others may keep thinning slabs, so this takes no more than there were when it began. */
bool bsi_slabs_trim(void)
{
    FOR_EACH_SHARD (shard)
        visit_lists(shard, bsi_lists_call_all_thin);
    size_t purged = 0;
    for (size_t left = bsi_slabs_thin_bytes() / PAGE_BYTES; left && purge_any_thin(0, &purged);)
        left--;
    return purged > 0;
}
