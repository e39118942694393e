/*
 * A zone: a kernel's page allocator, kmalloc and object caches, over memory that you give it.
 *
 * It needs no operating system, and nothing of libc but memset and memcpy. Its bookkeeping is one
 * table at the start of each stretch of memory, apart from the blocks, so every free is checked.
 * No write to a freed block can damage the zone, and no write of up to BS_ZONE_MARGIN bytes past
 * the end of a live one. A write before the start of a stretch's first block can.
 *
 * A block is whole grains of 16 bytes, aligned to 16 at least, with no header.
 *
 * Time. Allocating and freeing cost O(log size) for each stretch of memory, with no search. Only
 * a call that finds no room does more, and BS_ZONE_BOUNDED limits that too. docs/zone.md gives the
 * instructions. No call recurses, and the stack that it takes does not depend on the zone.
 */
#ifndef BUDDYSLAB_ZONE_H
#define BUDDYSLAB_ZONE_H

#include <stdbool.h>
#include <stddef.h>

#include <buddyslab/status.h>

BS_BEGIN_API

typedef struct bs_zone bs_zone;
typedef struct bs_zone_cache bs_zone_cache;
typedef struct bs_zone_cpu bs_zone_cpu;

/* The bytes at the start of each stretch that the zone leaves unused, for an overrun to land in. */
#define BS_ZONE_MARGIN 32

/*
 * Gives every allocation and free a worst case. The zone then merges each freed block at once,
 * gives back BS_ZONE_BOUNDED_SLABS empty slabs at most before a call fails, and never searches. So
 * a block with an alignment (but for one page), or of 512 KiB or more, may be refused although a
 * free run with little to spare would have done.
 */
#define BS_ZONE_BOUNDED 1U
#define BS_ZONE_BOUNDED_SLABS 4
/* All memory given to the zone is zeros already, so that most of a large table stays untouched. */
#define BS_ZONE_ZEROED 2U

/*
 * Banks say what a stretch of memory is good for. The zone gives a meaning only to the first, which
 * every call but bs_zone_alloc_in asks for. The bits above these are yours.
 */
#define BS_BANK_DEFAULT 1U
#define BS_BANK_FAST 2U
#define BS_BANK_DMA 4U
#define BS_BANK_EXTERNAL 8U

/* For bs_zone_set_checks. Every block and object, but not pages, ends in 8 guard bytes or more. */
#define BS_ZONE_GUARDS 1U
/* Free memory is filled with 0xdd. A free object is not, as it stays constructed. */
#define BS_ZONE_POISON 2U

/* Zero in any field means the default. */
typedef struct bs_zone_config {
    /*
     * Both or neither. Without them, calls must not overlap. The lock is never taken twice, and
     * never held across any other callback, or the copying or zeroing of a block.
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
 * configuration follow the first stretch, and stretches serve in the order given. A zone uses
 * 2^32 pages at most.
 */
bs_status bs_zone_add(bs_zone *zone, void *memory, size_t size);

/*
 * Sets the banks of the stretch that `memory` lies in, which at first are BS_BANK_DEFAULT. Leave
 * that one out to keep the stretch for bs_zone_alloc_in. BS_FOREIGN if there is no such stretch.
 */
bs_status bs_zone_set_banks(bs_zone *zone, const void *memory, unsigned banks);

/*
 * Makes `banks` a last resort, in place of any before. A stretch with one of them then serves a
 * request that does not ask for it only if no other can, even with the empty slabs given back.
 */
void bs_zone_set_last_resort(bs_zone *zone, unsigned banks);

/*
 * Has `handler` called, without the lock, before an allocation of `size` bytes fails; NULL ends
 * that. It may call the zone, and returns true to have the allocation tried again. While it runs,
 * other calls that find no room fail without it.
 *
 * It is not called for a request that no zone could hold. It is for one that is only larger than
 * this zone, since it may add memory.
 */
typedef bool bs_zone_shortage_handler(size_t size, void *context);
void bs_zone_on_shortage(bs_zone *zone, bs_zone_shortage_handler *handler, void *context);

/* What an allocation lacks. For an object, that is the pages of a slab. */
typedef struct bs_zone_need {
    size_t size;
    size_t alignment;
    unsigned banks;
    bool could_fit; /* if false, freeing will not help, and only bs_zone_add can */
} bs_zone_need;

/*
 * The same for several processors: a reclaimer is called by every allocation that finds no room,
 * so it may run on many at once, and inside an allocation of its own. After it returns false, the
 * allocation is tried one last time. A zone has a handler or a reclaimer: each call replaces both.
 */
typedef bool bs_zone_reclaimer(const bs_zone_need *need, void *context);
void bs_zone_set_reclaimer(bs_zone *zone, bs_zone_reclaimer *reclaimer, void *context);

/* These return NULL if nothing fits. Size 0 counts as 1. */
void *bs_zone_alloc(bs_zone *zone, size_t size);
void *bs_zone_calloc(bs_zone *zone, size_t count, size_t size);

/* Also NULL if `alignment` is no power of two. */
void *bs_zone_aligned_alloc(bs_zone *zone, size_t alignment, size_t size);

/* The same, from a stretch that has all of `banks`. With 0, any will do. */
void *bs_zone_alloc_in(bs_zone *zone, unsigned banks, size_t alignment, size_t size);

/* Whole pages, side by side and aligned to a page, for bs_zone_free. Count 0 counts as 1. */
void *bs_zone_alloc_pages(bs_zone *zone, size_t count);

/*
 * Resizes a block where it is if it can, and else moves it, aligned to 16, to a stretch with all
 * the banks of its own. Shrinking never moves it, unless pages are left with no room for a guard.
 * A NULL `block` allocates. Returns NULL, and leaves the block as it was, if nothing fits or
 * bs_zone_free would refuse it.
 */
void *bs_zone_realloc(bs_zone *zone, void *block, size_t size);

/*
 * NULL is BS_OK. A bad free changes nothing, and gives BS_FOREIGN, BS_INTERIOR, BS_ALREADY_FREE,
 * BS_WRONG_CACHE for an object of a cache, or BS_CORRUPT if the block's guard is spoilt.
 */
bs_status bs_zone_free(bs_zone *zone, void *block);

/* How many bytes of a live block or object may be used, or 0 if it could not be freed. */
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

/* A name for reports. The zone keeps the pointer. It is NULL until set, and for a NULL cache. */
void bs_zone_cache_set_name(bs_zone_cache *cache, const char *name);
const char *bs_zone_cache_name(const bs_zone_cache *cache);

/* An object as it was when freed, or newly constructed. NULL if nothing fits, or that fails. */
void *bs_zone_cache_alloc(bs_zone_cache *cache);

/* Leave the object in its constructed state. Fails as bs_zone_free does. */
bs_status bs_zone_cache_free(bs_zone_cache *cache, void *object);

/*
 * Destructs and gives back the slabs that have no live object, and returns their bytes: 0 if the
 * cache is being shrunk already. Any allocation from the zone does the same before it fails, so a
 * destructor may run inside one; but in no more than two at a time, whether nested or on two
 * threads. In a bounded zone, a cache with no callbacks keeps one empty slab at most.
 */
size_t bs_zone_cache_shrink(bs_zone_cache *cache);

/*
 * BS_IN_USE, with nothing changed, if an object is live or another thread is constructing or
 * destructing some. Its own destructors get NULL from it meanwhile. No call on the cache may follow
 * success. NULL is BS_OK.
 */
bs_status bs_zone_cache_destroy(bs_zone_cache *cache);

/*
 * Makes a handle for one processor, or returns NULL if the zone has no room for it. It holds free
 * pages, short blocks and objects, `limit` bytes at most, so that most calls through it take no
 * lock. With 0, the limit is 1 MiB, or 1/32 of the zone if that is less.
 *
 * Calls on one handle must not overlap, so keep interrupts and preemption off around them. The
 * zone's callbacks may use the handle whose call they run in, but must not sleep or migrate there.
 *
 * The statistics and the walk count what a handle holds as live. That is limit / 256 things at
 * most, and each object among them keeps its slab from being given back and its cache from being
 * destroyed. In a zone with checks, and on a target with no atomic instructions, a handle holds
 * nothing and passes every call on.
 *
 * A handle is a block of the zone, of about a tenth of its limit, and while any exists so is 1.7%
 * of each stretch that they use. Make handles before the first free: later, a stale write to a
 * freed block could land in one.
 */
bs_zone_cpu *bs_zone_cpu_create(bs_zone *zone, size_t limit);

/*
 * As bs_zone_alloc, bs_zone_alloc_pages for one page, and bs_zone_cache_alloc. A block of more than
 * 1 KiB (512 bytes with 32-bit words) always takes the lock. If the zone has no room, these drain
 * their own handle, but no other, before they try all that the zone's own calls do. They do the
 * same if a constructor fails. docs/zone.md shows how a reclaimer has the other handles drained.
 */
void *bs_zone_cpu_alloc(bs_zone_cpu *cpu, size_t size);
void *bs_zone_cpu_alloc_page(bs_zone_cpu *cpu);
void *bs_zone_cpu_cache_alloc(bs_zone_cpu *cpu, bs_zone_cache *cache);

/*
 * As bs_zone_free and bs_zone_cache_free, and with the same checks. Anything may be freed through
 * any handle or the zone, wherever it came from; of two frees at once, only one succeeds. As
 * ever, a stale free of an address that has been handed out again is beyond help: it may succeed,
 * and it may have the new owner's free refused.
 */
bs_status bs_zone_cpu_free(bs_zone_cpu *cpu, void *block);
bs_status bs_zone_cpu_cache_free(bs_zone_cpu *cpu, bs_zone_cache *cache, void *object);

/* The bytes that the handle holds. This alone may be called while another processor uses it. */
size_t bs_zone_cpu_held(const bs_zone_cpu *cpu);

/* Gives the zone all that the handle holds, and returns those bytes. It runs no callback. */
size_t bs_zone_cpu_drain(bs_zone_cpu *cpu);

/* Drains the handle and ends it. What it has handed out stays live. NULL is ignored. */
void bs_zone_cpu_destroy(bs_zone_cpu *cpu);

/* O(1). */
void bs_zone_get_stats(const bs_zone *zone, bs_zone_stats *stats);

/*
 * The least that free_bytes has been, counting added memory as there from the start. A reset
 * starts it, and peak_bytes, anew from the present. O(1).
 */
size_t bs_zone_low_water(const bs_zone *zone);
void bs_zone_reset_low_water(bs_zone *zone);

/*
 * The largest block that `banks` can give now, with no alignment and no slab given back. It first
 * merges any freed blocks that an unbounded zone has left unmerged.
 */
size_t bs_zone_largest(bs_zone *zone, unsigned banks);

/*
 * Steps through all blocks, slots and free memory, stretch by stretch in address order, and
 * returns false after the last. Each step takes the lock anew.
 *     for (bs_zone_block block = {0}; bs_zone_walk(zone, &block);)
 */
bool bs_zone_walk(const bs_zone *zone, bs_zone_block *block);

/*
 * Tests every invariant, reading the tables and following their pointers, and then any guards and
 * poison. BS_OK or BS_CORRUPT.
 */
bs_status bs_zone_check(const bs_zone *zone);

/*
 * Chooses any of BS_ZONE_GUARDS and BS_ZONE_POISON. BS_IN_USE if a block is live or a cache exists.
 * Guards count as part of their blocks in the statistics and the walk, but not in the usable size.
 * Poison costs time in proportion to a block's size, with the lock held.
 */
bs_status bs_zone_set_checks(bs_zone *zone, unsigned checks);

/* A spoilt byte of a guard or of poison, or NULL. Handing the poison out does not hide it. */
void *bs_zone_find_damage(const bs_zone *zone);

BS_END_API

#endif
