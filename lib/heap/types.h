/*
 * The heap's data, all of it outside the memory that it hands out.
 *
 *   thread --> bin (one per class) --> a stack of free slots: all that malloc looks at
 *                                  --> slabs: current, partial, full
 *   address >> PAGE_SHIFT --> page (a descriptor) --> marks: all that free looks at
 *
 * A slab's slot is in one of three states:
 *
 *                         mark   in use
 *   free in the slab       0       no
 *   on the owner's stack   0       yes
 *   live                   1       yes
 *
 * So a free is good exactly when the mark is 1, and a slab's slots in use are its live ones plus
 * its entries on the stack, as bs_heap_check tests.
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
#define GRANULE ((size_t)16)               /* the smallest slot, and malloc's alignment */
#define TABLED_MAX ((size_t)1024)          /* up to here, a size finds its bin in one load */
#define SMALL_MAX ((size_t)128 << 10)      /* up to here, blocks come from slabs */
#define LARGE_MAX (64 * MIB)               /* up to here from the buddy; beyond, a mapping each */
#define SHEET_MARKS (PAGE_BYTES / GRANULE) /* the most slots that a slab can have */

enum {
    LONGEST_SPARE = 16 /* pages */
};

enum page_kind {
    PAGE_NONE, /* free, or past the first page of a large block */
    PAGE_SLAB,
    PAGE_LARGE
};

enum slab_list {
    LIST_PARTIAL,
    LIST_FULL,
    LIST_CURRENT, /* the one slab that refills the stack */
    LIST_COUNT
};

/* Descriptors are never unmapped, so it is always safe to look at a stale one. */
struct page {
    /* Each page of a slab has these, so that a free need not find the first. */

    /* Who may free here on the fast path: the owner's thread for malloc, its bin for a cache. */
    _Alignas(128) _Atomic(const void *) key;
    char *start;
    uint64_t reciprocal;
    _Atomic uint8_t *marks;
    struct bin *bin;
    struct bs_cache *class;
    uint16_t past_head; /* how many pages */
    _Atomic uint8_t kind;

    /* The rest are for a run's first page. */
    uint8_t mark_units; /* of its claim on marks, which a spare run keeps */
    uint16_t pages;
    _Atomic bool is_shared; /* has had a remote free */
    _Atomic(struct thread *) owner;

    /* These change often, so they start a new cache line. The two counts wrap. */
    _Alignas(64) _Atomic uint32_t taken; /* by the owner, less those that it has returned */
    _Atomic uint32_t freed_remotely;
    _Atomic int32_t watermark;   /* with no more slots in use, the slab must be filed anew */
    _Atomic int32_t built_count; /* all slots, unless the class has callbacks */
    uint64_t *built;             /* the constructed slots; NULL unless the class has callbacks */
    struct page *next;           /* lists are rings */
    struct page *previous;
    uint8_t list;
};

struct free_slot {
    void *block;
    _Atomic uint8_t *mark;
};

/* One thread's share of one class. All zeros has an empty stack that takes nothing. */
struct bin {
    struct free_slot *top; /* the stack is [bottom, top), and may grow to limit */
    struct free_slot *bottom;
    struct free_slot *limit;
    struct free_slot *stack;    /* its memory */
    struct free_slot *idle_top; /* `top` when the thread last tidied; NULL after a refill */
    struct bs_cache *class;
    struct thread *thread;
    uint32_t cursor;     /* the word of the current slab at which the next refill starts */
    uint32_t slabs_made; /* since the last flush */
    uint8_t overflows;   /* since the last refill */
    _Atomic(struct page *) lists[LIST_COUNT]; /* under the thread's lock; others may peek */
};

/* A class of slots: one of malloc's sizes, or an object cache. */
struct bs_cache {
    size_t id; /* its place in the table of classes, and in each thread's bins */
    size_t stride;
    uint64_t reciprocal; /* of the stride; see slot_at */
    uint32_t slots;      /* per slab */
    uint32_t marks;      /* one more if a tail remains, so that its start never looks live */
    uint32_t pages;
    uint32_t depth;    /* how many frees a stack has room for, on top of a refill */
    int32_t reopen_at; /* a full slab is partial again with this many slots in use */
    size_t size;       /* of a cache's objects */
    size_t front;      /* where in its slot an object starts: 0, but under a debugger */
    bs_constructor *construct;
    bs_destructor *destruct;
    void *context;
    struct bin orphans; /* slabs that no thread owns */
    char name[32];
};

/* Free runs that a thread keeps for itself. The counts are of pages. */
struct spares {
    struct page *runs[LONGEST_SPARE]; /* chains, by length - 1 */
    size_t pages;
    size_t wanted; /* taken lately, and not yet kept again */
    size_t given;  /* back for lack of room, and not yet taken again */
    size_t earned; /* room, on top of what every thread has */
};

/* Never unmapped either: a remote free may lock one whose thread has ended. */
struct thread {
    struct bin *by_size[TABLED_MAX / GRANULE + 1];
    struct bin **bins; /* by class id; an entry is NULL until its first use */
    size_t bin_count;
    struct spares spares;
    unsigned untidy_pages; /* of new slabs, since it last tidied */
    _Alignas(64) struct lock lock;
    bool in_use;
    struct os_thread identity;
    struct thread *next;      /* of all */
    struct thread *next_idle; /* of those not in use */
};

/* Never NULL: a thread without state points at one that has no bins, and only empty stacks. */
BSI_SHARED BSI_THREAD_LOCAL struct thread *bsi_self;

#endif
