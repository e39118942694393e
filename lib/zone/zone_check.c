/* The checker. zone_state.h and runs.h list the invariants. */
#include "zone/zone_state.h"

/* What the checker counts up in the stretches, to compare with the zone's own figures. */
struct tally {
    size_t total_grains;
    size_t free_grains;
    size_t idle_grains;
    size_t slabs;
    size_t partial_slabs;
    size_t owned_pages;
    size_t spares;
};

/* Returns the end of the slab that starts at `start`, or 0 if it is not sound. */
static size_t check_slab(const bs_zone *zone, const struct stretch *stretch, size_t start,
                         struct tally *tally)
{
    const struct runs *runs = &stretch->runs;
    const struct page *page = page_of(stretch, start);
    if (page->owner > zone->caches_seen || (start * GRAIN & (page_size_of(zone) - 1)))
        return 0;
    const bs_zone_cache *cache = &zone->caches[page->owner - 1];
    if (!cache->zone || cache->slots > runs->top - start)
        return 0;
    size_t slots = slots_in(cache, stretch, start), grains = slab_grains_for(cache, slots);
    if (grains > runs->top - start)
        return 0;
    size_t live = 0;
    for (size_t grain = start; grain < start + slots; grain++) {
        if (!is_taken(spot_at(&runs->marks, grain)))
            return 0;
        live += is_live(spot_at(&runs->marks, grain));
    }
    tally->idle_grains += grains - live * cache->stride / GRAIN;
    tally->slabs++;
    tally->partial_slabs += live > 0 && live < slots;
    size_t end = bsi_runs_end_of(runs, start + slots - 1);
    return slots - live == page->vacant && end == start + grains ? end : 0;
}

/* Whether each entry of the stacks is a spare of its size, and none is there twice. */
static bool check_spares(const struct stretch *stretch, struct tally *tally)
{
    const struct runs *runs = &stretch->runs;
    const struct spares *spares = stretch->spares;
    for (size_t size = 0; spares && size < SPARE_SIZES; size++) {
        if (spares->counts[size] > stretch->spare_depth)
            return false;
        for (size_t depth = 0; depth < spares->counts[size]; depth++, tally->spares--) {
            size_t grain = spares->grains[depth][size];
            if (grain < runs->first || grain >= runs->top ||
                !is_held(spot_at(&runs->marks, grain)) || page_of(stretch, grain)->owner ||
                short_length(spot_at(&runs->marks, grain)) != size + 1)
                return false;
            for (size_t below = 0; below < depth; below++)
                if (spares->grains[below][size] == grain)
                    return false;
        }
    }
    return true;
}

static bool check_stretch(const bs_zone *zone, const struct stretch *stretch, struct tally *tally)
{
    const struct runs *runs = &stretch->runs;
    if (!bsi_runs_check(runs))
        return false;
    for (size_t start = runs->first, end; start < runs->top; start = end) {
        if (page_of(stretch, start)->owner) {
            if (!(end = check_slab(zone, stretch, start, tally)))
                return false;
            continue;
        }
        end = bsi_runs_end_of(runs, start);
        tally->free_grains += is_live(spot_of(stretch, start)) ? 0 : end - start;
        tally->spares += is_held(spot_of(stretch, start)) && !bsi_runs_is_binned(runs, start, end);
    }
    for (size_t index = 0; index < page_count(stretch); index++)
        tally->owned_pages += stretch->pages[index].owner != 0;
    tally->free_grains += runs->end - runs->top;
    tally->total_grains += runs->end - runs->first;
    return check_spares(stretch, tally) && tally->spares == 0;
}

static bool check_zone(const bs_zone *zone)
{
    struct tally tally;
    memset(&tally, 0, sizeof tally);
    for (const struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next)
        if (!check_stretch(zone, stretch, &tally))
            return false;
    size_t slabs = 0;
    size_t partial_slabs = 0;
    for (size_t index = 0; index < zone->caches_seen; index++) {
        const bs_zone_cache *cache = &zone->caches[index];
        if (cache->zone && !bsi_zone_check_lists(cache, &partial_slabs))
            return false;
        slabs += cache->slabs;
    }
    return tally.slabs == slabs && tally.owned_pages == slabs &&
           tally.partial_slabs == partial_slabs && tally.total_grains == zone->total_grains &&
           tally.free_grains == zone->free_grains && tally.idle_grains == zone->idle_grains &&
           zone->least_free <= zone->free_grains &&
           zone->least_unused <= zone->free_grains + zone->idle_grains;
}

bs_status bs_zone_check(const bs_zone *zone)
{
    zone_lock(zone);
    bool is_sound = check_zone(zone) && (!zone->layer || zone->layer->is_sound(zone));
    zone_unlock(zone);
    return is_sound ? BS_OK : BS_CORRUPT;
}
