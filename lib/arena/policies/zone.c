/*
 * Zone: the allocator of <buddyslab/zone.h>, with BS_ZONE_BOUNDED. Its table lies outside the
 * region here, as the buddy's does, so that it counts only as far as it is used. The zone never
 * touches a block, so it is given numbers for addresses: the offsets, plus a page to keep them from
 * being NULL.
 */
#include <inttypes.h>

#include "arena/policy.h"
#include "os/os.h"
#include "zone/zone_state.h"

enum {
    BASE = 4096
};

struct zoned {
    bs_arena arena;
    bs_zone *zone;
};

static bs_zone *zone_of(const bs_arena *arena)
{
    return ((const struct zoned *)arena)->zone;
}

static bool zone_start(bs_arena *arena)
{
    size_t size = (size_t)arena->config.memory_size;
    void *table = bsi_os_map_sparse(bsi_zone_bare_size(size));
    if (table)
        ((struct zoned *)arena)->zone = bsi_zone_start_bare(table, BASE, size);
    return table;
}

static void zone_stop(bs_arena *arena)
{
    if (zone_of(arena))
        bsi_os_unmap(zone_of(arena), bsi_zone_bare_size((size_t)arena->config.memory_size));
}

static bool has_block_at(const bs_arena *arena, uint64_t offset)
{
    return offset < zone_of(arena)->total_grains * GRAIN;
}

/* The block or free run that covers `offset`. */
static bs_arena_block block_at(const bs_arena *arena, uint64_t offset)
{
    bs_zone *zone = zone_of(arena);
    struct place place;
    bsi_zone_describe(zone, &zone->stretch, (uintptr_t)(BASE + offset), &place);
    return plain_block(place.is_live ? BS_BLOCK_LIVE : BS_BLOCK_FREE, place.address - BASE,
                       place.size, 0);
}

/* Announces the block that covers `offset`, and the free run after it if there is one. */
static void announce_from(const bs_arena *arena, uint64_t offset)
{
    if (!arena->changed)
        return;
    bs_arena_block block = block_at(arena, offset);
    ANNOUNCE(arena, block);
    offset = block.offset + block.size;
    if (has_block_at(arena, offset) && (block = block_at(arena, offset)).kind == BS_BLOCK_FREE)
        ANNOUNCE(arena, block);
}

static uint64_t zone_alloc(bs_arena *arena, uint64_t size)
{
    bs_zone *zone = zone_of(arena);
    uintptr_t top = grain_address(&zone->stretch, zone->stretch.runs.top);
    uintptr_t address = (uintptr_t)bs_zone_alloc(zone, (size_t)size);
    size = align_up(size, GRAIN);
    if (!address) {
        EXPLAIN(arena, "no free run holds %" PRIu64 " bytes", size);
        return NO_OFFSET;
    }
    uint64_t offset = address - BASE;
    arena_reach(arena, offset + size);
    EXPLAIN(arena, "%" PRIu64 " bytes, in whole grains of %d, come from %s at %" PRIu64, size,
            GRAIN, address == top ? "the top, as no run holds them," : "the free run", offset);
    announce_from(arena, offset);
    return offset;
}

static bs_status zone_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    struct place place;
    bs_status status = bsi_zone_find(zone_of(arena), (uintptr_t)(BASE + payload), &place);
    *usable = status == BS_OK ? place.size : 0;
    return status;
}

static bs_status zone_free(bs_arena *arena, uint64_t payload)
{
    bs_status status = bs_zone_free(zone_of(arena), (void *)(uintptr_t)(BASE + payload));
    if (BSI_UNLIKELY(arena->observed) && status == BS_OK) {
        bs_arena_block run = block_at(arena, payload);
        EXPLAIN(arena, "the block at %" PRIu64 " is free, in a run of %" PRIu64 " at %" PRIu64,
                payload, run.size, run.offset);
        ANNOUNCE(arena, run);
    }
    return status;
}

static bool zone_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct place place;
    bsi_zone_find(zone_of(arena), (uintptr_t)(BASE + payload), &place);
    if (!bsi_zone_resize(zone_of(arena), &place, grains_for((size_t)size)))
        return false;
    note_extremes(zone_of(arena));
    size = align_up(size, GRAIN);
    arena_reach(arena, payload + size);
    EXPLAIN(arena, "the block at %" PRIu64 " stays: it was %zu and is %" PRIu64, payload,
            place.size, size);
    announce_from(arena, payload);
    return true;
}

static void zone_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    for (uint64_t offset = 0; has_block_at(arena, offset);) {
        bs_arena_block block = block_at(arena, offset);
        visit(context, &block);
        offset += block.size;
    }
}

static bool zone_check(const bs_arena *arena)
{
    return bs_zone_check(zone_of(arena)) == BS_OK;
}

static uint64_t zone_metadata_bytes(const bs_arena *arena)
{
    return bsi_zone_bare_size((size_t)arena->high_water);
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
