/*
 * The slab layer: small blocks, and the threads that use them. Other layers include this header
 * alone. All of its data lies outside the memory that it hands out.
 *
 *   thread --> bin (one per class) --> a stack of free slots: all that malloc looks at
 *          --> shard --> lists (for each class) --> slabs, from which stacks are refilled
 *   address >> PAGE_SHIFT --> descriptor --> states: all that free looks at
 *
 * A slot's state is a byte that says where the slot is: free in its slab, on some thread's stack,
 * or live. A live state is the number of the thread that allocated the block. That thread frees it
 * with a plain store, and any other with an exchange, so of two racing frees by others only one
 * can succeed. Either way the slot goes on the freeing thread's own stack.
 *
 *   a slab's in_use = how many of its slots are stacked or live
 */
#ifndef BSI_SLABS_H
#define BSI_SLABS_H

#include <buddyslab/cache.h>

#include "heap/pages/pages.h"
#include "os/debug.h"
#include "os/os.h"

#define TABLED_MAX ((size_t)1024) /* up to here, a size finds its bin in one load */
#define SMALL_MAX (128 * KIB)     /* up to here, blocks come from slabs */

#define CACHE_LINE ((size_t)64)

/* classes.c says which sizes these are. */
enum {
    STEP_BITS = 3,
    MALLOC_CLASSES = 88,
    ALIGNED_CLASSES = 40,
    SIZE_CLASSES = MALLOC_CLASSES + ALIGNED_CLASSES
};

enum {
    MAX_SHARDS = MAX_POOLS, /* each has the pool of its number */
    INLINE_STATES = 16
};

enum slot_state {
    SLOT_FREE,
    SLOT_BUILT, /* free, with its object constructed */
    SLOT_STACKED,
    SLOT_LIVE, /* by a thread with no number; the numbers follow */
    NO_STATE = UINT8_MAX
};

/* A refill takes from the first two, in this order. */
enum slab_list {
    LIST_WARM, /* has free slots; with callbacks, constructed ones */
    LIST_COLD, /* its free slots are purged; with callbacks, not yet constructed */
    LIST_FULL, /* or very nearly */
    LIST_AWAY, /* being purged */
    LIST_COUNT
};

/* The descriptor of a slab's page. */
struct slab {
    /* Each page of a slab has these, so that a free need not find the first. */
    struct page page;    /* its `start` is the slab's first slot */
    uint64_t reciprocal; /* the class's; 0, which no free passes, unless the slab is malloc's */
    _Atomic uint8_t *states;
    uint32_t stride;
    uint16_t bin_offset; /* of its class's bin in a thread */
    uint16_t past_head;  /* how many pages */
    struct slab_class *class;

    /* The rest are for the first page, and under the lock of the shard `page.home`. */
    struct slab *next; /* lists are rings */
    struct slab *previous;
    uint16_t slots;
    uint16_t in_use;
    uint16_t built;     /* all slots, unless the class has callbacks */
    uint16_t cursor;    /* the slot at which the next refill starts to look */
    uint16_t zero_from; /* slots from here on were never used, and are zeros */
    uint16_t refile_at; /* when `in_use` has fallen to this, frees have changed what it is */
    uint16_t purged_at; /* `in_use` when it was last purged */
    uint8_t list;
    bool is_thin;       /* and so in its shard's queue, to be purged */
    uint8_t thin_since; /* which period of ageing */
    uint32_t purged_bytes;
    /* `states`, if this many will do */
    _Alignas(8) _Atomic uint8_t inline_states[INLINE_STATES];
};

/* One shard's slabs of one class. */
struct slab_lists {
    struct slab *first[LIST_COUNT];
    uint32_t slabs;
    uint32_t reopened; /* full slabs that got room, since the shard's own threads took a slot */
};

/* One of malloc's sizes, or the start of an object cache. */
struct slab_class {
    uint64_t reciprocal;     /* of the stride; see slot_at */
    _Atomic uint64_t offers; /* a bit for each shard whose free slots others should use */
    uint32_t id;             /* its place in the table of classes, and among each thread's bins */
    uint32_t stride;
    uint16_t slots; /* of a slab of full length */
    uint16_t pages;
    uint8_t depth;      /* the most slots that a stack may hold */
    uint8_t free_state; /* SLOT_BUILT if the class has callbacks */
};

struct bs_cache {
    struct slab_class class;
    size_t size; /* of its objects */
    bs_constructor *construct;
    bs_destructor *destruct;
    void *context;
    char name[32];
    struct {
        _Alignas(64) struct slab_lists lists;
    } of_shard[MAX_SHARDS];
};

struct free_slot {
    void *block;
    _Atomic uint8_t *state;
};

/*
 * A thread's stack for one class: the entries [bottom, top), with room up to limit. Only that
 * thread moves `top`; steal.c says how another takes from the bottom. The three are signed
 * numbers, so that a bin of all zeros gives nothing and takes nothing.
 */
struct bin {
    _Alignas(64) _Atomic intptr_t top;
    _Atomic intptr_t bottom;
    _Atomic intptr_t limit;

    /* Under the lock of the thread's shard. */
    intptr_t old_bottom; /* during a theft */
    struct free_slot *storage;
    struct slab_class *class;
    uint16_t storage_slots;
    uint8_t capacity; /* counted in the thread's room */

    /* The thread's own. */
    bool was_used;       /* since the thread emptied it */
    bool has_overflowed; /* since the last refill */
};

/* Records of threads are reused, and never freed. */
struct thread {
    uint8_t live_state;    /* what it makes the state of a slot that it hands out */
    uint8_t own_state;     /* the same, or NO_STATE if it has no number */
    uint8_t look_interval; /* this and the next three are for upkeep.c */
    int32_t calls_to_look; /* at the clock */
    _Atomic uint64_t last_look;
    size_t held_when_emptied; /* by the heap, when the thread last emptied its stacks */
    unsigned shard;
    struct bin *by_size[TABLED_MAX / GRANULE + 1];
    struct bin **cache_bins; /* by id, from SIZE_CLASSES; an entry is NULL until its first use */
    size_t cache_bin_count;

    /* Under the lock of its shard. */
    size_t room;     /* its bins' capacities, in bytes */
    bool is_stocked; /* may have a slot on a stack */
    bool is_claimed; /* during a theft */
    struct os_thread identity;
    struct thread *next; /* in the shard's ring of running threads, or its list of idle ones */
    struct thread *previous;

    struct bin bins[SIZE_CLASSES];
};

/* Never NULL: a thread that has not enrolled points at one whose stacks are all empty and closed.
 */
BSI_SHARED BSI_THREAD_LOCAL struct thread *bsi_self;

static inline bool is_enrolled(const struct thread *thread)
{
    return thread->live_state != SLOT_FREE;
}

BSI_INLINE struct slab *head_of(const struct slab *page)
{
    return (struct slab *)page_plus(&page->page, -page->past_head);
}

/* Malloc's class for a size up to SMALL_MAX. */
size_t bsi_class_for(size_t size);

/* The same in one load, above TABLED_MAX. It gives 0 until a thread has enrolled. */
BSI_SHARED _Atomic uint8_t bsi_class_by_lines[SMALL_MAX / CACHE_LINE];

/* A class whose slots are all aligned. `size` is a multiple of `alignment`, and is not 0. */
size_t bsi_class_for_aligned(size_t size, size_t alignment);

static inline bool is_cache(const struct slab_class *class)
{
    return class->id >= SIZE_CLASSES;
}

static inline bool has_callbacks(const struct slab_class *class)
{
    return class->free_state == SLOT_BUILT;
}

/* The fast paths: no lock, no atomic read-modify-write, and no touch of the block */

/* NULL before the thread's first use of the cache. */
BSI_INLINE struct bin *cache_bin_of(const struct thread *thread, size_t class_id)
{
    size_t index = class_id - SIZE_CLASSES;
    return index < thread->cache_bin_count ? thread->cache_bins[index] : NULL;
}

BSI_INLINE struct bin *bin_for_slab(struct thread *thread, const struct slab *slab)
{
    return (struct bin *)((char *)thread + slab->bin_offset);
}

/* Lowers `top`, and only then reads `bottom`. A thief's fence makes the processor agree. */
BSI_INLINE bool try_pop(const struct thread *self, struct bin *bin, void **block)
{
    intptr_t top = RELAXED_LOAD(bin->top) - (intptr_t)sizeof(struct free_slot);
#ifdef BSI_SANITIZED /* ThreadSanitizer knows nothing of that fence */
    atomic_store(&bin->top, top);
    bool is_empty = top < atomic_load(&bin->bottom);
#else
    RELEASE_STORE(bin->top, top);
    atomic_signal_fence(memory_order_seq_cst);
    bool is_empty = is_less(top, &bin->bottom);
#endif
    if (BSI_UNLIKELY(is_empty)) {
        RELEASE_STORE(bin->top, top + (intptr_t)sizeof(struct free_slot));
        return false;
    }
    const struct free_slot *slot = (const struct free_slot *)top;
    *block = slot->block;
    RELAXED_STORE(*slot->state, self->live_state);
    return true;
}

/* The slot is in the stacked state. */
BSI_INLINE bool try_push(struct bin *bin, void *block, _Atomic uint8_t *state)
{
    intptr_t top = RELAXED_LOAD(bin->top);
    if (BSI_UNLIKELY(!is_less(top, &bin->limit)))
        return false;
    ((struct free_slot *)top)->block = block;
    ((struct free_slot *)top)->state = state;
    RELEASE_STORE(bin->top, top + (intptr_t)sizeof(struct free_slot));
    return true;
}

/*
 * Which slot `block` starts, in a slab whose first slot is at `start`. One multiplication divides
 * by the stride: the high half of the product is the quotient, and the low half is under the
 * reciprocal exactly if nothing remains. That holds too for an address in the gap before the first
 * slot.
 */
BSI_INLINE bool slot_at(const char *start, uint64_t reciprocal, const void *block, uint64_t *slot)
{
    uint64_t offset = (uintptr_t)block - (uintptr_t)start;
    __extension__ unsigned __int128 product = (unsigned __int128)offset * reciprocal;
    *slot = (uint64_t)(product >> 64);
    return (uint64_t)product < reciprocal;
}

/* Whether `block` starts a slot, live or not, of one of malloc's slabs in the first region. */
BSI_INLINE bool find_state(const void *block, struct slab **slab, _Atomic uint8_t **state)
{
    struct page *page;
    uint64_t slot;
    if (!find_page(block, &page))
        return false;
    *slab = (struct slab *)page;
    if (BSI_UNLIKELY(!slot_at(page->start, (*slab)->reciprocal, block, &slot)))
        return false;
    *state = (*slab)->states + slot;
    return true;
}

/* Makes a slot stacked, whoever allocated it. False, with nothing done, if it was not live. */
BSI_INLINE bool retire_slot(const struct thread *self, _Atomic uint8_t *state)
{
    uint8_t seen = RELAXED_LOAD(*state);
    if (seen != self->own_state)
        return seen >= SLOT_LIVE && atomic_compare_exchange_strong(state, &seen, SLOT_STACKED);
    RELAXED_STORE(*state, SLOT_STACKED);
    return true;
}

/* The slow paths. Each takes the locks that it needs. */

struct new_slot {
    void *block; /* NULL if a constructor failed */
    bool is_zero;
};

/* Allocates when try_pop could not. False if there is no memory. */
bool bsi_slot_take(size_t class_id, struct new_slot *slot);

/* Disposes of a slot that is in the stacked state, when try_push could not. True if a slab ended.
 */
bool bsi_slot_put(struct slab_class *class, void *block, _Atomic uint8_t *state);

/* Sends such a slot straight back to its slab. */
bool bsi_slot_return(void *block, _Atomic uint8_t *state);

/* Gives the calling thread a record, if it has none. False if there is no memory. */
bool bsi_thread_enrol(void);

/* Makes the key that tells of a thread's end. An early one is a low one, and set with no malloc. */
bool bsi_thread_make_key(void);

/* After fork, in the child. Needs every lock, if the parent had other threads. */
void bsi_threads_forget_others(void);

/* Empties the calling thread's stacks of malloc's slots. */
void bsi_stacks_empty_own(void);

/* What purges have given back of slabs that are still in use. */
BSI_SHARED _Atomic size_t bsi_purged_slab_bytes;

/* The size of the slabs that are thin: half free or more, and not purged since. */
size_t bsi_slabs_thin_bytes(void);

/* Giving memory back. These need the upkeep lock. */

/* Empties the stacks of the threads whose last look at the clock was no later than `time`. */
void bsi_stacks_empty_idle(uint64_t time);

/* Starts a new period. All stacks are now old, as are slabs that were thin all through the last. */
void bsi_slabs_age(void);

/* Empties a few old stacks, or purges the free slots of an old slab. False if there are none. */
bool bsi_slabs_purge_old(void);

/* Purges the free slots of any thin slab, and adds their bytes. False if there is none. */
bool bsi_slabs_purge_thin(size_t *purged);

/* Purges the free slots of all slabs, and returns whether that was a page or more. */
bool bsi_slabs_trim(void);

/* Object caches */

/* Gives a new cache its id and geometry. False if there is no memory. */
bool bsi_cache_add(bs_cache *cache, size_t alignment);

/* Takes out the empty slabs, and returns the bytes of those that need nothing more. */
size_t bsi_cache_take_empty(bs_cache *cache, struct slab **chain);

/* Takes out all slabs, and the cache itself, unless an object is live. */
bool bsi_cache_remove(bs_cache *cache, struct slab **chain);

/* Destructs the objects of slabs that were taken out, frees those, and returns their bytes. */
size_t bsi_cache_destruct(const bs_cache *cache, struct slab *chain);

/* Inspection */

struct class_stats {
    char name[sizeof((bs_cache *)0)->name];
    size_t stride;
    size_t slots;
    size_t pages;
    size_t live;
    size_t all_slots;
    size_t slabs;
    size_t active_slabs;
};

/* False past the last class. An unused id gives zeros. */
bool bsi_class_count(size_t id, struct class_stats *stats);

/* Needs every lock. */
bool bsi_slabs_are_sound(void);

BSI_SHARED struct lock bsi_upkeep_lock;
void bsi_slabs_lock_all(void);
void bsi_slabs_unlock_all(void);

#endif
