/* Slabs, classes and threads, and what guards each part of them. slabs.h has the design. */
#ifndef BSI_STRUCTURES_H
#define BSI_STRUCTURES_H

#include <buddyslab/cache.h>

#include "heap/pages/pages.h"
#include "os/os.h"

#define TABLED_MAX ((size_t)1024) /* up to here, a size finds its bin in one load */
#define SMALL_MAX (128 * KIB)     /* up to here, blocks come from slabs */

#define CACHE_LINE ((size_t)64)

/* classes.c says which sizes these are. */
enum {
    MALLOC_CLASSES = 88,
    ALIGNED_CLASSES = 40,
    SIZE_CLASSES = MALLOC_CLASSES + ALIGNED_CLASSES
};

enum {
    MAX_SHARDS = MAX_POOLS, /* each has the pool of its number */
    STATE_GROUP = 16        /* states are read this many at a time */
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

/*
 * The descriptor of a slab's page. Whenever its shard's lock is free:
 *
 *   in_use = how many of its slots are stacked or live
 *   in_use <= built <= slots
 */
struct slab {
    /* Each page of a slab has these, so that a free need not find the first. */
    struct page page;    /* its `start` is moved on to the slab's first slot */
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
    bool has_dirty_tail; /* a system page that its slots leave over may be resident */
    bool is_thin;        /* and so in its shard's queue, to be purged */
    uint8_t thin_since;  /* which period of ageing */
    uint32_t purged_bytes;
    /* `states`, if this many will do */
    _Alignas(8) _Atomic uint8_t inline_states[STATE_GROUP];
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
    uint8_t live_state;    /* of a slot that it hands out */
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

/* Never NULL: until a thread enrols, it has a record whose stacks are all empty and closed. */
BSI_SHARED BSI_THREAD_LOCAL struct thread *bsi_self;

static inline bool is_enrolled(const struct thread *thread)
{
    return thread->live_state != SLOT_FREE;
}

BSI_INLINE struct slab *head_of(const struct slab *page)
{
    return (struct slab *)page_plus(&page->page, -page->past_head);
}

static inline bool is_cache(const struct slab_class *class)
{
    return class->id >= SIZE_CLASSES;
}

static inline bool has_callbacks(const struct slab_class *class)
{
    return class->free_state == SLOT_BUILT;
}

#endif
