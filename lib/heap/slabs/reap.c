/*
 * Giving back the free system pages of slabs that have survivors. No list runs through a free
 * slot, so any page that has only free slots on it can go.
 *
 * A slab is put away while this is done with no lock held. No refill takes from it then, so a free
 * slot stays free, and no free releases it.
 */
#include "heap/slabs/thread.h"

/* Under the upkeep lock. */
static unsigned shards_aged = MAX_SHARDS; /* in this period */
static struct slab *emptied_by_age;       /* a chain, freed one at a time as that may purge */

static size_t purge_free_slots(const struct slab *slab)
{
    const size_t page_size = bsi_os_page_size();
    size_t purged = 0;
    for (size_t from = 0, to; from < slab->slots; from = to + 1) {
        for (to = from; to < slab->slots && ACQUIRE_LOAD(slab->states[to]) == SLOT_FREE;)
            to++;
        uintptr_t first = (uintptr_t)slab->page.start;
        uintptr_t whole = (uintptr_t)slab_start(slab);
        uintptr_t start = align_up(from ? first + from * slab->stride : whole, page_size);
        uintptr_t end = align_down(
            to < slab->slots ? first + to * slab->stride : whole + slab_bytes(slab), page_size);
        if (start < end && bsi_purge((char *)start, end - start))
            purged += end - start;
    }
    return purged;
}

/* Purges the shard's first thin slab, if it has been so for that many periods, and adds up. */
static bool purge_thin(unsigned shard, unsigned periods, size_t *purged)
{
    struct slab *emptied = NULL;
    lock_shard(shard);
    struct slab *slab = (struct slab *)bsi_shards[shard].thin;
    bool is_due = slab && (uint8_t)(RELAXED_LOAD(bsi_period) - slab->thin_since) >= periods;
    if (is_due) {
        size_t before = slab->purged_bytes;
        bsi_lists_move(slab, LIST_AWAY);
        slab->purged_at = slab->in_use;
        unlock_shard(shard);
        size_t bytes = purge_free_slots(slab);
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

bool bsi_slabs_purge_old(void)
{
    size_t purged = 0;
    if (free_an_emptied_slab())
        return true;
    if (shards_aged < ACQUIRE_LOAD(bsi_shard_count)) {
        emptied_by_age = bsi_stacks_take(shards_aged++, UINT64_MAX);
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
    struct slab_class *class;
    for (size_t id = 0; bsi_class_find(id, &class); id++)
        FOR_EACH_SHARD (shard) {
            lock_shard(shard);
            if (class && !has_callbacks(class))
                bsi_lists_call_all_thin(lists_of(class, shard));
            unlock_shard(shard);
        }
    size_t purged = 0;
    for (size_t left = bsi_slabs_thin_bytes() / PAGE_BYTES; left && purge_any_thin(0, &purged);)
        left--;
    return purged > 0;
}
