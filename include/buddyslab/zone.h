/*
 * A zone: a kernel's page allocator, kmalloc and object caches, over memory that you give it.
 *
 * It needs no operating system, and nothing of libc but memset and memcpy. Its bookkeeping is one
 * table at the start of each stretch of memory, apart from the blocks. So every free is
 * checked, and a write to a freed block, or over the end of a live one, cannot damage the zone.
 *
 * Small blocks are slots in slabs of one page. Larger ones are whole grains, of 1/16 page, from a
 * buddy. Every block is aligned to 16 at least.
 *
 * Time. A small block costs O(1), unless a slab has to be made or given back. That, or a larger
 * block, costs O(log^2 size) for each stretch of memory. Before a call fails, it gives back the
 * empty slabs and, unless the zone is BS_ZONE_BOUNDED, tries every free run: linear in both.
 */
#ifndef BUDDYSLAB_ZONE_H
#define BUDDYSLAB_ZONE_H

#include <stdbool.h>
#include <stddef.h>

#include <buddyslab/status.h>

BS_BEGIN_API

typedef struct bs_zone bs_zone;
typedef struct bs_zone_cache bs_zone_cache;

/* Never search every free run. A call may then fail while an awkward run would have done. */
#define BS_ZONE_BOUNDED 1U
/* All memory given to the zone is zeros already, so that most of a large table stays untouched. */
#define BS_ZONE_ZEROED 2U

/* Zero in any field means the default. */
typedef struct bs_zone_config {
    /*
     * Both or neither. Without them, calls must not overlap. The lock is never taken twice, and
     * never held across a constructor, a destructor, or the copying or zeroing of a block.
     */
    void (*lock)(void *context);
    void (*unlock)(void *context);
    void *context;
    /* A power of two from 256 to 65,536. Default: 1,024 for 64 KiB, up to 4,096 for 1 MiB. */
    size_t page_size;
    /* How many object caches may exist at once. Default: one per 64 KiB, from 4 to 256. */
    size_t max_caches;
    size_t flags; /* any of BS_ZONE_BOUNDED and BS_ZONE_ZEROED */
} bs_zone_config;

typedef struct bs_zone_stats {
    size_t page_size;
    size_t total_bytes; /* that can be allocated: the memory, less its tables */
    size_t free_bytes;  /* in no block and no slab */
    size_t used_bytes;  /* the usable sizes of the live blocks and objects */
    size_t peak_bytes;  /* the most that used_bytes has been */
    size_t failures;    /* calls that found no room */
} bs_zone_stats;

typedef struct bs_zone_block {
    void *address;
    size_t size;
    bool live;
    bs_zone_cache *cache; /* of an object, live or free; else NULL */
} bs_zone_block;

/*
 * Starts a zone, which lies in `memory` itself; there is no destroy. `memory` may have any
 * alignment, and `config` may be NULL. Returns NULL for a bad configuration, or if there is no
 * room for a block after the table: 2 KiB are enough with the defaults.
 */
bs_zone *bs_zone_init(void *memory, size_t size, const bs_zone_config *config);

/*
 * Adds more memory, at any address. BS_IN_USE if it overlaps the zone's, BS_TRUNCATED if it is too
 * small, BS_BAD_ARGUMENT if it is NULL or wraps. No block spans two stretches. The defaults of the
 * configuration follow the first stretch, which is also the fastest to free into.
 */
bs_status bs_zone_add(bs_zone *zone, void *memory, size_t size);

/* These return NULL if nothing fits. Size 0 counts as 1. */
void *bs_zone_alloc(bs_zone *zone, size_t size);
void *bs_zone_calloc(bs_zone *zone, size_t count, size_t size);

/* Also NULL if `alignment` is no power of two. */
void *bs_zone_aligned_alloc(bs_zone *zone, size_t alignment, size_t size);

/* Whole pages, side by side and aligned to a page, for bs_zone_free. Count 0 counts as 1. */
void *bs_zone_alloc_pages(bs_zone *zone, size_t count);

/*
 * Resizes a block where it is if it can, which shrinking always does, and else moves it, aligned
 * to 16. A NULL `block` allocates. Returns NULL, and leaves the block as it was, if nothing fits
 * or bs_zone_free would refuse it.
 */
void *bs_zone_realloc(bs_zone *zone, void *block, size_t size);

/*
 * NULL is BS_OK. A bad free changes nothing, and gives BS_FOREIGN, BS_INTERIOR, BS_ALREADY_FREE,
 * or BS_WRONG_CACHE for an object of a cache.
 */
bs_status bs_zone_free(bs_zone *zone, void *block);

/* How many bytes of a live block or object may be used, or 0 if `block` starts none. */
size_t bs_zone_usable_size(const bs_zone *zone, const void *block);

/*
 * Makes a cache of objects of one size, which stay constructed while they are free. `alignment`
 * is a power of two up to the page size, or 0 for 16. Either callback may be NULL, and both may
 * call the zone. A new slab's objects are all constructed at once; a constructor fails with false.
 * Returns NULL for a bad size or alignment, or if max_caches exist.
 */
bs_zone_cache *bs_zone_cache_create(bs_zone *zone, size_t size, size_t alignment,
                                    bool (*construct)(void *object, void *context),
                                    void (*destruct)(void *object, void *context), void *context);

/* An object as it was when freed, or newly constructed. NULL if nothing fits, or that fails. */
void *bs_zone_cache_alloc(bs_zone_cache *cache);

/* Leave the object in its constructed state. Fails as bs_zone_free does. */
bs_status bs_zone_cache_free(bs_zone_cache *cache, void *object);

/*
 * Destructs and gives back the slabs that have no live object, and returns their bytes. Any
 * allocation from the zone does the same before it fails, so a destructor may run inside one.
 */
size_t bs_zone_cache_shrink(bs_zone_cache *cache);

/*
 * BS_IN_USE, with nothing changed, if an object is live or another thread is constructing or
 * destructing some. No call on the cache may follow success. NULL is BS_OK.
 */
bs_status bs_zone_cache_destroy(bs_zone_cache *cache);

/* O(1). */
void bs_zone_get_stats(const bs_zone *zone, bs_zone_stats *stats);

/*
 * Steps through all blocks, slots and free memory, stretch by stretch in address order, and
 * returns false after the last. Each step takes the lock anew.
 *     for (bs_zone_block block = {0}; bs_zone_walk(zone, &block);)
 */
bool bs_zone_walk(const bs_zone *zone, bs_zone_block *block);

/* Tests every invariant, reading the tables and following their pointers. BS_OK or BS_CORRUPT. */
bs_status bs_zone_check(const bs_zone *zone);

BS_END_API

#endif
