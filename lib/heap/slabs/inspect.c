/* The slab layer's figures and invariants. Fast paths run on meanwhile, but change no count. */
#include <string.h>

#include "heap/slabs/stack.h"

static void count_lists(struct slab_class *class, unsigned shard, struct class_stats *stats)
{
    lock_shard(shard);
    for (struct slab *slab = NULL; (slab = bsi_lists_after(lists_of(class, shard), slab));) {
        size_t live = bsi_slab_count_states(slab, SLOT_LIVE);
        stats->live += live;
        stats->all_slots += slab->slots;
        stats->slabs++;
        stats->active_slabs += live > 0;
    }
    unlock_shard(shard);
}

bool bsi_class_count(size_t id, struct class_stats *stats)
{
    *stats = (struct class_stats){0};
    bsi_lock(&bsi_registry_lock);
    bool exists = id < bsi_class_id_limit();
    struct slab_class *class = bsi_class_at(id);
    if (class) {
        if (is_cache(class))
            memcpy(stats->name, ((bs_cache *)class)->name, sizeof stats->name);
        stats->round_size = bsi_class_round_size(class);
        stats->stride = class->stride;
        stats->slots = class->slots;
        stats->pages = class->pages;
        FOR_EACH_SHARD (shard)
            count_lists(class, shard, stats);
    }
    bsi_unlock(&bsi_registry_lock);
    return exists;
}

static bool slab_is_sound(const struct slab *slab, const struct slab_class *class, unsigned shard)
{
    return slab->class == class && slab->page.home == shard && slab->next->previous == slab &&
           RELAXED_LOAD(slab->page.kind) == PAGE_LENT && bsi_run_is_taken(&slab->page) &&
           slab->slots == slab_bytes(slab) / class->stride &&
           slab->page.start + (size_t)slab->slots * class->stride <=
               slab_start(slab) + slab_bytes(slab) &&
           (state_count(slab) == slab->slots || !RELAXED_LOAD(slab->states[slab->slots])) &&
           bsi_slab_count_states(slab, SLOT_STACKED) == slab->in_use &&
           (has_callbacks(class) ? bsi_slab_count_states(slab, SLOT_BUILT) : slab->slots) ==
               slab->built &&
           (!slab->is_thin || slab->page.next->previous == &slab->page) &&
           (slab->list != LIST_WARM || ready_slots(slab) > 0);
}

static bool is_hidden_from_trim(const struct slab *slab, const struct slab_lists *lists)
{
    return !has_callbacks(slab->class) && slab != lists->first[slab->list] && is_unpurged(slab) &&
           !is_unpurged(slab->previous);
}

static bool lists_are_sound(struct slab_class *class, unsigned shard)
{
    const struct slab_lists *lists = lists_of(class, shard);
    size_t slabs = 0;
    for (const struct slab *slab = NULL; (slab = bsi_lists_after(lists, slab)); slabs++)
        if (!slab_is_sound(slab, class, shard) || is_hidden_from_trim(slab, lists))
            return false;
    return slabs == lists->slabs;
}

/* Only the caller's own entries hold still. */
static bool thread_is_sound(struct thread *thread)
{
    size_t room = 0;
    size_t id = 0;
    for (const struct bin *bin; (bin = next_bin(thread, &id));) {
        const struct free_slot *slots = (const struct free_slot *)RELAXED_LOAD(bin->bottom);
        size_t count = slots_between((intptr_t)slots, RELAXED_LOAD(bin->top));
        for (size_t at = 0; thread == bsi_self && at < count; at++)
            if (RELAXED_LOAD(*slots[at].state) != SLOT_STACKED ||
                slab_of(slots[at].block)->class != bin->class)
                return false;
        room += bin->capacity ? (size_t)bin->capacity * bin->class->stride : 0;
    }
    return room == thread->room && room <= BASE_ROOM + SHARED_ROOM;
}

bool bsi_slabs_are_sound(void)
{
    FOR_EACH_SHARD (shard) {
        for (size_t id = 0; id < bsi_class_id_limit(); id++)
            if (bsi_class_at(id) && !lists_are_sound(bsi_class_at(id), shard))
                return false;
        for (struct thread *thread = NULL; (thread = running_after(shard, thread));)
            if (!thread_is_sound(thread))
                return false;
    }
    return true;
}
