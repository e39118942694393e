/*
 * Tests the invariants of types.h with every lock held. Other threads' fast paths run on, so the
 * count of a slab's slots is tested only in the caller's own slabs and the orphans.
 */
#include "heap/pages/bitmap.h"
#include "heap/pages/purge.h"
#include "heap/slabs/thread.h"

/* A remote free clears its mark before it is counted, so a shared slab may seem to hold more. */
static bool counts_agree(const struct bin *bin, const struct page *slab)
{
    int32_t in_use = slots_in_use(slab);
    int32_t unexplained = in_use - (int32_t)bsi_slab_live_count(slab);
    for (const struct free_slot *entry = bin->bottom; entry != bin->top; entry++)
        unexplained -= slab_of(entry->block) == slab && !RELAXED_LOAD(*entry->mark);
    if (RELAXED_LOAD(slab->is_shared))
        return unexplained >= 0;
    return unexplained == 0 && (slab->list != LIST_FULL || in_use > slab->class->reopen_at);
}

static bool has_stray_mark(const struct page *slab)
{
    return slab->class->marks > slab->class->slots && RELAXED_LOAD(slab->marks[slab->class->slots]);
}

static bool slab_is_sound(const struct bin *bin, const struct page *slab)
{
    const struct region *region = region_of(slab->start);
    if (!region || slab->bin != bin || slab->class != bin->class ||
        RELAXED_LOAD(slab->owner) != bin->thread || RELAXED_LOAD(slab->kind) != PAGE_SLAB ||
        slab->next->previous != slab || has_stray_mark(slab) ||
        bs_buddy_block_size(region->buddy, (uintptr_t)slab->start) !=
            bin->class->pages * PAGE_BYTES)
        return false;
    return (bin->thread != bsi_self && bin->thread != &bsi_orphanage) || counts_agree(bin, slab);
}

static void check_bin(struct bin *bin, void *sound)
{
    for (struct page *slab = NULL; *(bool *)sound && (slab = bsi_slab_after(bin, slab));)
        *(bool *)sound = slab_is_sound(bin, slab);
}

/* Only free pages are dirty, and as many as counted. Adds up the live ones. */
static bool region_is_sound(const struct region *region, size_t *active_pages)
{
    if (bs_buddy_check(region->buddy) != BS_OK)
        return false;
    for (bs_buddy_block block = {0}; bs_buddy_walk(region->buddy, &block);) {
        size_t from = offset_in(region, (void *)block.address) >> PAGE_SHIFT;
        size_t to = from + (block.size >> PAGE_SHIFT);
        if (block.live && bitmap_next(region->dirty, from, to, true) != to)
            return false;
        *active_pages += block.live ? to - from : 0;
    }
    return slots_count_live(region->dirty, region->frontier) == region->dirty_pages;
}

bs_status bs_heap_check(void)
{
    bool sound = true;
    size_t active_pages = 0;
    bsi_lock_all();
    FOR_EACH_REGION (region)
        sound = sound && region_is_sound(region, &active_pages);
    sound = sound && active_pages == bsi_active_pages();
    for (size_t id = 0; id < bsi_class_id_limit(); id++)
        if (bsi_class_at(id))
            bsi_class_visit_bins(bsi_class_at(id), check_bin, &sound);
    bsi_unlock_all();
    return sound ? BS_OK : BS_CORRUPT;
}
