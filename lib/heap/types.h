/*
 * The heap's data, all of it outside the memory that it hands out.
 *
 *   thread --> bin (one per class) --> a stack of free slots: all that malloc looks at
 *                                  --> slabs: current, partial, full, pending
 *   address >> PAGE_SHIFT --> page (a descriptor) --> live bits: all that free looks at
 *
 * A slab's slot is in one of four states:
 *
 *                       live bit   remote bit   counted in `used`
 *   free in the slab        0          0              no
 *   on the owner's stack    0          0              yes
 *   live                    1          0              yes
 *   freed by another        1          1              yes, until the owner collects it
 *
 * So a free is good exactly when live = 1 and remote = 0, and, as bs_heap_check tests,
 *
 *   used = live bits + stack entries
 *   a FULL slab has used > class.reopen_at, unless frees are in flight
 */
#ifndef BSI_HEAP_TYPES_H
#define BSI_HEAP_TYPES_H

#include <buddyslab/cache.h>

#include "core/slots.h"
#include "heap/lock.h"
#include "os/os.h"

#define MIB ((size_t)1 << 20)

/* The heap's page is a multiple of any system's, so the system's page size does not matter. */
#define PAGE_SHIFT 16
#define PAGE_BYTES ((size_t)1 << PAGE_SHIFT)
#define GRANULE ((size_t)16)          /* the smallest slot, and malloc's alignment */
#define TABLED_MAX ((size_t)1024)     /* up to here, a size finds its bin in one load */
#define SMALL_MAX ((size_t)128 << 10) /* up to here, blocks come from slabs */
#define LARGE_MAX (64 * MIB)          /* up to here from the buddy; beyond, a mapping each */
#define SLAB_WORDS (PAGE_BYTES / GRANULE / 64)

enum {
    LONGEST_SPARE = 16 /* pages */
};

enum page_kind {
    PAGE_NONE, /* free, or past the first page of a large block */
    PAGE_SLAB,
    PAGE_SLAB_TAIL,
    PAGE_LARGE
};

enum slab_list {
    LIST_PARTIAL,
    LIST_FULL,
    LIST_PENDING, /* has remote frees to collect */
    LIST_CURRENT, /* the one slab that refills the stack */
    LIST_COUNT
};

/* Descriptors are never unmapped, so it is always safe to look at a stale one. */
struct page {
    /*
     * Who may free here on the fast path: the owner's thread for malloc, its bin for a cache.
     * NULL while remote frees are pending, and in all that is not an owned slab.
     */
    _Alignas(128) _Atomic(const void *) key;
    uint64_t reciprocal; /* of the stride; see slot_at */
    struct bin *bin;
    _Atomic(struct thread *) owner;
    struct bs_cache *class;
    _Atomic uint64_t *remote; /* SLAB_WORDS of them, in memory that only remote frees touch */
    char *start;
    uint32_t pages; /* a slab's or large block's length; in a tail, the distance to the head */
    _Atomic uint8_t kind;
    _Atomic uint8_t list;

    /* The owner writes these often, so they start a new cache line. */
    _Alignas(64) _Atomic int32_t used;
    _Atomic int32_t watermark; /* when `used` falls to this, the slab must be filed anew */
    struct page *next;         /* lists are rings */
    struct page *previous;
    uint64_t *built; /* the constructed slots; NULL unless the class has callbacks */
    _Atomic uint64_t live[SLAB_WORDS];
};

struct free_slot {
    void *block;
    _Atomic uint64_t *word; /* of its slab's live bits */
    uint64_t slot;
};

/* One thread's share of one class. All zeros has an empty stack that takes nothing. */
struct bin {
    struct free_slot *top; /* the stack is [bottom, top), and may grow to limit */
    struct free_slot *bottom;
    struct free_slot *limit;
    struct free_slot *stack; /* room for 2 * class.batch */
    struct bs_cache *class;
    struct thread *thread;
    uint32_t cursor;    /* the word of the current slab at which the next refill starts */
    uint8_t overflows;  /* since the last refill */
    uint8_t slow_frees; /* wraps */
    bool refilled;      /* since the thread last tidied */
    _Atomic(struct page *) lists[LIST_COUNT]; /* under the thread's lock; others may peek */
};

/* A class of slots: one of malloc's sizes, or an object cache. */
struct bs_cache {
    size_t id; /* its place in the table of classes, and in each thread's bins */
    size_t stride;
    uint32_t slots; /* per slab */
    uint32_t pages;
    uint32_t batch;    /* how many slots a refill takes */
    int32_t reopen_at; /* a full slab is partial again when `used` falls to this */
    size_t size;       /* of a cache's objects */
    size_t front;      /* where in its slot an object starts: 0, but under a debugger */
    bs_constructor *construct;
    bs_destructor *destruct;
    void *context;
    struct bin orphans; /* slabs that no thread owns */
    char name[32];
};

/* Never unmapped either: a remote free may lock one whose thread has ended. */
struct thread {
    struct bin *by_size[TABLED_MAX / GRANULE + 1];
    struct bin **bins; /* by class id; an entry is NULL until its first use */
    size_t bin_count;
    struct page *spares[LONGEST_SPARE]; /* chains of free runs, by length - 1 */
    unsigned spare_pages;
    unsigned spares_wanted; /* pages taken lately, and not yet kept again */
    unsigned new_slabs;
    _Alignas(64) struct lock lock;
    bool in_use;
    struct os_thread identity;
    struct thread *next;      /* of all */
    struct thread *next_idle; /* of those not in use */
};

/* Never NULL: a thread without state points at one that has no bins, and only empty stacks. */
BSI_SHARED BSI_THREAD_LOCAL struct thread *bsi_self;

#endif
