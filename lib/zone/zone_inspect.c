/* Looking into a zone: what lies at an address, the statistics and the walk. */
#include "zone/zone_state.h"

BSI_INLINE void describe(const bs_zone *zone, struct stretch *stretch, uintptr_t address,
                         struct place *place)
{
    const struct runs *runs = &stretch->runs;
    size_t mark = mark_for(stretch, grain_at(stretch, address));
    place->stretch = stretch;
    place->mark = mark;
    if (page_of(stretch, mark)->owner) {
        zone->slab_calls->describe(zone, address, place);
        return;
    }
    place->address = grain_address(stretch, mark);
    place->size = (bsi_runs_end_of(runs, mark) - mark) * GRAIN;
    place->cache = NULL;
    place->is_live = is_live(spot_at(&runs->marks, mark));
}

void bsi_zone_describe(const bs_zone *zone, struct stretch *stretch, uintptr_t address,
                       struct place *place)
{
    describe(zone, stretch, address, place);
}

bs_status bsi_zone_find(const bs_zone *zone, uintptr_t address, struct place *place)
{
    struct stretch *stretch = stretch_at(zone, address);
    if (!stretch)
        return BS_FOREIGN;
    describe(zone, stretch, address, place);
    if (!place->is_live)
        return BS_ALREADY_FREE;
    place->usable = place->size;
    return place->address == address ? BS_OK : BS_INTERIOR;
}

size_t bs_zone_usable_size(const bs_zone *zone, const void *block)
{
    struct place place;
    zone_lock(zone);
    bs_status status = find_intact(zone, (uintptr_t)block, &place);
    zone_unlock(zone);
    return status == BS_OK ? place.usable : 0;
}

void bs_zone_get_stats(const bs_zone *zone, bs_zone_stats *stats)
{
    zone_lock(zone);
    stats->page_size = page_size_of(zone);
    stats->total_bytes = zone->total_grains * GRAIN;
    stats->free_bytes = zone->free_grains * GRAIN;
    stats->used_bytes = (zone->total_grains - zone->free_grains - zone->idle_grains) * GRAIN;
    stats->peak_bytes = (zone->total_grains - zone->least_unused) * GRAIN;
    stats->failures = zone->failures;
    zone_unlock(zone);
}

size_t bs_zone_low_water(const bs_zone *zone)
{
    zone_lock(zone);
    size_t bytes = zone->least_free * GRAIN;
    zone_unlock(zone);
    return bytes;
}

void bs_zone_reset_low_water(bs_zone *zone)
{
    zone_lock(zone);
    zone->least_free = zone->free_grains;
    zone->least_unused = zone->free_grains + zone->idle_grains;
    zone_unlock(zone);
}

size_t bs_zone_largest(bs_zone *zone, unsigned banks)
{
    size_t grains = 0;
    zone_lock(zone);
    bsi_zone_release_spares(zone);
    for (const struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next)
        if (!(banks & ~stretch->banks))
            grains = (size_t)max_u64(grains, bsi_runs_longest(&stretch->runs, !is_bounded(zone)));
    size_t bytes = bsi_zone_room_in(zone, grains);
    zone_unlock(zone);
    return bytes;
}

bool bs_zone_walk(const bs_zone *zone, bs_zone_block *block)
{
    zone_lock(zone);
    struct stretch *stretch = (struct stretch *)&zone->stretch;
    uintptr_t address = (uintptr_t)block->address + block->size;
    if (block->size)
        stretch = stretch_at(zone, (uintptr_t)block->address);
    if (stretch && !(block->size && stretch_has(stretch, address))) {
        stretch = block->size ? stretch->next : stretch;
        address = stretch ? grain_address(stretch, stretch->runs.first) : 0;
    }
    if (stretch) {
        struct place place;
        bsi_zone_describe(zone, stretch, address, &place);
        block->address = (void *)place.address;
        block->size = place.size;
        block->live = place.is_live;
        block->cache = place.cache;
    }
    zone_unlock(zone);
    return stretch;
}
