/* Object caches: slabs of constructed objects, on a partial list, an empty list, or none. */
#include "zone/zone_state.h"

enum {
    MOST_SLOTS = (1 << SLOT_BITS) - 1,
    MOST_DESTRUCTING = 2 /* a destructor's allocation looks the same as another thread's */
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
    BSI_ASSERT(page->previous || (*list && slab_numbered(zone, *list).page == page));
    *(page->previous ? &slab_numbered(zone, page->previous).page->next : list) = page->next;
    if (page->next)
        slab_numbered(zone, page->next).page->previous = page->previous;
}

static void keep_empty(bs_zone_cache *cache, page_number number)
{
    BSI_ASSERT(cache->empty_slabs < cache->slabs && cache->state != CACHE_CLOSING);
    list_push(cache->zone, &cache->empty, number);
    cache->empty_slabs++;
}

/* Takes the first slab off the empty list, which has one. */
static page_number take_empty(bs_zone_cache *cache)
{
    page_number number = cache->empty;
    BSI_ASSERT(number && cache->empty_slabs > 0);
    list_remove(cache->zone, &cache->empty, slab_numbered(cache->zone, number).page);
    cache->empty_slabs--;
    return number;
}

/* Making and dropping slabs. Meanwhile a slab is busy: it counts, but is on no list. */

static void *object_in(const bs_zone_cache *cache, const struct slab_ref *slab, size_t slot)
{
    return (void *)(grain_address(slab->stretch, slab->grain) + slot * cache->stride);
}

/* Gives back a busy slab, after destructing up to `constructed` objects. Returns its bytes. */
static size_t drop_slab(bs_zone_cache *cache, page_number number, size_t constructed)
{
    bs_zone *zone = cache->zone;
    struct slab_ref slab = slab_numbered(zone, number);
    size_t slots = slab.page->vacant, grains = slab_grains_for(cache, slots);
    BSI_ASSERT(slab.page->owner == owner_for(cache) && cache->slabs > cache->empty_slabs);
    BSI_ASSERT(slots == slots_in(cache, slab.stretch, slab.grain));
    if (cache->destruct) {
        zone_unlock(zone);
        for (size_t slot = constructed < slots ? constructed : slots; slot-- > 0;)
            cache->destruct(object_in(cache, &slab, slot), cache->context);
        zone_lock(zone);
    }
    if (zone->checks) {
        bsi_zone_unguard_slab(cache, grain_address(slab.stretch, slab.grain), slots);
        bsi_zone_poison(zone, grain_address(slab.stretch, slab.grain), grains * GRAIN);
    }
    slab.page->owner = 0;
    cache->slabs--;
    zone->idle_grains -= grains;
    bsi_runs_flip_row(&slab.stretch->runs, slab.grain, slots);
    bsi_runs_give(&slab.stretch->runs, spot_of(slab.stretch, slab.grain), &zone->free_grains);
    return grains * GRAIN;
}

/* Makes an empty slab of the `grains` at `address`, unless a constructor fails. */
static void make_slab(bs_zone_cache *cache, uintptr_t address, size_t grains)
{
    bs_zone *zone = cache->zone;
    struct stretch *stretch = stretch_at(zone, address);
    page_number number = number_of(stretch, grain_at(stretch, address));
    struct slab_ref slab = slab_in(stretch, number - stretch->first_page);
    size_t slots = cache->slots - (grains < cache->slab_grains ? cache->shortfall : 0U);
    BSI_ASSERT(!slab.page->owner && grains == slab_grains_for(cache, slots));
    slab.page->owner = owner_for(cache) & ((1U << OWNER_BITS) - 1);
    slab.page->vacant = slots & MOST_SLOTS;
    if (zone->checks) {
        bsi_zone_unpoison(zone, address, grains * GRAIN);
        bsi_zone_guard_slab(cache, address, slots);
    }
    cache->slabs++;
    zone->idle_grains += grains;
    note_extremes(zone);
    bsi_runs_flip_row(&stretch->runs, slab.grain, slots);
    size_t done = cache->construct ? 0 : slots;
    if (cache->construct) {
        zone_unlock(zone);
        while (done < slots && cache->construct(object_in(cache, &slab, done), cache->context))
            done++;
        zone_lock(zone);
    }
    if (done == slots)
        keep_empty(cache, number);
    else
        drop_slab(cache, number, done);
}

/* Gives back the first empty slab, which there is, and returns its bytes. */
BSI_TINY size_t drop_empty(bs_zone_cache *cache)
{
    return drop_slab(cache, take_empty(cache), MOST_SLOTS);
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
    bool may_destruct = zone->destructing < MOST_DESTRUCTING;
    size_t count = 0;
    size_t before;
    zone->destructing += may_destruct;
    do {
        before = count;
        for (bs_zone_cache *cache = zone->caches; cache < zone->caches + zone->caches_seen; cache++)
            for (; cache->empty && count < most && (may_destruct || !cache->destruct); count++)
                drop_empty(cache);
    } while (count > before && count < most);
    zone->destructing -= may_destruct;
    return count > 0;
}

/* `place` has the stretch, and one of the marks of the slab that covers `address`. */
static void describe_slot(const bs_zone *zone, uintptr_t address, struct place *place)
{
    const struct stretch *stretch = place->stretch;
    size_t first = first_of_page(stretch, place->mark);
    bs_zone_cache *cache = (bs_zone_cache *)&zone->caches[page_of(stretch, first)->owner - 1];
    uintptr_t start = grain_address(stretch, first);
    size_t slot = (address - start) / cache->stride, slots = slots_in(cache, stretch, first);
    place->address = start + slot * cache->stride;
    if (slot < slots) {
        place->size = cache->stride;
        place->mark = first + slot;
        place->cache = cache;
        place->is_live = is_live(spot_of(stretch, first + slot));
    } else {
        place->size = slab_grains_for(cache, slots) * GRAIN - slot * cache->stride;
        place->mark = first;
        place->cache = NULL;
        place->is_live = false;
    }
}

static const struct slab_calls slab_calls = {reclaim, describe_slot};

/* The calls */

/* A usual slab is the fewest pages that waste no more than an eighth. */
static void shape_slabs(bs_zone_cache *cache, size_t size, size_t alignment)
{
    size_t guard = cache->zone->checks & BS_ZONE_GUARDS ? LEAST_GUARD : 0;
    cache->stride = (size_t)align_up(size + guard, max_u64(alignment, GRAIN));
    cache->padding = (uint32_t)(cache->stride - size);
    size_t bytes = short_slab_bytes(cache), fewest_slots = bytes / cache->stride;
    while (bytes % cache->stride > bytes / 8)
        bytes += page_size_of(cache->zone);
    cache->shortfall = (uint8_t)(bytes / cache->stride - fewest_slots);
    cache->slab_grains = bytes / GRAIN;
    cache->slots = (uint16_t)min_u64(bytes / cache->stride, MOST_SLOTS);
    BSI_ASSERT(!cache->shortfall || cache->slots <= page_size_of(cache->zone) / GRAIN);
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
        zone->slab_calls = &slab_calls;
        cache->zone = zone;
        cache->construct = construct;
        cache->destruct = destruct;
        cache->context = context;
        cache->name = NULL;
        cache->state = CACHE_OPEN;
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

/* Pages for a usual slab, or failing that for a short one, which `request` then stays. */
BSI_TINY uintptr_t take_slab_pages(bs_zone_cache *cache, struct request *request)
{
    uintptr_t address;
    while (!(address = bsi_zone_take(cache->zone, request)) &&
           request->size > short_slab_bytes(cache)) {
        request->size = short_slab_bytes(cache);
        request->grains = request->size / GRAIN;
    }
    return address;
}

/*
 * Whether the cache has a partial slab afterwards. Another thread may have brought one.
 * `make_room` is bsi_zone_make_room, or NULL for one attempt.
 */
static BSI_NOINLINE bool refill(bs_zone_cache *cache,
                                bool (*make_room)(bs_zone *, struct request *))
{
    bs_zone *zone = cache->zone;
    struct request request = pages_request(zone, cache->slab_grains * GRAIN);
    avoid_last_resort(zone, &request);
    uintptr_t address = 0;
    while (!address && !cache->partial && !cache->empty && cache->state != CACHE_CLOSING) {
        address = take_slab_pages(cache, &request);
        if (address)
            make_slab(cache, address, request.grains);
        else if (!make_room || !make_room(zone, &request))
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
    BSI_ASSERT(slab.page->owner == owner_for(cache) && slab.page->vacant > 0);
    size_t slot = 0;
    word_t held;
    while (!(held = spot_of(slab.stretch, slab.grain + slot).word->idle >> slab.grain % WORD_BITS))
        slot += WORD_BITS;
    slot += first_one(held);
    flip_idle(spot_of(slab.stretch, slab.grain + slot));
    slab.page->vacant--;
    if (slab.page->vacant == 0)
        list_remove(zone, &cache->partial, slab.page);
    zone->idle_grains -= cache->stride / GRAIN;
    note_extremes(zone);
    return object_in(cache, &slab, slot);
}

uintptr_t bsi_zone_take_object(bs_zone_cache *cache)
{
    return cache->partial || refill(cache, NULL) ? (uintptr_t)take_object(cache->zone, cache) : 0;
}

void *bs_zone_cache_alloc(bs_zone_cache *cache)
{
    bs_zone *zone = cache->zone;
    zone_lock(zone);
    void *object =
        cache->partial || refill(cache, bsi_zone_make_room) ? take_object(zone, cache) : NULL;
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
    BSI_ASSERT(page->owner == owner_for(cache) && is_live(spot_of(stretch, grain)));
    size_t vacant = page->vacant + 1U;
    bool was_full = vacant == 1;
    page->vacant++;
    flip_idle(spot_of(stretch, grain));
    zone->idle_grains += cache->stride / GRAIN;
    if (BSI_UNLIKELY(vacant + cache->shortfall >= cache->slots) &&
        vacant == slots_in(cache, stretch, first_of_page(stretch, grain))) {
        if (!was_full)
            list_remove(zone, &cache->partial, page);
        retire(cache, number_of(stretch, grain));
    } else if (was_full) {
        list_push(zone, &cache->partial, number_of(stretch, grain));
    }
    return BS_OK;
}

void bsi_zone_give_object(const struct place *object)
{
    give_slot(object->cache, object->stretch, object->mark);
}

static BSI_NOINLINE bs_status find_and_give(bs_zone_cache *cache, uintptr_t address)
{
    struct place place;
    bs_status status = find_to_change(cache->zone, address, cache, &place);
    if (status == BS_OK)
        bsi_zone_give_object(&place);
    return status;
}

/* The short cut is for a live object of a zone with no layer. */
BSI_INLINE bs_status give_object(bs_zone_cache *cache, uintptr_t address)
{
    struct stretch *stretch = cache->zone->layer ? NULL : stretch_at(cache->zone, address);
    if (BSI_LIKELY(stretch)) {
        size_t first = first_of_page(stretch, mark_for(stretch, grain_at(stretch, address)));
        size_t offset = address - grain_address(stretch, first), slot = offset / cache->stride;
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
    size_t bytes = 0;
    zone_lock(cache->zone);
    if (cache->state == CACHE_OPEN) {
        cache->state = CACHE_SHRINKING;
        for (size_t most = cache->slabs; most > 0 && cache->empty; most--)
            bytes += drop_empty(cache);
        cache->state = CACHE_OPEN;
    }
    zone_unlock(cache->zone);
    return bytes;
}

/*
 * The empty slabs first leave the cache's list, all at once. An allocation that is short of memory
 * could otherwise start on one of them while the lock is dropped, and outlast the cache.
 * So could a slab that was made for a destructor, and so none is.
 */
static void empty_out(bs_zone_cache *cache)
{
    page_number next = cache->empty;
    cache->empty = cache->empty_slabs = 0;
    cache->state = CACHE_CLOSING;
    for (page_number number; (number = next);) {
        next = slab_numbered(cache->zone, number).page->next;
        drop_slab(cache, number, MOST_SLOTS);
    }
    BSI_ASSERT(cache->slabs == 0 && !cache->partial && !cache->empty);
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

/* Counts the cache's partial or empty slabs; SIZE_MAX if the list has another. */
static size_t count_list(const bs_zone_cache *cache, const page_number *list)
{
    size_t count = 0;
    for (page_number number = *list, previous = 0; number; count++) {
        struct slab_ref slab = slab_numbered(cache->zone, number);
        if (number - slab.stretch->first_page >= page_count(slab.stretch) ||
            slab.page->previous != previous || slab.page->owner != owner_for(cache) ||
            slab.page->vacant == 0 ||
            (slab.page->vacant == slots_in(cache, slab.stretch, slab.grain)) !=
                (list == &cache->empty))
            return SIZE_MAX;
        previous = number;
        number = slab.page->next;
    }
    return count;
}

bool bsi_zone_check_lists(const bs_zone_cache *cache, size_t *listed)
{
    size_t partial = count_list(cache, &cache->partial);
    *listed += partial;
    return partial != SIZE_MAX && count_list(cache, &cache->empty) == cache->empty_slabs;
}
