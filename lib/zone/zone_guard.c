/*
 * Guards and poison: the only code that reads or writes blocks unasked.
 *
 * A guard fills a block from the size that was asked for to its end. Its last byte says how long it
 * is, as the table has no room for that. Pages have none, and no other block is then a whole number
 * of pages long. An object's guard is its cache's padding.
 */
#include "zone/zone_state.h"

enum {
    GUARD_BYTE = 0xfd,
    POISON_BYTE = 0xdd,
    LENGTH_BIAS = 0xb0, /* keeps a guard's length from looking like text or a small number */
    LONGEST_GUARD = LEAST_GUARD + 2 * GRAIN - 1
};

/* The first of `size` bytes that is not `byte`, or 0. */
static uintptr_t first_other(uintptr_t address, size_t size, unsigned char byte)
{
    for (; size > 0; size--, address++)
        if (*(const unsigned char *)address != byte)
            return address;
    return 0;
}

static bool has_guard(const bs_zone *zone, size_t grains)
{
    return (zone->checks & BS_ZONE_GUARDS) && (grains * GRAIN & (page_size_of(zone) - 1));
}

void bsi_zone_add_guard(const bs_zone *zone, struct request *request)
{
    if (!(zone->checks & BS_ZONE_GUARDS) || request->is_pages ||
        request->size > SIZE_MAX - LONGEST_GUARD)
        return;
    request->grains = grains_for(request->size + LEAST_GUARD);
    request->grains += !has_guard(zone, request->grains);
}

size_t bsi_zone_room_in(const bs_zone *zone, size_t grains)
{
    if (!(zone->checks & BS_ZONE_GUARDS) || grains == 0)
        return grains * GRAIN;
    return (grains - !has_guard(zone, grains)) * GRAIN - LEAST_GUARD;
}

void bsi_zone_guard_block(const bs_zone *zone, uintptr_t address, const struct request *request)
{
    if (!has_guard(zone, request->grains))
        return;
    size_t size = request->size ? request->size : 1;
    size_t length = request->grains * GRAIN - size;
    unsigned char *guard = memset((void *)(address + size), GUARD_BYTE, length);
    guard[length - 1] = (unsigned char)(length + LENGTH_BIAS);
}

void bsi_zone_guard_slab(const bs_zone_cache *cache, uintptr_t address, size_t slots)
{
    for (; (cache->zone->checks & BS_ZONE_GUARDS) && slots > 0; slots--)
        memset((void *)(address + slots * cache->stride - cache->padding), GUARD_BYTE,
               cache->padding);
}

void bsi_zone_unguard_slab(const bs_zone_cache *cache, uintptr_t address, size_t slots)
{
    bs_zone *zone = cache->zone;
    for (; (zone->checks & BS_ZONE_GUARDS) && !zone->damage && slots > 0; slots--)
        zone->damage = first_other(address + slots * cache->stride - cache->padding, cache->padding,
                                   GUARD_BYTE);
}

/* Sets `usable` in a live block or any slot. Returns the first spoilt byte of its guard, or 0. */
static uintptr_t test_guard(const bs_zone *zone, struct place *place)
{
    place->usable = place->size;
    if (place->cache && (zone->checks & BS_ZONE_GUARDS)) {
        place->usable -= place->cache->padding;
        return first_other(place->address + place->usable, place->cache->padding, GUARD_BYTE);
    }
    if (!has_guard(zone, place->size / GRAIN))
        return 0;
    uintptr_t last = place->address + place->size - 1;
    size_t length = (size_t) * (const unsigned char *)last - LENGTH_BIAS;
    if (length < LEAST_GUARD || length > LONGEST_GUARD || length >= place->size)
        return last;
    place->usable -= length;
    return first_other(place->address + place->usable, length - 1, GUARD_BYTE);
}

void bsi_zone_poison(const bs_zone *zone, uintptr_t address, size_t size)
{
    if (zone->checks & BS_ZONE_POISON)
        memset((void *)address, POISON_BYTE, size);
}

void bsi_zone_unpoison(bs_zone *zone, uintptr_t address, size_t size)
{
    if ((zone->checks & BS_ZONE_POISON) && !zone->damage)
        zone->damage = first_other(address, size, POISON_BYTE);
}

/* A free slot holds an object, and so is not poisoned; nor is the rest of its slab. */
static uintptr_t first_damage(const bs_zone *zone)
{
    uintptr_t damage = zone->damage;
    for (const struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next) {
        uintptr_t address = grain_address(stretch, stretch->runs.first);
        while (zone->checks && !damage && stretch_has(stretch, address)) {
            struct place place;
            bsi_zone_describe(zone, (struct stretch *)stretch, address, &place);
            if (place.is_live || place.cache)
                damage = test_guard(zone, &place);
            else if ((zone->checks & BS_ZONE_POISON) && !page_of(stretch, place.mark)->owner)
                damage = first_other(address, place.size, POISON_BYTE);
            address += place.size;
        }
    }
    return damage;
}

void *bs_zone_find_damage(const bs_zone *zone)
{
    zone_lock(zone);
    uintptr_t damage = first_damage(zone);
    zone_unlock(zone);
    return (void *)damage;
}

static uintptr_t obtain_checked(bs_zone *zone, struct request *request)
{
    bsi_zone_add_guard(zone, request);
    uintptr_t address = bsi_zone_obtain(zone, request);
    if (address) {
        bsi_zone_unpoison(zone, address, request->grains * GRAIN);
        bsi_zone_guard_block(zone, address, request);
    }
    return address;
}

static bs_status find_checked(const bs_zone *zone, uintptr_t address, struct place *place)
{
    bs_status status = bsi_zone_find(zone, address, place);
    return status == BS_OK && test_guard(zone, place) ? BS_CORRUPT : status;
}

static bs_status free_checked(bs_zone *zone, uintptr_t address)
{
    struct place block;
    bs_status status = find_to_change(zone, address, NULL, &block);
    if (status != BS_OK)
        return status;
    bsi_runs_give(&block.stretch->runs, spot_of(block.stretch, block.mark), &zone->free_grains);
    bsi_zone_poison(zone, address, block.size);
    return BS_OK;
}

static bool recall_nothing(bs_zone *zone, const struct place *place)
{
    (void)zone, (void)place;
    return true;
}

static bool has_no_damage(const bs_zone *zone)
{
    return !first_damage(zone);
}

static const struct layer checking = {.obtain = obtain_checked,
                                      .find = find_checked,
                                      .recall = recall_nothing,
                                      .free = free_checked,
                                      .is_sound = has_no_damage};

static bool is_unused(const bs_zone *zone)
{
    for (size_t index = 0; index < zone->caches_seen; index++)
        if (zone->caches[index].zone)
            return false;
    return zone->free_grains == zone->total_grains;
}

bs_status bs_zone_set_checks(bs_zone *zone, unsigned checks)
{
    if (checks & ~(BS_ZONE_GUARDS | BS_ZONE_POISON))
        return BS_BAD_ARGUMENT;
    zone_lock(zone);
    bool may_change = is_unused(zone);
    if (may_change) {
        bsi_zone_release_spares(zone);
        zone->checks = (uint8_t)checks;
        zone->layer = checks ? &checking : NULL;
        zone->damage = 0;
        choose_path(zone);
        for (struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next)
            bsi_zone_poison(zone, grain_address(stretch, stretch->runs.first),
                            stretch_bytes(stretch));
    }
    zone_unlock(zone);
    return may_change ? BS_OK : BS_IN_USE;
}
