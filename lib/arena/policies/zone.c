/*
 * Zone: the allocator of <buddyslab/zone.h>, with its default geometry for the region's size. Its
 * table lies outside the region here, as the buddy's does, so that it counts only as far as it is
 * used. The zone never touches a block, so it is given numbers for addresses: the offsets, plus a
 * power of two that keeps them all from being NULL.
 */
#include <inttypes.h>

#include "arena/policies/chunks.h"
#include "os/os.h"
#include "zone/zone_state.h"

struct zoned {
    struct chunks chunks; /* with the zone's buddy, and the size of its table */
    bs_zone *zone;
};

static uintptr_t address_at(const struct zoned *zoned, uint64_t offset)
{
    return (uintptr_t)(zoned->chunks.base + offset);
}

static const struct slab *slab_at(const struct zoned *zoned, uint64_t offset)
{
    return slab_in(&zoned->zone->region, address_at(zoned, offset));
}

static bool zone_start(bs_arena *arena)
{
    struct zoned *zoned = (struct zoned *)arena;
    struct geometry geometry;
    bsi_zone_plan(&geometry, (size_t)arena->config.memory_size,
                  &(bs_zone_config){.max_caches = 1, .flags = BS_ZONE_ZEROED});
    size_t size = (size_t)align_down(arena->config.memory_size, grain_size(&geometry));
    zoned->chunks.base = bit(log2_up(max_u64(size, geometry.page_size)));
    zoned->chunks.metadata_size = bsi_zone_table_size(&geometry, address_at(zoned, 0), size);
    void *table = bsi_os_map_sparse(zoned->chunks.metadata_size);
    if (!table)
        return false;
    zoned->zone = bsi_zone_start(table, &geometry, address_at(zoned, 0), size);
    zoned->chunks.buddy = zoned->zone->region.buddy;
    return true;
}

static void zone_stop(bs_arena *arena)
{
    struct zoned *zoned = (struct zoned *)arena;
    if (zoned->zone)
        bsi_os_unmap(zoned->zone, zoned->chunks.metadata_size);
}

static bs_arena_block slab_block(const struct zoned *zoned, const struct slab *slab)
{
    uint64_t start = slab->first - zoned->chunks.base;
    return (bs_arena_block){
        BS_BLOCK_SLAB,      start, zoned->zone->geometry.page_size, start, slab->cache->slots,
        slab->cache->stride};
}

/* Announces the free run that `offset` lies in, if it does. */
static void announce_run(const struct zoned *zoned, uint64_t offset)
{
    bs_buddy_block block;
    if (bs_buddy_find(zoned->chunks.buddy, address_at(zoned, offset), &block) == BS_OK &&
        !block.live) {
        uint64_t start = block.address - zoned->chunks.base;
        bsi_chunks_announce_around(&zoned->chunks, start, start);
    }
}

static void announce_block(const struct zoned *zoned, bs_arena_block block)
{
    ANNOUNCE(&zoned->chunks.arena, block);
    bsi_chunks_announce_around(&zoned->chunks, block.offset, block.offset + block.size);
}

/* The zone tells nobody what it does. What became of its free bytes shows if slabs went back. */
static void tell_reclaim(const struct zoned *zoned, size_t free_before, uint64_t taken)
{
    const bs_arena *arena = &zoned->chunks.arena;
    if (zoned->zone->free_bytes + taken <= free_before)
        return;
    EXPLAIN(arena, "there was no room, so the empty slabs returned to the buddy");
    for (bs_buddy_block block = {0}; arena->changed && bs_buddy_walk(zoned->chunks.buddy, &block);)
        if (!block.live)
            ANNOUNCE(arena,
                     plain_block(BS_BLOCK_FREE, block.address - zoned->chunks.base, block.size, 0));
}

static void tell_alloc(const struct zoned *zoned, uint64_t offset, uint64_t size,
                       size_t free_before)
{
    const bs_arena *arena = &zoned->chunks.arena;
    const struct slab *slab = slab_at(zoned, offset);
    if (!slab) {
        size = whole_grains(zoned->zone, (size_t)size);
        EXPLAIN(arena,
                "%" PRIu64 " bytes, in whole grains of %zu, come from a free run at %" PRIu64, size,
                grain_size(&zoned->zone->geometry), offset);
        announce_block(zoned, plain_block(BS_BLOCK_LIVE, offset, size, 0));
        tell_reclaim(zoned, free_before, size);
        return;
    }
    bs_arena_block page = slab_block(zoned, slab);
    EXPLAIN(arena,
            "slot %zu is the lowest free one of the %s slab of class %" PRIu64 ", at %" PRIu64,
            slab_slot_at(slab, address_at(zoned, offset)),
            slab->live_count == 1 ? "empty" : "most recent", page.stride, page.offset);
    if (slab->live_count == 1)
        announce_block(zoned, page);
    ANNOUNCE(arena, plain_block(BS_BLOCK_LIVE_SLOT, offset, page.stride, 0));
    tell_reclaim(zoned, free_before, 0);
}

static uint64_t zone_alloc(bs_arena *arena, uint64_t size)
{
    struct zoned *zoned = (struct zoned *)arena;
    bs_zone *zone = zoned->zone;
    size_t free_before = zone->free_bytes;
    void *block = bs_zone_alloc(zone, (size_t)size);
    if (!block) {
        tell_reclaim(zoned, free_before, 0);
        EXPLAIN(arena, "no slot and no free run holds %" PRIu64 " bytes", size);
        return NO_OFFSET;
    }
    uint64_t offset = (uintptr_t)block - zoned->chunks.base;
    arena_reach(arena, slab_at(zoned, offset) ? align_up(offset + 1, zone->geometry.page_size)
                                              : offset + whole_grains(zone, (size_t)size));
    if (BSI_UNLIKELY(arena->observed))
        tell_alloc(zoned, offset, size, free_before);
    return offset;
}

static bs_status zone_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    const struct zoned *zoned = (const struct zoned *)arena;
    size_t size = 0;
    bs_zone_cache *cache;
    bs_status status = bsi_zone_measure(zoned->zone, address_at(zoned, payload), &size, &cache);
    *usable = size;
    return status;
}

static bs_status zone_free(bs_arena *arena, uint64_t payload)
{
    struct zoned *zoned = (struct zoned *)arena;
    uint64_t size;
    if (BSI_LIKELY(!arena->observed) || zone_measure(arena, payload, &size) != BS_OK)
        return bs_zone_free(zoned->zone, (void *)address_at(zoned, payload));

    bool is_slot = slab_at(zoned, payload) != NULL;
    bs_zone_free(zoned->zone, (void *)address_at(zoned, payload));
    EXPLAIN(arena, "the %s of %" PRIu64 " at %" PRIu64 " is free%s", is_slot ? "slot" : "block",
            size, payload,
            is_slot && !slab_at(zoned, payload) ? ", and its empty slab returns to the buddy" : "");
    if (is_slot)
        ANNOUNCE(arena, plain_block(BS_BLOCK_FREE_SLOT, payload, size, 0));
    announce_run(zoned, payload);
    return BS_OK;
}

static bool zone_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct zoned *zoned = (struct zoned *)arena;
    uint64_t usable;
    zone_measure(arena, payload, &usable);
    if (!bsi_zone_resize(zoned->zone, address_at(zoned, payload), (size_t)usable, (size_t)size))
        return false;
    if (!slab_at(zoned, payload)) {
        size = whole_grains(zoned->zone, (size_t)size);
        arena_reach(arena, payload + size);
        EXPLAIN(arena, "the block at %" PRIu64 " stays: it was %" PRIu64 " and is %" PRIu64,
                payload, usable, size);
        announce_block(zoned, plain_block(BS_BLOCK_LIVE, payload, size, 0));
    }
    return true;
}

static void zone_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    const struct zoned *zoned = (const struct zoned *)arena;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(zoned->chunks.buddy, &chunk);) {
        uint64_t start = chunk.address - zoned->chunks.base;
        const struct slab *slab = slab_at(zoned, start);
        bs_arena_block block =
            slab ? slab_block(zoned, slab)
                 : plain_block(chunk.live ? BS_BLOCK_LIVE : BS_BLOCK_FREE, start, chunk.size, 0);
        visit(context, &block);
        for (size_t slot = 0; slot < block.slots; slot++) {
            bs_arena_block object =
                plain_block(BS_BLOCK_LIVE_SLOT, start + slot * block.stride, block.stride, 0);
            if (slab && slots_is_live(slab->live, slot))
                visit(context, &object);
        }
    }
}

static bool zone_check(const bs_arena *arena)
{
    return bs_zone_check(((const struct zoned *)arena)->zone) == BS_OK;
}

static uint64_t zone_metadata_bytes(const bs_arena *arena)
{
    const struct zoned *zoned = (const struct zoned *)arena;
    return bsi_zone_table_size(&zoned->zone->geometry, address_at(zoned, 0),
                               (size_t)arena->high_water);
}

const struct policy bsi_policy_zone = {
    .name = "zone",
    .state_size = sizeof(struct zoned),
    .alignment = 8,
    .start = zone_start,
    .stop = zone_stop,
    .alloc = zone_alloc,
    .free = zone_free,
    .measure = zone_measure,
    .resize = zone_resize,
    .walk = zone_walk,
    .check = zone_check,
    .metadata_bytes = zone_metadata_bytes,
};
