/* Object caches: slabs of constructed objects, on a partial list, an empty list, or none. */
#include "zone/zone_state.h"

enum {
    MOST_SLOTS = (1 << SLOT_BITS) - 1,
    MOST_RECLAIMERS = 2 /* a destructor's allocation looks the same as another thread's */
};

struct slab_ref {
    struct stretch *stretch;
    struct page *page;
    size_t grain; /* its first */
};

BSI_TINY unsigned owner_for(const bs_zone_cache *cache)
{
    return (unsigned)(cache - cache->zone->caches + 1);
}

/* Lists */

BSI_TINY struct slab_ref slab_in(struct stretch *stretch, size_t index)
{
    return (struct slab_ref){stretch, &stretch->pages[index], index << stretch->runs.page_order};
}

BSI_TINY struct slab_ref slab_numbered(bs_zone *zone, page_number number)
{
    struct stretch *stretch = &zone->stretch;
    while (stretch->next && number >= stretch->next->first_page)
        stretch = stretch->next;
    return slab_in(stretch, number - stretch->first_page);
}

BSI_TINY page_number number_of(const struct stretch *stretch, size_t grain)
{
    return stretch->first_page + (page_number)(grain >> stretch->runs.page_order);
}

BSI_STEP void list_push(bs_zone *zone, page_number *list, page_number number)
{
    struct page *page = slab_numbered(zone, number).page;
    page->previous = 0;
    page->next = *list;
    if (*list)
        slab_numbered(zone, *list).page->previous = number;
    *list = number;
}

BSI_STEP void list_remove(bs_zone *zone, page_number *list, const struct page *page)
{
    *(page->previous ? &slab_numbered(zone, page->previous).page->next : list) = page->next;
    if (page->next)
        slab_numbered(zone, page->next).page->previous = page->previous;
}

static void keep_empty(bs_zone_cache *cache, page_number number)
{
    list_push(cache->zone, &cache->empty, number);
    cache->empty_slabs++;
}

/* Takes the first slab off the empty list, which has one. */
static page_number take_empty(bs_zone_cache *cache)
{
    page_number number = cache->empty;
    list_remove(cache->zone, &cache->empty, slab_numbered(cache->zone, number).page);
    cache->empty_slabs--;
    return number;
}

/* Making and dropping slabs. Meanwhile a slab is busy: it counts, but is on no list. */

static void *object_in(const bs_zone_cache *cache, const struct slab_ref *slab, size_t slot)
{
    return (void *)(grain_address(slab->stretch, slab->grain) + slot * cache->stride);
}

/* Gives back a busy slab, after destructing its first `constructed` objects. */
static void drop_slab(bs_zone_cache *cache, page_number number, size_t constructed)
{
    bs_zone *zone = cache->zone;
    struct slab_ref slab = slab_numbered(zone, number);
    if (cache->destruct) {
        zone_unlock(zone);
        while (constructed-- > 0)
            cache->destruct(object_in(cache, &slab, constructed), cache->context);
        zone_lock(zone);
    }
    slab.page->owner = 0;
    cache->slabs--;
    zone->idle_grains -= cache->slab_grains;
    bsi_runs_flip_row(&slab.stretch->runs, slab.grain, cache->slots);
    bsi_runs_give(&slab.stretch->runs, spot_of(slab.stretch, slab.grain), &zone->free_grains);
    bsi_zone_poison(zone, grain_address(slab.stretch, slab.grain), cache->slab_grains * GRAIN);
}

/* Makes an empty slab of the pages at `address`, unless a constructor fails. */
static void make_slab(bs_zone_cache *cache, uintptr_t address)
{
    bs_zone *zone = cache->zone;
    struct stretch *stretch = stretch_at(zone, address);
    page_number number = number_of(stretch, grain_at(stretch, address));
    struct slab_ref slab = slab_numbered(zone, number);
    slab.page->owner = owner_for(cache) & ((1U << OWNER_BITS) - 1);
    bsi_zone_unpoison(zone, address, cache->slab_grains * GRAIN);
    cache->slabs++;
    zone->idle_grains += cache->slab_grains;
    note_extremes(zone);
    bsi_runs_flip_row(&stretch->runs, slab.grain, cache->slots);
    size_t done = cache->construct ? 0 : cache->slots;
    if (cache->construct) {
        zone_unlock(zone);
        while (done < cache->slots &&
               cache->construct(object_in(cache, &slab, done), cache->context))
            done++;
        zone_lock(zone);
    }
    if (done == cache->slots)
        keep_empty(cache, number);
    else
        drop_slab(cache, number, done);
}

/* Gives back up to `most` empty slabs, and returns how many. */
static size_t drop_empty(bs_zone_cache *cache, size_t most)
{
    size_t count = 0;
    for (; count < most && cache->empty; count++)
        drop_slab(cache, take_empty(cache), cache->slots);
    return count;
}

/*
 * A destructor may empty slabs of other caches, so the sweep is repeated; and it may make new ones,
 * so the sweep ends after as many as there were at first.
 */
static bool reclaim(bs_zone *zone)
{
    size_t most = is_bounded(zone) ? BS_ZONE_BOUNDED_SLABS : 0;
    for (size_t index = 0; !is_bounded(zone) && index < zone->caches_seen; index++)
        most += zone->caches[index].slabs;
    bool may_destruct = zone->reclaimers < MOST_RECLAIMERS;
    size_t count = 0;
    size_t before;
    zone->reclaimers += may_destruct;
    do {
        before = count;
        for (size_t index = 0; count < most && index < zone->caches_seen; index++)
            if (zone->caches[index].empty && (may_destruct || !zone->caches[index].destruct))
                count += drop_empty(&zone->caches[index], most - count);
    } while (count > before);
    zone->reclaimers -= may_destruct;
    return count > 0;
}

/* The calls */

/* The fewest pages that waste no more than an eighth. */
static size_t slab_bytes_for(size_t stride, size_t page_size)
{
    size_t bytes = (stride + page_size - 1) & (0 - page_size);
    while (bytes % stride > bytes / 8)
        bytes += page_size;
    return bytes;
}

static void shape_slabs(bs_zone_cache *cache, size_t size, size_t alignment)
{
    size_t guard = cache->zone->checks & BS_ZONE_GUARDS ? LEAST_GUARD : 0;
    cache->stride = (size_t)align_up(size + guard, max_u64(alignment, GRAIN));
    cache->padding = (uint32_t)(cache->stride - size);
    size_t bytes = slab_bytes_for(cache->stride, page_size_of(cache->zone));
    cache->slab_grains = bytes / GRAIN;
    cache->slots = (uint16_t)min_u64(bytes / cache->stride, MOST_SLOTS);
}

bs_zone_cache *bs_zone_cache_create(bs_zone *zone, size_t size, size_t alignment,
                                    bool (*construct)(void *object, void *context),
                                    void (*destruct)(void *object, void *context), void *context)
{
    if (size == 0 || size > SIZE_MAX / 2 || (alignment & (alignment - 1)) ||
        alignment > page_size_of(zone))
        return NULL;
    zone_lock(zone);
    uint32_t index = 0;
    while (index < zone->caches_seen && zone->caches[index].zone)
        index++;
    bs_zone_cache *cache = index < zone->max_caches ? &zone->caches[index] : NULL;
    if (cache) {
        zone->caches_seen += index == zone->caches_seen;
        zone->reclaim = reclaim;
        cache->zone = zone;
        cache->construct = construct;
        cache->destruct = destruct;
        cache->context = context;
        cache->name = NULL;
        shape_slabs(cache, size, alignment);
    }
    zone_unlock(zone);
    return cache;
}

void bs_zone_cache_set_name(bs_zone_cache *cache, const char *name)
{
    zone_lock(cache->zone);
    cache->name = name;
    zone_unlock(cache->zone);
}

const char *bs_zone_cache_name(const bs_zone_cache *cache)
{
    if (!cache)
        return NULL;
    zone_lock(cache->zone);
    const char *name = cache->name;
    zone_unlock(cache->zone);
    return name;
}

/* Whether the cache has a partial slab afterwards. Another thread may have brought one. */
static BSI_NOINLINE bool refill(bs_zone_cache *cache)
{
    bs_zone *zone = cache->zone;
    struct request request = pages_request(zone, cache->slab_grains * GRAIN);
    uintptr_t address = 0;
    while (!address && !cache->partial && !cache->empty) {
        address = bsi_zone_take(zone, &request);
        if (address)
            make_slab(cache, address);
        else if (!bsi_zone_make_room(zone, &request))
            return false;
    }
    if (!cache->partial && cache->empty)
        list_push(zone, &cache->partial, take_empty(cache));
    return cache->partial;
}

/* Takes the lowest free slot of the first partial slab. */
BSI_TINY void *take_object(bs_zone *zone, bs_zone_cache *cache)
{
    struct slab_ref slab = slab_numbered(zone, cache->partial);
    size_t slot = 0;
    word_t held;
    while (!(held = spot_of(slab.stretch, slab.grain + slot).word->idle >> slab.grain % WORD_BITS))
        slot += WORD_BITS;
    slot += first_one(held);
    flip_idle(spot_of(slab.stretch, slab.grain + slot));
    slab.page->live++;
    if (slab.page->live == cache->slots)
        list_remove(zone, &cache->partial, slab.page);
    zone->idle_grains -= cache->stride / GRAIN;
    note_extremes(zone);
    return object_in(cache, &slab, slot);
}

void *bs_zone_cache_alloc(bs_zone_cache *cache)
{
    bs_zone *zone = cache->zone;
    zone_lock(zone);
    void *object = cache->partial || refill(cache) ? take_object(zone, cache) : NULL;
    if (BSI_UNLIKELY(zone->checks) && object)
        bsi_zone_guard_object(cache, (uintptr_t)object);
    zone_unlock(zone);
    return object;
}

/*
 * An empty slab stays, for the sake of its objects. In a bounded zone, which cannot give back many
 * at once, a cache with no callbacks keeps only one.
 */
static BSI_NOINLINE void retire(bs_zone_cache *cache, page_number number)
{
    if (is_bounded(cache->zone) && cache->empty && !cache->construct && !cache->destruct)
        drop_slab(cache, number, 0);
    else
        keep_empty(cache, number);
}

/* Frees the slot that the mark at `grain` stands for. */
BSI_INLINE bs_status give_slot(bs_zone_cache *cache, struct stretch *stretch, size_t grain)
{
    bs_zone *zone = cache->zone;
    struct page *page = page_of(stretch, grain);
    bool was_full = page->live-- == cache->slots;
    flip_idle(spot_of(stretch, grain));
    zone->idle_grains += cache->stride / GRAIN;
    if (BSI_UNLIKELY(page->live == 0)) {
        if (!was_full)
            list_remove(zone, &cache->partial, page);
        retire(cache, number_of(stretch, grain));
    } else if (was_full) {
        list_push(zone, &cache->partial, number_of(stretch, grain));
    }
    return BS_OK;
}

static BSI_NOINLINE bs_status find_and_give(bs_zone_cache *cache, uintptr_t address)
{
    struct place place;
    bs_status status = find_intact(cache->zone, address, &place);
    if (status != BS_OK || place.cache != cache)
        return status != BS_OK ? status : BS_WRONG_CACHE;
    return give_slot(cache, place.stretch, place.mark);
}

/* The short cut is for a live object in the first page of its slab. */
BSI_INLINE bs_status give_object(bs_zone_cache *cache, uintptr_t address)
{
    struct stretch *stretch =
        BSI_FOR_SPEED && !cache->zone->checks ? stretch_at(cache->zone, address) : NULL;
    if (stretch) {
        size_t offset = address & (page_size_of(cache->zone) - 1);
        size_t first = grain_at(stretch, address - offset);
        size_t slot = offset / cache->stride;
        if (BSI_LIKELY(page_of(stretch, first)->owner == owner_for(cache) &&
                       offset % cache->stride == 0 && is_live(spot_of(stretch, first + slot))))
            return give_slot(cache, stretch, first + slot);
    }
    return find_and_give(cache, address);
}

bs_status bs_zone_cache_free(bs_zone_cache *cache, void *object)
{
    if (!object)
        return BS_OK;
    bs_zone *zone = cache->zone;
    zone_lock(zone);
    bs_status status = give_object(cache, (uintptr_t)object);
    zone_unlock(zone);
    return status;
}

size_t bs_zone_cache_shrink(bs_zone_cache *cache)
{
    size_t slabs = 0;
    zone_lock(cache->zone);
    if (!cache->is_shrinking) {
        cache->is_shrinking = true;
        slabs = drop_empty(cache, cache->slabs);
        cache->is_shrinking = false;
    }
    size_t bytes = slabs * cache->slab_grains * GRAIN;
    zone_unlock(cache->zone);
    return bytes;
}

/*
 * The empty slabs first leave the cache's list, all at once. An allocation that is short of memory
 * could otherwise start on one of them while the lock is dropped, and outlast the cache.
 */
static void empty_out(bs_zone_cache *cache)
{
    page_number next = cache->empty;
    cache->empty = cache->empty_slabs = 0;
    for (page_number number; (number = next);) {
        next = slab_numbered(cache->zone, number).page->next;
        drop_slab(cache, number, cache->slots);
    }
}

bs_status bs_zone_cache_destroy(bs_zone_cache *cache)
{
    if (!cache)
        return BS_OK;
    bs_zone *zone = cache->zone;
    zone_lock(zone);
    bool in_use = cache->slabs != cache->empty_slabs;
    if (!in_use) {
        empty_out(cache);
        cache->zone = NULL;
    }
    zone_unlock(zone);
    return in_use ? BS_IN_USE : BS_OK;
}

/* Checking */

/* Counts a list of the cache's slabs, each with `fewest` to `most` live slots; or SIZE_MAX. */
static size_t count_list(const bs_zone_cache *cache, page_number number, size_t fewest, size_t most)
{
    size_t count = 0;
    for (page_number previous = 0; number; count++) {
        struct slab_ref slab = slab_numbered(cache->zone, number);
        if (number - slab.stretch->first_page >= page_count(slab.stretch) ||
            slab.page->previous != previous || slab.page->owner != owner_for(cache) ||
            slab.page->live < fewest || slab.page->live > most)
            return SIZE_MAX;
        previous = number;
        number = slab.page->next;
    }
    return count;
}

bool bsi_zone_check_lists(const bs_zone_cache *cache, size_t *listed)
{
    size_t partial = count_list(cache, cache->partial, 1, cache->slots - 1U);
    *listed += partial;
    return partial != SIZE_MAX && count_list(cache, cache->empty, 0, 0) == cache->empty_slabs;
}
