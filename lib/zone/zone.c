/* Allocating, resizing and freeing a zone's blocks. */
#include "zone/zone_state.h"

/* Spares */

BSI_STEP size_t pop_spare(struct stretch *stretch, size_t grains)
{
    struct spares *spares = stretch->spares;
    if (BSI_UNLIKELY(grains > SPARE_SIZES || spares->counts[grains - 1] == 0))
        return 0;
    size_t grain = spares->grains[--spares->counts[grains - 1]][grains - 1];
    BSI_ASSERT(is_held(spot_of(stretch, grain)) && short_length(spot_of(stretch, grain)) == grains);
    flip_idle(spot_of(stretch, grain));
    return grain;
}

BSI_TINY size_t take_spare(struct stretch *stretch, size_t grains)
{
    return stretch->spares ? pop_spare(stretch, grains) : 0;
}

/* Makes a spare of a live block, if it is short and its stack has room, and else a run. */
BSI_STEP bs_status free_to_spares(bs_zone *zone, struct stretch *stretch, struct spot block)
{
    struct spares *spares = stretch->spares;
    size_t grains = BSI_LIKELY(block.grain == (uint32_t)block.grain) ? short_length(block) : 0;
    if (BSI_UNLIKELY(grains == 0 || spares->counts[grains - 1] == stretch->spare_depth)) {
        bsi_runs_give(&stretch->runs, block, &zone->free_grains);
        return BS_OK;
    }
    flip_idle(block);
    spares->grains[spares->counts[grains - 1]++][grains - 1] = (uint32_t)block.grain;
    zone->free_grains += grains;
    return BS_OK;
}

void bsi_zone_release_spares(bs_zone *zone)
{
    size_t counted_already = 0;
    for (struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next)
        for (size_t grains = 1; stretch->spares && grains <= SPARE_SIZES; grains++)
            for (size_t grain; (grain = pop_spare(stretch, grains));)
                bsi_runs_give(&stretch->runs, spot_of(stretch, grain), &counted_already);
}

/* Finding room */

size_t bsi_zone_take_plain(struct stretch *stretch, const struct request *request, bool may_search)
{
    size_t grain = take_spare(stretch, request->grains);
    if (!grain)
        grain = bsi_runs_take(&stretch->runs, request->grains);
    return grain || !may_search ? grain : bsi_runs_search(&stretch->runs, request->grains);
}

size_t bsi_zone_take_aligned(struct stretch *stretch, const struct request *request,
                             bool may_search)
{
    size_t grain = bsi_runs_take_aligned(&stretch->runs, request->grains, request->alignment);
    if (!grain && may_search)
        grain = bsi_runs_search_aligned(&stretch->runs, request->grains, request->alignment);
    return grain;
}

uintptr_t bsi_zone_take(bs_zone *zone, const struct request *request)
{
    bool may_search = request->effort != EFFORT_QUICK && !is_bounded(zone);
    for (struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next) {
        size_t grain = (stretch->banks ^ request->banks) & request->heeded
                           ? 0
                           : request->take(stretch, request, may_search);
        if (grain) {
            BSI_ASSERT(zone->free_grains >= request->grains);
            zone->free_grains -= request->grains;
            return grain_address(stretch, grain);
        }
    }
    return 0;
}

bool bsi_zone_make_room(bs_zone *zone, struct request *request)
{
    bool may_fit = request->grains <= zone->total_grains;
    if (may_fit && request->effort == EFFORT_QUICK && !is_bounded(zone)) {
        request->effort = EFFORT_MERGED;
    } else if (may_fit && request->effort < EFFORT_RECLAIMED && zone->slab_calls &&
               zone->slab_calls->reclaim(zone)) {
        request->effort = EFFORT_RECLAIMED;
    } else if (request->heeded != request->banks) {
        request->heeded = request->banks;
    } else {
        bool tries_again = zone->ask_for_room && zone->ask_for_room(zone, request);
        zone->failures += !tries_again;
        return tries_again;
    }
    bsi_zone_release_spares(zone);
    return true;
}

/* Allocating */

uintptr_t bsi_zone_obtain(bs_zone *zone, struct request *request)
{
    uintptr_t address;
    while (!(address = bsi_zone_take(zone, request)) && bsi_zone_make_room(zone, request))
        continue;
    note_extremes(zone);
    return address;
}

BSI_STEP void *obtain_block(bs_zone *zone, struct request *request)
{
    return (void *)(zone->layer ? zone->layer->obtain(zone, request)
                                : bsi_zone_obtain(zone, request));
}

static void *allocate(bs_zone *zone, struct request *request)
{
    zone_lock(zone);
    avoid_last_resort(zone, request);
    void *block = obtain_block(zone, request);
    zone_unlock(zone);
    return block;
}

void *bs_zone_alloc_in(bs_zone *zone, unsigned banks, size_t alignment, size_t size)
{
    if (!alignment || (alignment & (alignment - 1)))
        return NULL;
    struct request request = block_request(size, banks);
    if (alignment > GRAIN) {
        request.alignment = alignment / GRAIN;
        request.take = bsi_zone_take_aligned;
    }
    return allocate(zone, &request);
}

void *bs_zone_aligned_alloc(bs_zone *zone, size_t alignment, size_t size)
{
    return bs_zone_alloc_in(zone, BS_BANK_DEFAULT, alignment, size);
}

BSI_TINY void *count_block(bs_zone *zone, size_t grain, size_t grains)
{
    zone->free_grains -= grains;
    note_extremes(zone);
    return (void *)grain_address(&zone->stretch, grain);
}

/* The short cut is for a zone with a lock. One with checks has no spares. */
static BSI_NOINLINE void *alloc_anywhere(bs_zone *zone, size_t size)
{
    struct request request = block_request(size, BS_BANK_DEFAULT);
    zone_lock(zone);
    avoid_last_resort(zone, &request);
    bool has_short_cut = BSI_FOR_SPEED && is_ordinary(zone, &zone->stretch);
    size_t grain = has_short_cut ? take_spare(&zone->stretch, request.grains) : 0;
    void *block = grain ? count_block(zone, grain, request.grains) : obtain_block(zone, &request);
    zone_unlock(zone);
    return block;
}

void *bs_zone_alloc(bs_zone *zone, size_t size)
{
    if (BSI_UNLIKELY(!zone->plain_end || size == 0))
        return alloc_anywhere(zone, size);
    size_t grains = grains_for(size);
    size_t grain = take_spare(&zone->stretch, grains);
    if (BSI_UNLIKELY(!grain) && !(grain = bsi_runs_take(&zone->stretch.runs, grains)))
        return alloc_anywhere(zone, size);
    return count_block(zone, grain, grains);
}

/* `count` times `size`, or SIZE_MAX, which never fits. */
static size_t product(size_t count, size_t size)
{
    size_t half = (size_t)1 << 4 * sizeof(size_t);
    size_t small = count < size ? count : size;
    size_t large = count < size ? size : count;
    if (small >= half || small * (large / half) + small * (large % half) / half >= half)
        return SIZE_MAX;
    return count * size;
}

void *bs_zone_calloc(bs_zone *zone, size_t count, size_t size)
{
    size_t bytes = product(count, size);
    void *block = bs_zone_alloc(zone, bytes);
    return block ? memset(block, 0, bytes) : NULL;
}

void *bs_zone_alloc_pages(bs_zone *zone, size_t count)
{
    struct request request = pages_request(zone, product(count ? count : 1, page_size_of(zone)));
    return allocate(zone, &request);
}

/* Freeing */

/* Whether a live block that is no object starts at `spot`. */
BSI_TINY bool is_block(const bs_zone *zone, const struct stretch *stretch, struct spot spot)
{
    return is_live(spot) && !(zone->slab_calls && page_of(stretch, spot.grain)->owner);
}

BSI_TINY bs_status free_block(bs_zone *zone, struct stretch *stretch, struct spot block)
{
    if (stretch->spares)
        return free_to_spares(zone, stretch, block);
    bsi_runs_give(&stretch->runs, block, &zone->free_grains);
    return BS_OK;
}

void bsi_zone_give_block(bs_zone *zone, const struct place *block)
{
    BSI_ASSERT(is_block(zone, block->stretch, spot_of(block->stretch, block->mark)));
    free_block(zone, block->stretch, spot_of(block->stretch, block->mark));
}

BSI_TINY bs_status free_or_refuse(bs_zone *zone, uintptr_t address)
{
    struct stretch *stretch = stretch_at(zone, address);
    if (BSI_LIKELY(stretch && address % GRAIN == 0)) {
        struct spot spot = spot_of(stretch, grain_at(stretch, address));
        if (BSI_LIKELY(is_block(zone, stretch, spot)))
            return free_block(zone, stretch, spot);
    }
    struct place place;
    bs_status status = bsi_zone_find(zone, address, &place);
    return status == BS_OK ? BS_WRONG_CACHE : status;
}

static BSI_NOINLINE bs_status free_anywhere(bs_zone *zone, uintptr_t address)
{
    if (!address)
        return BS_OK;
    zone_lock(zone);
    bs_status status =
        zone->layer ? zone->layer->free(zone, address) : free_or_refuse(zone, address);
    zone_unlock(zone);
    return status;
}

bs_status bs_zone_free(bs_zone *zone, void *block)
{
    /* The rotation sends an address that is no multiple of a grain far out of range. */
    uintptr_t offset = (uintptr_t)block - zone->stretch.origin;
    size_t grain = offset / GRAIN | offset << (WORD_BITS - GRAIN_ORDER);
    if (BSI_LIKELY(grain < zone->plain_end &&
                   is_block(zone, &zone->stretch, spot_of(&zone->stretch, grain))))
        return free_block(zone, &zone->stretch, spot_of(&zone->stretch, grain));
    return free_anywhere(zone, (uintptr_t)block);
}

/* Resizing */

bool bsi_zone_resize(bs_zone *zone, const struct place *block, size_t grains)
{
    BSI_ASSERT(block->is_live && !block->cache && grains > 0);
    size_t end = block->mark + block->size / GRAIN;
    if (!bsi_runs_move_end(&block->stretch->runs, end, block->mark + grains))
        return false;
    size_t size = grains * GRAIN;
    if (zone->checks && size < block->size)
        bsi_zone_poison(zone, block->address + size, block->size - size);
    else if (zone->checks)
        bsi_zone_unpoison(zone, block->address + block->size, size - block->size);
    zone->free_grains += block->size / GRAIN - grains;
    return true;
}

/* The block itself, or a new one for it to move to, or 0. */
static uintptr_t find_room(bs_zone *zone, const struct place *block, size_t size)
{
    struct request request = block_request(size, block->stretch->banks);
    avoid_last_resort(zone, &request);
    if (zone->checks)
        bsi_zone_add_guard(zone, &request);
    uintptr_t moved = 0;
    while (!bsi_zone_resize(zone, block, request.grains) &&
           !(moved = bsi_zone_take(zone, &request)))
        if (!bsi_zone_make_room(zone, &request))
            return 0;
    note_extremes(zone);
    uintptr_t address = moved ? moved : block->address;
    if (zone->checks) {
        bsi_zone_unpoison(zone, moved, moved ? request.grains * GRAIN : 0);
        bsi_zone_guard_block(zone, address, &request);
    }
    return address;
}

void *bs_zone_realloc(bs_zone *zone, void *block, size_t size)
{
    if (!block)
        return bs_zone_alloc(zone, size);
    struct place old;
    zone_lock(zone);
    bool is_block = find_to_change(zone, (uintptr_t)block, NULL, &old) == BS_OK;
    void *result = is_block ? (void *)find_room(zone, &old, size) : NULL;
    zone_unlock(zone);
    if (result && result != block) {
        memcpy(result, block, size < old.usable ? size : old.usable);
        bs_zone_free(zone, block);
    }
    return result;
}
