#include "heap/slabs/shelf.h"

enum {
    REOPEN_SHARE = 16, /* a full slab waits for this share of free slots, so sweeps find some */
    THIN_SHARE = 4,
    REOPENED_TO_OFFER = 16
};

_Atomic uint8_t bsi_period;

static struct shelf *shelf_under(const struct slab *slab)
{
    return shelf_of(slab->class, slab->page.home);
}

/* At the back, so that a slab has time to gather free slots before it is swept. */
static void link_slab(struct shelf *shelf, struct slab *slab, enum slab_list list)
{
    struct slab *first = shelf->lists[list];
    slab->next = first ? first : slab;
    slab->previous = first ? first->previous : slab;
    slab->next->previous = slab->previous->next = slab;
    slab->list = (uint8_t)list;
    if (!first)
        shelf->lists[list] = slab;
}

static void unlink_slab(struct shelf *shelf, struct slab *slab)
{
    slab->next->previous = slab->previous;
    slab->previous->next = slab->next;
    if (shelf->lists[slab->list] == slab)
        shelf->lists[slab->list] = slab->next == slab ? NULL : slab->next;
}

void bsi_shelf_add(struct slab *slab)
{
    struct shelf *shelf = shelf_under(slab);
    link_slab(shelf, slab, slab->built ? LIST_WARM : LIST_COLD);
    shelf->slabs++;
}

void bsi_shelf_move(struct slab *slab, enum slab_list list)
{
    struct shelf *shelf = shelf_under(slab);
    unlink_slab(shelf, slab);
    link_slab(shelf, slab, list);
}

void bsi_shelf_remove(struct slab *slab, struct slab **chain)
{
    struct shelf *shelf = shelf_under(slab);
    unlink_slab(shelf, slab);
    shelf->slabs--;
    shelf->reopened -= shelf->reopened > 0;
    slab->next = *chain;
    *chain = slab;
}

struct slab *bsi_shelf_after(const struct shelf *shelf, const struct slab *slab)
{
    unsigned list = slab ? slab->list : 0;
    if (slab && slab->next != shelf->lists[list++])
        return slab->next;
    for (; list < LIST_COUNT; list++)
        if (shelf->lists[list])
            return shelf->lists[list];
    return NULL;
}

static struct slab *first_ready(const struct slab_class *class, const struct shelf *shelf)
{
    if (shelf->lists[LIST_WARM] || has_callbacks(class))
        return shelf->lists[LIST_WARM];
    return shelf->lists[LIST_COOL] ? shelf->lists[LIST_COOL] : shelf->lists[LIST_COLD];
}

static void set_offer(struct slab_class *class, unsigned shard, bool is_open)
{
    if (!(RELAXED_LOAD(class->offers) & bit(shard)) == is_open)
        atomic_fetch_xor(&class->offers, bit(shard));
}

void bsi_shelf_offer(struct slab_class *class, unsigned shard)
{
    set_offer(class, shard, first_ready(class, shelf_of(class, shard)) != NULL);
}

/* Constructed objects are too dear to overlook. */
static bool is_worth_a_sweep(const struct slab *slab)
{
    unsigned least = has_callbacks(slab->class) ? 0 : slab->slots / REOPEN_SHARE;
    return ready_slots(slab) > least;
}

static void file_as(struct slab *slab, bool is_warm)
{
    enum slab_list list = is_warm ? LIST_WARM : slab->built < slab->slots ? LIST_COLD : LIST_FULL;
    if (slab->list != list)
        bsi_shelf_move(slab, list);
}

/* Notes how far into new memory the batch has come. True if it should stop there. */
static bool note_progress(struct slab *slab, struct batch *batch)
{
    const struct free_slot *last = batch->end - batch->count;
    size_t end_slot = (size_t)(last->mark - slab->marks) + 1;
    size_t end = end_slot * slab->stride;
    slab->zero_from = (uint16_t)max_u64(slab->zero_from, end_slot);
    if (end <= slab->resident || slab->stride > DENSE_STRIDE)
        return false;
    batch->untouched = slab->page.start + slab->resident;
    batch->untouched_bytes = end - slab->resident;
    slab->resident = (uint32_t)align_up(end, bsi_os_page_size());
    return true;
}

/*
 * Larger slots that were never used go out one at a time, straight to the program, so that calloc
 * can be told. Returns how many the batch may take.
 */
static size_t ration(struct slab *slab, struct batch *batch)
{
    size_t most = min_u64(batch->most - batch->count, ready_slots(slab));
    if (slab->stride <= DENSE_STRIDE || slab->zero_from == slab->slots ||
        has_callbacks(slab->class))
        return most;
    slab->cursor = 0;
    size_t used_before = (size_t)(slab->zero_from - slab->in_use);
    if (used_before || batch->count)
        return min_u64(most, used_before);
    batch->first_is_zero = true;
    return 1;
}

void bsi_shelf_take(struct slab_class *class, unsigned shard, struct batch *batch)
{
    struct shelf *shelf = shelf_of(class, shard);
    bool is_own = shard == bsi_self->shard;
    shelf->reopened = is_own ? 0 : shelf->reopened;
    for (struct slab *slab; batch->count < batch->most && (slab = first_ready(class, shelf));) {
        size_t most = ration(slab, batch);
        if (most == 0)
            break;
        size_t count = bsi_slab_sweep(slab, class->free_mark, batch->end - batch->count, most);
        batch->count += count;
        slab->changed_in = RELAXED_LOAD(bsi_period);
        file_as(slab, count < most ? is_worth_a_sweep(slab) : ready_slots(slab) > 0);
        if (count && note_progress(slab, batch))
            break;
    }
    if (BSI_UNLIKELY(RELAXED_LOAD(class->offers) & bit(shard)))
        set_offer(class, shard, (!is_own || has_callbacks(class)) && first_ready(class, shelf));
}

bool bsi_shelf_take_unbuilt(struct slab_class *class, unsigned shard, struct free_slot *slot)
{
    struct slab *slab = shelf_of(class, shard)->lists[LIST_COLD];
    if (!slab)
        return false;
    while (bsi_slab_sweep(slab, MARK_FREE, slot + 1, 1) == 0)
        continue;
    slab->built++;
    file_as(slab, false);
    return true;
}

void bsi_shelf_unbuild(struct slab *slab, _Atomic uint8_t *mark)
{
    RELAXED_STORE(*mark, MARK_FREE);
    slab->built--;
    slab->in_use--;
    file_as(slab, ready_slots(slab) > 0);
}

/* Slots that nobody here seems to want, and constructed ones, are offered to other shards. */
static BSI_NOINLINE void refile(struct slab *slab, struct returns *returns)
{
    struct slab_class *class = slab->class;
    unsigned shard = slab->page.home;
    if (slab->in_use == 0 && !has_callbacks(class)) {
        bsi_shelf_remove(slab, &returns->emptied);
        return;
    }
    struct shelf *shelf = shelf_under(slab);
    shelf->reopened += slab->list == LIST_FULL;
    file_as(slab, true);
    if (has_callbacks(class) || shelf->reopened >= REOPENED_TO_OFFER ||
        RELAXED_LOAD(bsi_shard_threads[shard]) == 0)
        set_offer(class, shard, true);
}

BSI_INLINE void count_back(struct slab *slab, size_t count, struct returns *returns)
{
    slab->in_use = (uint16_t)(slab->in_use - count);
    slab->changed_in = RELAXED_LOAD(bsi_period);
    returns->thin += slab != returns->last_slab && slab->in_use <= slab->built / THIN_SHARE;
    returns->last_slab = slab;
    if (slab->list == LIST_AWAY)
        return;
    if (slab->in_use == 0 ||
        (slab->list != LIST_WARM && (slab->list != LIST_FULL || is_worth_a_sweep(slab))))
        refile(slab, returns);
}

static bool share_a_page(const void *one, const void *other)
{
    return ((uintptr_t)one ^ (uintptr_t)other) < PAGE_BYTES;
}

/* A mark is released, as the purge of a slab that is away reads it with no lock. */
size_t bsi_shelves_give(unsigned shard, struct free_slot *slots, size_t count,
                        struct returns *returns)
{
    struct free_slot *others = slots;
    for (struct free_slot *slot = slots, *end = slots + count; slot < end;) {
        const struct free_slot *first = slot;
        const void *block = slot->block;
        struct slab *slab = slab_of(block);
        if (slab->page.home != shard) {
            do
                *others++ = *slot;
            while (++slot < end && share_a_page(slot->block, block));
            continue;
        }
        uint8_t free_mark = slab->class->free_mark;
        do
            RELEASE_STORE(*slot->mark, free_mark);
        while (++slot < end && share_a_page(slot->block, block));
        count_back(slab, (size_t)(slot - first), returns);
    }
    return (size_t)(others - slots);
}

void bsi_shelves_give_all(struct free_slot *slots, size_t count, struct returns *returns)
{
    while (count > 0) {
        unsigned shard = slab_of(slots->block)->page.home;
        lock_shard(shard);
        count = bsi_shelves_give(shard, slots, count, returns);
        unlock_shard(shard);
    }
}
