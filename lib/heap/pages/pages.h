/*
 * The page layer: runs of whole pages, large blocks, and when memory comes from the system and
 * goes back to it. It knows no thread and no slab. Other layers include this header alone.
 *
 *   in use --free--> dirty, in a pool --> dirty, central --purge--> clean, central
 *      ^                   |                    |                         |
 *      +-------------------+--------take--------+-------------------------+
 *
 * Each call takes the locks that it needs.
 */
#ifndef BSI_PAGES_H
#define BSI_PAGES_H

#include "heap/base/lock.h"

/* The heap's page is a multiple of any system's, so the system's page size does not matter. */
#define PAGE_SHIFT 16
#define PAGE_BYTES ((size_t)1 << PAGE_SHIFT)
#define SMALLEST_SYSTEM_PAGE ((size_t)4096)
#define HUGE_BYTES (2 * MIB) /* regions start and grow on these boundaries */
#define HUGE_PAGES (HUGE_BYTES / PAGE_BYTES)

/* Dirty pages are held to a bound that lies between these; see purge.c. */
#define BASE_KEPT (12 * MIB)
#define MOST_KEPT (256 * MIB)

/* From here glibc gives every block a mapping of its own: 32 MiB, less room for a header. */
#define GLIBC_ALWAYS_MAPS (31 * MIB)

enum {
    DESCRIPTOR_BYTES = 128,
    SHEET_BYTES = 4096, /* the most that a run may claim outside itself */
    MAX_POOLS = 64,
    PRINTED_ORDERS = 11 /* the last takes in all above */
};

enum page_kind {
    PAGE_NONE, /* free, or past the first page of a large block */
    PAGE_LARGE,
    PAGE_LENT /* to the layer above, which sets and clears this kind */
};

/*
 * The start of a page's descriptor. The rest of its DESCRIPTOR_BYTES is for whoever has the page.
 * Descriptors are never unmapped, so it is always safe to look at a stale one.
 */
struct page {
    char *start; /* this field and the next three are for a run's first page */
    _Atomic uint32_t pages;
    uint32_t asked; /* a large block's size in bytes, as the program last gave it */
    uint8_t home;   /* the pool that the run goes back to */
    _Atomic uint8_t kind;
    _Atomic uint8_t idle_in; /* in both ends of a dirty run: its pool's number plus one */
    bool is_advised;         /* these four are as in struct large */
    bool needs_reset;
    bool is_table;
    _Atomic uint16_t colour;
    struct page *next; /* in that pool's list; while the page is lent, the borrower's */
    struct page *previous;
};

static inline struct page *page_plus(const struct page *page, ptrdiff_t pages)
{
    return (struct page *)((uintptr_t)page + (uintptr_t)pages * DESCRIPTOR_BYTES);
}

static inline size_t pages_for(size_t bytes)
{
    return (bytes + PAGE_BYTES - 1) >> PAGE_SHIFT;
}

/* From addresses to descriptors, with no lock */

struct page_map {
    _Alignas(64) _Atomic uintptr_t minus_base; /* adding it is an instruction shorter */
    struct page *descriptors;
    _Atomic size_t described; /* bytes from the base; rises once the other two are set */
};

/* One for each region. */
BSI_SHARED struct page_map bsi_page_maps[];

/* The page around `address`, if it is in the first region. NULL and foreign pointers are not. */
BSI_INLINE bool find_page(const void *address, struct page **page)
{
    const struct page_map *map = &bsi_page_maps[0];
    size_t described = ACQUIRE_LOAD(map->described);
    size_t offset = (uintptr_t)address + RELAXED_LOAD(map->minus_base);
    if (BSI_UNLIKELY(offset >= described))
        return false;
    *page = page_plus(map->descriptors, (ptrdiff_t)(offset >> PAGE_SHIFT));
    return true;
}

/* The same in any region, or NULL. */
struct page *bsi_page_of(const void *address);

/* Runs */

/* Threads with different pools share no lock while they reuse the runs that they have freed. */
void bsi_pool_open(unsigned pool); /* in order, one call at a time; pool 0 is always open */

struct run_wish {
    size_t pages;
    size_t alignment;    /* in pages */
    bool will_be_filled; /* only for a single page */
    unsigned pool;
};

struct taken_run {
    struct page *run; /* with `start` and `pages` set; NULL if there is no memory */
    size_t dirty;     /* bytes from the start, past which it reads as zeros */
    size_t clean_pages;
};

struct taken_run bsi_run_take(const struct run_wish *wish);
void bsi_run_give(struct page *run);
/* Makes a run `count` pages long where it is. Returns the bytes past which it is new, or else 0. */
size_t bsi_run_grow(struct page *run, size_t count);

/* `count` zero bytes that go with a run, outside it. Needs no lock, and cannot fail. */
_Atomic uint8_t *bsi_sheet_claim(const struct page *run, size_t count);
/* They are all zero again. */
void bsi_sheet_release(const struct page *run, _Atomic uint8_t *bytes, size_t count);

/* Large blocks: runs, and direct mappings */

struct large_wish {
    size_t size;
    size_t alignment;
    bool zeroed;
    bool is_table;
    unsigned pool;
};

struct large {
    char *start;
    size_t bytes;  /* from there to the end of its last page */
    size_t colour; /* the bytes of its first page that lie before it */
    size_t asked;
    size_t dirty;     /* of a new block, as in struct taken_run */
    struct page *run; /* NULL for a direct mapping */
    bool is_advised;  /* by us, to have huge pages */
    bool needs_reset; /* of the program's own advice, when it is freed */
    bool is_table;    /* began as calloc's, and so may be sparse */
};

/* A new block, as though seized. False if there is no memory. */
bool bsi_large_take(const struct large_wish *wish, struct large *block);

/* These take any address at all that is in no lent page, and say what is wrong with it. */
bs_status bsi_large_measure(const void *address, size_t *usable);
/* Takes the block from the program: to any other call, it is now free. Of two, one succeeds. */
bs_status bsi_large_seize(void *address, struct large *block);
bs_status bsi_large_free(void *address);

/* These take a seized block. A resize copies nothing, and may fail; `room` is `size` or more. */
bool bsi_large_resize(struct large *block, size_t size, size_t room);
void bsi_large_restore(const struct large *block);
void bsi_large_release(const struct large *block, bool goes_back);

/* Zeros a block that is zero past `dirty` already, and writes no page that is zeros. */
void bsi_clear(char *start, size_t bytes, size_t dirty);
/* Copies to a new block, but writes no page that is right as it is. It may purge as it goes. */
void bsi_copy_sparsely(const struct large *block, char *from, size_t bytes, bool purges);

/* Giving memory back */

/* Gives back the system pages that lie wholly in the range. False if they may not be zeros now. */
bool bsi_purge(char *start, size_t bytes);

/* The dirty pages, and what is left of a huge page. */
size_t bsi_retained_bytes(void);
/* No less than the dirty pages, and cheaper to read. */
size_t bsi_dirty_bytes_at_most(void);

/* Purges about that much of the dirty pages, and returns how much. */
size_t bsi_pages_purge(size_t bytes);
/* Starts a new period: the dirty pages that nobody needed in the one that ended are now old. */
void bsi_pages_age(void);
/* Purges a few old pages. False if there are none. */
bool bsi_pages_purge_old(void);
/* Purges all that is retained but for about `left_bytes`, and returns whether there was any. */
bool bsi_pages_trim(size_t left_bytes);
/* Waits a while for the purges that other threads have begun. */
void bsi_pages_await_purges(void);
/* Purges if the heap retains more than its bound allows. */
void bsi_pages_keep_to_bound(void);
/* Brings memory that the heap already has into line with the setting for huge pages. */
void bsi_pages_readvise(void);

/* Does a little of the splitting that is due after a fork; see forked.c. False if none is. */
bool bsi_pages_split_some(void);

/* Needs every lock, if there are other threads. */
void bsi_pages_before_fork(void);
/* In the child. */
void bsi_pages_after_fork(bool had_threads);

/* Inspection */

/* In use or dirty. Takes constant time. */
size_t bsi_held_bytes(void);

struct page_stats {
    size_t large_blocks;
    size_t large_bytes;
    size_t direct_blocks;
    size_t direct_bytes;
    size_t active_bytes;
    size_t retained_bytes;
    size_t mapped_bytes;
    uint64_t free_blocks[PRINTED_ORDERS];
};

void bsi_pages_count(struct page_stats *stats);
void bsi_pages_for_each_table(table_visitor *visit, void *context);

/* These two need every lock. */
bool bsi_pages_are_sound(void);
bool bsi_run_is_taken(const struct page *run);

void bsi_pages_for_each_lock(lock_action *act);

#endif
