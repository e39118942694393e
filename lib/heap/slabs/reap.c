/*
 * Giving back the free system pages of slabs that have survivors. No list runs through a free
 * slot, so any page that has only free slots on it can go.
 *
 * A slab is put away while this is done with no lock held. No refill takes from it then, so a free
 * slot stays free, and no free releases it.
 */
#include "heap/slabs/shelf.h"

enum {
    SLABS_AT_ONCE = 256,
    SLABS_PER_CALL = 2048, /* so that the call that ages the heap is not held up for long */
    SPARSE_SHARE = 4       /* ageing spares a fuller slab, which may be part of a huge page */
};

struct reaping {
    bool takes_all;
    size_t budget; /* slabs */
    bool has_purged;
};

static bool purge_range(char *start, size_t bytes)
{
    size_t page_size = bsi_os_page_size();
    if (align_up((uintptr_t)start, page_size) >= align_down((uintptr_t)start + bytes, page_size))
        return false;
    return bsi_os_purge(start, bytes);
}

static bool purge_free_slots(const struct slab *slab)
{
    bool has_purged = false;
    for (size_t from = 0, to; from < slab->slots; from = to + 1) {
        for (to = from; to < slab->slots && ACQUIRE_LOAD(slab->marks[to]) == MARK_FREE;)
            to++;
        size_t end = to < slab->slots ? to * slab->stride : slab_bytes(slab);
        if (to > from)
            has_purged |=
                purge_range(slab->page.start + from * slab->stride, end - from * slab->stride);
    }
    return has_purged;
}

static bool is_old(const struct slab *slab)
{
    return (uint8_t)(RELAXED_LOAD(bsi_period) - slab->changed_in) >= 2;
}

/* Puts away the list's slabs that are to be purged, until there are `most`. Returns how many. */
static size_t choose(struct shelf *shelf, enum slab_list list, const struct reaping *reaping,
                     size_t most)
{
    size_t count = 0;
    struct slab *slab = shelf->lists[list];
    for (struct slab *last = slab ? slab->previous : NULL, *next; slab && count < most;
         slab = next) {
        next = slab == last ? NULL : slab->next;
        if (!reaping->takes_all && !is_old(slab))
            continue;
        bool is_chosen = reaping->takes_all || slab->in_use <= slab->built / SPARSE_SHARE;
        bsi_shelf_move(slab, is_chosen ? LIST_AWAY : LIST_COOL);
        count += is_chosen;
    }
    return count;
}

/* Comes with the shard locked, and leaves it so. */
static void purge_away(struct shelf *shelf, unsigned shard, struct reaping *reaping)
{
    for (struct slab *slab; (slab = shelf->lists[LIST_AWAY]);) {
        struct slab *emptied = NULL;
        unsigned in_use = slab->in_use;
        unlock_shard(shard);
        reaping->has_purged |= purge_free_slots(slab);
        lock_shard(shard);
        if (slab->in_use > 0) {
            bsi_shelf_move(slab, slab->in_use == in_use ? LIST_COLD : LIST_WARM);
            continue;
        }
        bsi_shelf_remove(slab, &emptied);
        unlock_shard(shard);
        bsi_slabs_destroy(emptied);
        lock_shard(shard);
    }
}

/* Others may keep warming slabs, so a pass takes no more than the shelf had when it began. */
static void reap_shelf(struct slab_class *class, unsigned shard, struct reaping *reaping)
{
    struct shelf *shelf = shelf_of(class, shard);
    lock_shard(shard);
    for (size_t left = min_u64(shelf->slabs, reaping->budget), count = 1; left && count;) {
        size_t most = min_u64(left, SLABS_AT_ONCE);
        count = reaping->takes_all ? choose(shelf, LIST_COOL, reaping, most) : 0;
        count += choose(shelf, LIST_WARM, reaping, most - count);
        purge_away(shelf, shard, reaping);
        left -= count;
        reaping->budget -= count;
    }
    if (shelf->slabs && !shelf->lists[LIST_WARM]) /* its own threads have no use for it */
        bsi_shelf_offer(class, shard);
    unlock_shard(shard);
}

static void reap(struct reaping *reaping)
{
    struct slab_class *class;
    if (ACQUIRE_LOAD(bsi_shard_count) == 0)
        return;
    for (size_t id = 0; bsi_class_find(id, &class); id++)
        if (class && !has_callbacks(class))
            FOR_EACH_SHARD (shard)
                reap_shelf(class, shard, reaping);
}

void bsi_slabs_age(void)
{
    RELAXED_STORE(bsi_period, (uint8_t)(RELAXED_LOAD(bsi_period) + 1));
}

bool bsi_slabs_purge_old(void)
{
    struct reaping reaping = {.budget = SLABS_PER_CALL};
    reap(&reaping);
    return reaping.budget > 0;
}

bool bsi_slabs_trim(void)
{
    struct reaping reaping = {.takes_all = true, .budget = SIZE_MAX};
    reap(&reaping);
    return reaping.has_purged;
}
