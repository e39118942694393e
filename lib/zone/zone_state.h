/*
 * A zone's bookkeeping. Each stretch of memory starts with its table:
 *
 *     | margin | zone, caches | stretch | runs | a struct page per page | spares | blocks ...
 *               in the first only
 *
 * The margin takes an overrun of whatever lies below. runs.h places every block, knows its size
 * and checks its free. Two things are built on it:
 *
 * A spare is a small freed block that waits, unmerged, on a stack of its size for the next request.
 * Only a large stretch of a zone that is not bounded has such stacks.
 *
 * A slab is a block of whole pages that a cache has cut into slots. The marks of its first grains
 * stand for its slots, live or held, so that a struct page needs no bitmap of its own. Where no
 * run holds a cache's usual slab, it makes a short one: the fewest pages that hold an object.
 *
 * Handles for processors borrow live blocks and objects from all this; see ledger.h.
 *
 * Invariants, which bs_zone_check tests, beside those of the runs:
 *     a held mark outside the slabs is on the stack of its size, once
 *     a slab is on its cache's partial or empty list <=> it is that, and not busy
 *     free_grains = the runs, tops and spares; idle_grains = the slabs less their live objects
 */
#ifndef BSI_ZONE_STATE_H
#define BSI_ZONE_STATE_H

#include <buddyslab/zone.h>

#include "zone/runs.h"

enum {
    GRAIN_ORDER = 4,
    GRAIN = 1 << GRAIN_ORDER, /* every block's size and address are multiples of it */
    SPARE_SIZES = WORD_BITS,  /* a spare has 1 to this many grains */
    OWNER_BITS = 20,
    SLOT_BITS = 12
};

/* Pages are numbered from 1 through all stretches, in the order given. */
typedef uint32_t page_number;

/* Describes the slab that starts in a page. If none does, `owner` is 0. */
struct page {
    page_number next;
    page_number previous;
    unsigned owner : OWNER_BITS; /* the index of the cache, plus 1 */
    unsigned vacant : SLOT_BITS; /* slots that are not live */
};

/* The stacks are interleaved, so a stack's depth is all that differs between stretches. */
struct spares {
    uint8_t counts[SPARE_SIZES];
    uint32_t grains[][SPARE_SIZES];
};

struct stretch {
    struct runs runs;
    uintptr_t origin; /* the address of grain 0 */
    struct page *pages;
    struct spares *spares; /* NULL if spare_depth is 0 */
    struct stretch *next;
    unsigned banks;
    page_number first_page; /* the number of pages[0] */
    uint8_t spare_depth;
    uint8_t lead; /* the bytes of the caller's memory before the table, and after the blocks */
    uint8_t trail;
};

enum cache_state {
    CACHE_OPEN,
    CACHE_SHRINKING,
    CACHE_CLOSING /* it is being destroyed, and makes no slab */
};

struct bs_zone_cache {
    bs_zone *zone; /* NULL while this entry is unused */
    size_t stride;
    size_t slab_grains;  /* of a usual slab */
    page_number partial; /* the first of each list, or 0 */
    page_number empty;
    uint32_t slabs;
    uint32_t empty_slabs;
    uint32_t padding;  /* the stride less the size that was asked for */
    uint16_t slots;    /* in a usual slab */
    uint8_t shortfall; /* how many fewer a short one has */
    uint8_t state;
    bool (*construct)(void *object, void *context);
    void (*destruct)(void *object, void *context);
    void *context;
    const char *name;
};

struct ledger;
struct place;
struct request;

/*
 * What stands between the calls and the runs, in a zone that has checks (zone_guard.c) or handles
 * (ledger.c), never both. This and the other pointers to the zone's own functions keep their code
 * out of a program that does not use it.
 */
struct layer {
    uintptr_t (*obtain)(bs_zone *zone, struct request *request);
    bs_status (*find)(const bs_zone *zone, uintptr_t address, struct place *place);
    /* Before what was found is freed or resized. False if it has been freed since. */
    bool (*recall)(bs_zone *zone, const struct place *place);
    bs_status (*free)(bs_zone *zone, uintptr_t address);
    void (*note_banks)(bs_zone *zone);     /* hears that they have changed; may be NULL */
    bool (*is_sound)(const bs_zone *zone); /* given that the tables are */
};

/* What the rest of the zone asks of the caches. */
struct slab_calls {
    bool (*reclaim)(bs_zone *zone); /* gives back empty slabs; false if it gave none */
    void (*describe)(const bs_zone *zone, uintptr_t address, struct place *place);
};

struct bs_zone {
    struct stretch stretch; /* the first */
    size_t plain_end; /* the first stretch's end, or 0 if a lock, a layer or a bank is in the way */
    size_t free_grains;
    size_t idle_grains;  /* in slabs, but in no live object */
    size_t least_free;   /* the least that free_grains has been */
    size_t least_unused; /* the same for the sum of the two */
    size_t total_grains;
    size_t failures;
    void (*lock)(void *context);
    void (*unlock)(void *context);
    void *context;
    const struct layer *layer;           /* or NULL */
    const struct slab_calls *slab_calls; /* NULL until the first cache */
    /* Runs one of the two handlers, and says whether to try again. NULL if there is none. */
    bool (*ask_for_room)(bs_zone *zone, struct request *request);
    union {
        bs_zone_shortage_handler *on_shortage;
        bs_zone_reclaimer *reclaimer;
    };
    void *shortage_context;
    uintptr_t damage;       /* a spoilt byte of poison or of a guard that is since gone, or 0 */
    struct ledger *ledgers; /* NULL unless handles exist, and the zone lends to them */
    unsigned last_resort;   /* banks */
    uint32_t max_caches;
    uint32_t caches_seen; /* no entry from this one on has been used */
    uint8_t flags;
    uint8_t checks;
    uint8_t destructing; /* allocations that are running destructors */
    bool is_handling;    /* on_shortage is running */
    bs_zone_cache caches[];
};

/* What lies at an address: a block, a run, a slot, or the rest of a slab after its slots. */
struct place {
    struct stretch *stretch;
    uintptr_t address; /* of its start */
    size_t size;
    size_t usable;        /* the size less the guard; only finding sets it */
    size_t mark;          /* the grain whose mark says if it is live */
    bs_zone_cache *cache; /* of a slot */
    bool is_live;
};

/* How far a call that found no room has gone. */
enum effort {
    EFFORT_QUICK,
    EFFORT_MERGED,   /* the spares are runs again, and searching is allowed */
    EFFORT_RECLAIMED /* empty slabs have been given back, too */
};

struct request {
    size_t size; /* as the caller gave it */
    size_t grains;
    size_t alignment; /* in grains */
    /* A pointer, so that a program with no aligned blocks links no code for them. */
    size_t (*take)(struct stretch *stretch, const struct request *request, bool may_search);
    unsigned banks;
    unsigned heeded; /* in these banks a stretch must equal `banks`: those, and any it avoids */
    enum effort effort;
    bool is_pages;    /* and so has no guard */
    bool is_last_try; /* the reclaimer has no more to give */
};

BSI_TINY void zone_lock(const bs_zone *zone)
{
    if (zone->lock)
        zone->lock(zone->context);
}

BSI_TINY void zone_unlock(const bs_zone *zone)
{
    if (zone->lock)
        zone->unlock(zone->context);
}

BSI_TINY bool is_bounded(const bs_zone *zone)
{
    return zone->flags & BS_ZONE_BOUNDED;
}

/* Size 0 counts as 1. */
BSI_TINY size_t grains_for(size_t size)
{
    return (size - (size != 0)) / GRAIN + 1;
}

BSI_TINY size_t page_size_of(const bs_zone *zone)
{
    return (size_t)GRAIN << zone->stretch.runs.page_order;
}

BSI_TINY uintptr_t grain_address(const struct stretch *stretch, size_t grain)
{
    return stretch->origin + grain * GRAIN;
}

BSI_TINY size_t grain_at(const struct stretch *stretch, uintptr_t address)
{
    return (address - stretch->origin) / GRAIN;
}

BSI_TINY struct spot spot_of(const struct stretch *stretch, size_t grain)
{
    return spot_at(&stretch->runs.marks, grain);
}

BSI_TINY struct page *page_of(const struct stretch *stretch, size_t grain)
{
    return &stretch->pages[grain >> stretch->runs.page_order];
}

BSI_TINY size_t first_of_page(const struct stretch *stretch, size_t grain)
{
    return grain >> stretch->runs.page_order << stretch->runs.page_order;
}

/* Where the block that covers `grain` starts; or for a slab, some grain of its first page. */
BSI_TINY size_t mark_for(const struct stretch *stretch, size_t grain)
{
    return page_of(stretch, grain)->owner ? grain : bsi_runs_start_of(&stretch->runs, grain);
}

static inline size_t page_count(const struct stretch *stretch)
{
    return (stretch->runs.end >> stretch->runs.page_order) + 1;
}

static inline size_t stretch_bytes(const struct stretch *stretch)
{
    return (stretch->runs.end - stretch->runs.first) * GRAIN;
}

BSI_TINY bool stretch_has(const struct stretch *stretch, uintptr_t address)
{
    size_t grain = grain_at(stretch, address);
    return grain >= stretch->runs.first && grain < stretch->runs.end;
}

/* The stretch whose blocks cover `address`, or NULL. */
BSI_TINY struct stretch *stretch_at(const bs_zone *zone, uintptr_t address)
{
    const struct stretch *stretch = &zone->stretch;
    while (BSI_UNLIKELY(!stretch_has(stretch, address)) && (stretch = stretch->next))
        continue;
    return (struct stretch *)stretch;
}

/* Follows each change that hands memory out. */
BSI_TINY void note_extremes(bs_zone *zone)
{
    if (BSI_UNLIKELY(zone->free_grains < zone->least_free))
        zone->least_free = zone->free_grains;
    if (BSI_UNLIKELY(zone->free_grains + zone->idle_grains < zone->least_unused))
        zone->least_unused = zone->free_grains + zone->idle_grains;
}

/* Whether an ordinary request tries the stretch at once. */
BSI_TINY bool is_ordinary(const bs_zone *zone, const struct stretch *stretch)
{
    return (stretch->banks & (zone->last_resort | BS_BANK_DEFAULT)) == BS_BANK_DEFAULT;
}

/* Calls read plain_end before they lock, so with a lock it is never written. */
static inline void choose_path(bs_zone *zone)
{
    bool is_plain = !zone->layer && is_ordinary(zone, &zone->stretch);
    if (!zone->lock)
        zone->plain_end = is_plain ? zone->stretch.runs.end : 0;
}

/* Slabs, by their first grain */

/* A short slab lacks the mark of a usual one's last slot. */
BSI_TINY size_t slots_in(const bs_zone_cache *cache, const struct stretch *stretch, size_t first)
{
    bool is_short = cache->shortfall && !is_taken(spot_of(stretch, first + cache->slots - 1));
    return is_short ? (size_t)cache->slots - cache->shortfall : cache->slots;
}

static inline size_t short_slab_bytes(const bs_zone_cache *cache)
{
    size_t page_size = page_size_of(cache->zone);
    return (cache->stride + page_size - 1) & (0 - page_size);
}

BSI_TINY size_t slab_grains_for(const bs_zone_cache *cache, size_t slots)
{
    return slots == cache->slots ? cache->slab_grains : short_slab_bytes(cache) / GRAIN;
}

/* zone_layout.c */

/* The bytes of a bounded zone and its table, with no caches, for `size` bytes of blocks. */
size_t bsi_zone_bare_size(size_t size);

/* Starts such a zone in a table of zeros. It touches no block unless asked to copy or zero. */
bs_zone *bsi_zone_start_bare(void *table, uintptr_t start, size_t size);

/* From here on, the lock is held on entry and on return. */

/* zone.c */

size_t bsi_zone_take_aligned(struct stretch *stretch, const struct request *request,
                             bool may_search);

size_t bsi_zone_take_plain(struct stretch *stretch, const struct request *request, bool may_search);

BSI_TINY struct request block_request(size_t size, unsigned banks)
{
    return (struct request){.size = size,
                            .grains = grains_for(size),
                            .alignment = 1,
                            .take = bsi_zone_take_plain,
                            .banks = banks,
                            .heeded = banks};
}

/* `size` is whole pages. */
static inline struct request pages_request(const bs_zone *zone, size_t size)
{
    struct request request = block_request(size, BS_BANK_DEFAULT);
    request.alignment = page_size_of(zone) / GRAIN;
    request.take = bsi_zone_take_aligned;
    request.is_pages = true;
    return request;
}

BSI_TINY void avoid_last_resort(const bs_zone *zone, struct request *request)
{
    request->heeded |= zone->last_resort;
}

/* One attempt on each stretch in turn. Returns an address, or 0. */
uintptr_t bsi_zone_take(bs_zone *zone, const struct request *request);

/* Merges all spares with the runs. */
void bsi_zone_release_spares(bs_zone *zone);

/*
 * After an attempt has failed, does the next thing that may help, perhaps
 * without the lock. False, with the failure counted, once nothing is left.
 */
bool bsi_zone_make_room(bs_zone *zone, struct request *request);

/* Those two in turn, until one of them settles it. */
uintptr_t bsi_zone_obtain(bs_zone *zone, struct request *request);

/* Frees a live block, which is no object, with no word to the layer. */
void bsi_zone_give_block(bs_zone *zone, const struct place *block);

/* Resizes a live block, which is no object, where it is, if it can. */
bool bsi_zone_resize(bs_zone *zone, const struct place *block, size_t grains);

/* zone_cache.c */

/* As bsi_zone_take, for an object. It drops the lock around any constructors. */
uintptr_t bsi_zone_take_object(bs_zone_cache *cache);

/* As bsi_zone_give_block, for an object. It runs no destructor, and so keeps the lock. */
void bsi_zone_give_object(const struct place *object);

/* Whether a cache's lists are sound. Adds the slabs on them to `listed`. */
bool bsi_zone_check_lists(const bs_zone_cache *cache, size_t *listed);

/* zone_inspect.c */

/* Describes what lies at `address`, which the stretch has. */
void bsi_zone_describe(const bs_zone *zone, struct stretch *stretch, uintptr_t address,
                       struct place *place);

/* Describes the block or object that starts at `address`, or says why none does. */
bs_status bsi_zone_find(const bs_zone *zone, uintptr_t address, struct place *place);

/* The same, with what the layer knows: BS_CORRUPT if the guard is spoilt. */
BSI_TINY bs_status find_intact(const bs_zone *zone, uintptr_t address, struct place *place)
{
    return (zone->layer ? zone->layer->find : bsi_zone_find)(zone, address, place);
}

/* The same, for a call that will free or resize an object of `cache`, or with NULL a block. */
BSI_TINY bs_status find_to_change(bs_zone *zone, uintptr_t address, const bs_zone_cache *cache,
                                  struct place *place)
{
    bs_status status = find_intact(zone, address, place);
    if (status != BS_OK || place->cache != cache)
        return status != BS_OK ? status : BS_WRONG_CACHE;
    return !zone->layer || zone->layer->recall(zone, place) ? BS_OK : BS_ALREADY_FREE;
}

/* zone_guard.c: each does nothing unless its check is on. */

enum {
    LEAST_GUARD = 8 /* bytes */
};

/* Makes a request longer by its guard. */
void bsi_zone_add_guard(const bs_zone *zone, struct request *request);

/* The other way round: the greatest size whose block fits in `grains`, or 0. */
size_t bsi_zone_room_in(const bs_zone *zone, size_t grains);

/* Writes the guard of a new block. */
void bsi_zone_guard_block(const bs_zone *zone, uintptr_t address, const struct request *request);

/* An object has its guard from before its constructor until after its destructor. */
void bsi_zone_guard_slab(const bs_zone_cache *cache, uintptr_t address, size_t slots);
void bsi_zone_unguard_slab(const bs_zone_cache *cache, uintptr_t address, size_t slots);

/* For memory that becomes free, and that stops being so. */
void bsi_zone_poison(const bs_zone *zone, uintptr_t address, size_t size);
void bsi_zone_unpoison(bs_zone *zone, uintptr_t address, size_t size);

#endif
