#include "heap/slabs/lists.h"

#include "heap/base/ring.h"
#include "heap/slabs/sweep.h"

enum {
    REOPEN_SHARE = 16, /* a full slab waits for this share of free slots, so sweeps find some */
    REOPENED_TO_OFFER = 16
};

_Atomic uint8_t bsi_period;
_Atomic size_t bsi_purged_slab_bytes;

static struct slab_lists *lists_holding(const struct slab *slab)
{
    BSI_ASSERT(is_locked(slab->page.home));
    return lists_of(slab->class, slab->page.home);
}

static void call_thin(struct slab *slab)
{
    BSI_ASSERT(!slab->is_thin && slab->in_use > 0 && slab->list != LIST_AWAY);
    BSI_ASSERT(!has_callbacks(slab->class));
    struct shard *shard = &bsi_shards[slab->page.home];
    RING_APPEND(shard->thin, &slab->page);
    RELAXED_ADD(shard->thin_bytes, slab_bytes(slab));
    slab->is_thin = true;
    slab->thin_since = RELAXED_LOAD(bsi_period);
    slab->refile_at = 0;
}

/* The slab may now be written anywhere. */
static void end_rest(struct slab *slab)
{
    struct shard *shard = &bsi_shards[slab->page.home];
    if (slab->is_thin) {
        RING_REMOVE(shard->thin, &slab->page);
        RELAXED_ADD(shard->thin_bytes, -slab_bytes(slab));
        slab->is_thin = false;
    }
    if (BSI_UNLIKELY(slab->purged_bytes))
        bsi_purged_slab_bytes -= slab->purged_bytes;
    slab->purged_bytes = 0;
}

/* Constructed objects are too dear to overlook. */
static unsigned too_few_to_sweep(const struct slab *slab)
{
    return has_callbacks(slab->class) ? 0 : slab->slots / REOPEN_SHARE;
}

/* A slab becomes thin when it is half free, and again when half of a purge's survivors are. */
static unsigned thin_at(const struct slab *slab)
{
    return (slab->list == LIST_COLD ? slab->purged_at : slab->slots) / 2U;
}

static unsigned next_refiling(const struct slab *slab)
{
    if (has_callbacks(slab->class) ? slab->list != LIST_WARM : slab->list == LIST_FULL)
        return slab->built - too_few_to_sweep(slab) - 1;
    if (has_callbacks(slab->class))
        return 0;
    return slab->list == LIST_COLD ? slab->purged_at - 1U : thin_at(slab);
}

static void put_first(struct slab *slab)
{
    struct slab **ring = &lists_holding(slab)->first[slab->list];
    RING_APPEND(*ring, slab);
    *ring = slab;
}

/* At the front, or the refill that made it might leave it empty, and no free would ever end it. */
void bsi_lists_add(struct slab *slab)
{
    BSI_ASSERT(slab->in_use == 0);
    slab->list = slab->built ? LIST_WARM : LIST_COLD;
    put_first(slab);
    lists_holding(slab)->slabs++;
}

/* To the back, so that a slab has time to gather free slots before it is swept. */
void bsi_lists_move(struct slab *slab, enum slab_list list)
{
    BSI_ASSERT(list != LIST_WARM || ready_slots(slab) > 0);
    end_rest(slab);
    if (slab->list != list) {
        struct slab_lists *lists = lists_holding(slab);
        RING_REMOVE(lists->first[slab->list], slab);
        RING_APPEND(lists->first[list], slab);
        slab->list = (uint8_t)list;
        if (BSI_UNLIKELY(list == LIST_FULL && slab->has_dirty_tail))
            lists->first[list] = slab;
    }
    slab->refile_at = (uint16_t)next_refiling(slab);
}

void bsi_lists_remove(struct slab *slab, struct slab **chain)
{
    struct slab_lists *lists = lists_holding(slab);
    BSI_ASSERT(lists->slabs > 0 && slab->list != LIST_AWAY);
    end_rest(slab);
    RING_REMOVE(lists->first[slab->list], slab);
    lists->slabs--;
    lists->reopened -= lists->reopened > 0;
    slab->next = *chain;
    *chain = slab;
}

struct slab *bsi_lists_after(const struct slab_lists *lists, const struct slab *slab)
{
    unsigned list = slab ? slab->list : 0;
    if (slab && slab->next != lists->first[list++])
        return slab->next;
    for (; list < LIST_COUNT; list++)
        if (lists->first[list])
            return lists->first[list];
    return NULL;
}

static struct slab *first_ready(const struct slab_class *class, const struct slab_lists *lists)
{
    if (lists->first[LIST_WARM] || has_callbacks(class))
        return lists->first[LIST_WARM];
    return lists->first[LIST_COLD];
}

static void set_offer(struct slab_class *class, unsigned shard, bool is_open)
{
    if (!(RELAXED_LOAD(class->offers) & bit(shard)) == is_open)
        atomic_fetch_xor(&class->offers, bit(shard));
}

void bsi_lists_offer(struct slab_class *class, unsigned shard)
{
    set_offer(class, shard, first_ready(class, lists_of(class, shard)) != NULL);
}

static void file_as(struct slab *slab, bool is_warm)
{
    bsi_lists_move(slab, is_warm ? LIST_WARM : slab->built < slab->slots ? LIST_COLD : LIST_FULL);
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

void bsi_lists_take(struct slab_class *class, unsigned shard, struct batch *batch)
{
    struct slab_lists *lists = lists_of(class, shard);
    BSI_ASSERT(is_locked(shard) && batch->count <= batch->most);
    bool is_own = shard == bsi_self->shard;
    lists->reopened = is_own ? 0 : lists->reopened;
    for (struct slab *slab; batch->count < batch->most && (slab = first_ready(class, lists));) {
        size_t most = ration(slab, batch);
        if (most == 0)
            break;
        size_t count = bsi_sweep(slab, class->free_state, batch->end - batch->count, most);
        batch->count += count;
        file_as(slab, ready_slots(slab) > (count < most ? too_few_to_sweep(slab) : 0));
        if (count) {
            size_t last_slot = (size_t)((batch->end - batch->count)->state - slab->states);
            slab->zero_from = (uint16_t)max_u64(slab->zero_from, last_slot + 1);
        }
    }
    if (BSI_UNLIKELY(RELAXED_LOAD(class->offers) & bit(shard)))
        set_offer(class, shard, (!is_own || has_callbacks(class)) && first_ready(class, lists));
}

bool bsi_lists_take_unbuilt(struct slab_class *class, unsigned shard, struct free_slot *slot)
{
    struct slab *slab = lists_of(class, shard)->first[LIST_COLD];
    if (!slab)
        return false;
    BSI_ASSERT(has_callbacks(class) && slab->built < slab->slots);
    while (bsi_sweep(slab, SLOT_FREE, slot + 1, 1) == 0)
        continue;
    slab->built++;
    file_as(slab, false);
    return true;
}

void bsi_lists_unbuild(struct slab *slab, _Atomic uint8_t *state)
{
    BSI_ASSERT(has_callbacks(slab->class) && RELAXED_LOAD(*state) >= SLOT_LIVE);
    RELAXED_STORE(*state, SLOT_FREE);
    slab->built--;
    slab->in_use--;
    file_as(slab, ready_slots(slab) > 0);
}

static void move_to_front(struct slab *slab)
{
    RING_REMOVE(lists_holding(slab)->first[slab->list], slab);
    put_first(slab);
    slab->refile_at = (uint16_t)thin_at(slab);
}

/* Slots that nobody here seems to want, and constructed ones, are offered to other shards. */
void bsi_lists_refile(struct slab *slab, struct slab **emptied)
{
    BSI_ASSERT(slab->in_use <= slab->refile_at);
    struct slab_class *class = slab->class;
    unsigned shard = slab->page.home;
    if (slab->list == LIST_AWAY)
        return;
    if (slab->in_use == 0 && !has_callbacks(class)) {
        bsi_lists_remove(slab, emptied);
        return;
    }
    struct slab_lists *lists = lists_holding(slab);
    lists->reopened += slab->list == LIST_FULL;
    if (slab->list == LIST_FULL || has_callbacks(class))
        file_as(slab, true);
    else if (slab->list == LIST_COLD)
        move_to_front(slab);
    if (slab->in_use <= slab->refile_at && !has_callbacks(class))
        call_thin(slab);
    if (has_callbacks(class) || lists->reopened >= REOPENED_TO_OFFER ||
        RELAXED_LOAD(bsi_shard_threads[shard]) == 0)
        set_offer(class, shard, true);
}

void bsi_lists_bring_back(struct slab *slab, size_t purged, struct slab **emptied)
{
    BSI_ASSERT(slab->list == LIST_AWAY && slab->in_use <= slab->purged_at);
    slab->has_dirty_tail = false;
    bsi_lists_move(slab, slab->purged_at < slab->slots ? LIST_COLD : LIST_FULL);
    bsi_purged_slab_bytes += slab->purged_bytes = (uint32_t)purged;
    if (slab->list == LIST_COLD && !lists_holding(slab)->first[LIST_WARM])
        set_offer(slab->class, slab->page.home, true);
    if (slab->in_use <= slab->refile_at)
        bsi_lists_refile(slab, emptied);
}

void bsi_lists_call_first_thin(const struct slab_lists *lists)
{
    struct slab *slab = lists->first[LIST_WARM];
    if (slab && !slab->is_thin && slab->in_use <= thin_at(slab))
        call_thin(slab);
}

void bsi_lists_call_all_thin(const struct slab_lists *lists)
{
    for (unsigned list = 0; list < LIST_AWAY; list++) {
        struct slab *first = lists->first[list];
        for (struct slab *slab = first; slab && is_unpurged(slab);
             slab = slab->next == first ? NULL : slab->next)
            if (!slab->is_thin)
                call_thin(slab);
    }
}
