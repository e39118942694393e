/*
 * Arenas: independent allocators, each over one region, with a placement policy of your choice.
 *
 * Placement is exact and repeatable: the same calls give the same offsets on every machine.
 * Calls on one arena must not overlap; different arenas share nothing.
 */
#ifndef BUDDYSLAB_ARENA_H
#define BUDDYSLAB_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <buddyslab/status.h>

BS_BEGIN_API

typedef struct bs_arena bs_arena;

/*
 * Buddy, slab and zone keep their bookkeeping outside the region and catch every bad free. The
 * addresses of buddy and slab follow the placement rules even where that leaves them unaligned;
 * zone's offsets are multiples of 16. The others align to 8 and, but for bump, keep headers in the
 * region, where a wild write can damage them.
 */
typedef enum bs_policy {
    BS_POLICY_BUDDY = 0,
    BS_POLICY_SLAB = 1,
    BS_POLICY_BUMP = 2,
    BS_POLICY_IMPLICIT = 3,
    BS_POLICY_EXPLICIT = 4,
    BS_POLICY_BINNED = 5,
    BS_POLICY_BUCKET = 6,
    BS_POLICY_SEGREGATED = 7,
    BS_POLICY_ZONE = 8
} bs_policy;

/* Which partial slab, or which block of an explicit list, comes first. */
typedef enum bs_order {
    BS_ORDER_RECENT = 0,
    BS_ORDER_ADDRESS = 1
} bs_order;

typedef enum bs_fit {
    BS_FIT_FIRST = 0,
    BS_FIT_NEXT = 1,
    BS_FIT_BEST = 2
} bs_fit;

/* Start from bs_arena_defaults. A policy ignores the fields that do not name it. */
typedef struct bs_arena_config {
    bs_policy policy;
    void *region; /* NULL: the arena maps one, and unmaps it at the end */
    uint64_t memory_size;
    uint64_t header_size;      /* buddy, slab: reserved before each block, and never touched */
    uint64_t min_chunk;        /* buddy, slab: rounded up to a power of two */
    uint64_t objects_per_slab; /* slab */
    bs_order order;            /* slab, explicit */
    bs_fit fit;                /* implicit, explicit */
    bool coalesce;             /* implicit, binned */
    uint64_t reserved[4];      /* zero */
} bs_arena_config;

typedef enum bs_block_kind {
    BS_BLOCK_FREE = 0,
    BS_BLOCK_LIVE = 1,
    BS_BLOCK_SLAB = 2,      /* a slab, or a bucket's page */
    BS_BLOCK_LIVE_SLOT = 3, /* these two lie inside a slab */
    BS_BLOCK_FREE_SLOT = 4
} bs_block_kind;

/*
 * Offsets count from the region's start. A free block that segregated has filed in a bin has that
 * bin's least size as its `stride`, and as `slots` how many sizes, 8 apart, the bin takes.
 */
typedef struct bs_arena_block {
    bs_block_kind kind;
    uint64_t offset;
    uint64_t size;    /* with header and padding */
    uint64_t payload; /* if live, what the caller was given; of a slab, where slot 0 starts */
    uint64_t slots;   /* of a slab: how many slots it has, and the size of each */
    uint64_t stride;
} bs_arena_block;

typedef void bs_arena_visitor(void *context, const bs_arena_block *block);
typedef void bs_arena_explainer(void *context, const char *sentence);

typedef struct bs_arena_stats {
    uint64_t live_blocks;
    uint64_t live_bytes;     /* with headers and padding */
    uint64_t free_bytes;     /* in free blocks; free slots do not count */
    uint64_t largest_free;   /* the size of the largest free block */
    uint64_t high_water;     /* the highest offset ever used */
    uint64_t metadata_bytes; /* the most bookkeeping outside the region, for that extent */
    uint64_t reserved[4];
} bs_arena_stats;

/* The policy's name, as run_allocator spells it, or NULL past the last policy. */
const char *bs_policy_name(bs_policy policy);

/* 8 MiB, mapped by the arena; header 8, minimum chunk 512, 64 objects per slab; first fit. */
bs_arena_config bs_arena_defaults(bs_policy policy);

/* What is wrong with `config`, in words that start with the field's name, or NULL if nothing. */
const char *bs_arena_config_error(const bs_arena_config *config);

/* NULL with errno EINVAL for a bad configuration, or ENOMEM. */
bs_arena *bs_arena_create(const bs_arena_config *config);

/* Releases all bookkeeping, whether or not blocks are live. NULL is allowed. */
void bs_arena_destroy(bs_arena *arena);

void *bs_arena_region(const bs_arena *arena);

/* NULL if nothing fits. Size 0 counts as 1. */
void *bs_arena_alloc(bs_arena *arena, size_t size);

/* `alignment` is a power of two and holds for the address. Costs up to that much padding. */
void *bs_arena_aligned_alloc(bs_arena *arena, size_t alignment, size_t size);

/*
 * Resizes in place where the policy allows, and moves the contents otherwise. A NULL `block`
 * allocates. Returns NULL, and changes nothing, if nothing fits or `block` is not live.
 */
void *bs_arena_realloc(bs_arena *arena, void *block, size_t size);

/* NULL is BS_OK. A bad free gives BS_FOREIGN, BS_INTERIOR or BS_ALREADY_FREE. */
bs_status bs_arena_free(bs_arena *arena, void *block);

/* Visits the blocks in address order; a slab is followed by its live slots. */
void bs_arena_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context);

/*
 * From now on, calls `changed` for each block that comes to be (it replaces whatever it
 * overlaps; a slot replaces only a slot), and `explain` with each decision. Either may be NULL.
 * Neither may call the arena. The sentences are for people, and may change between releases.
 */
void bs_arena_observe(bs_arena *arena, bs_arena_visitor *changed, bs_arena_explainer *explain,
                      void *context);

/* Walks the arena, so it is linear in the number of blocks. */
void bs_arena_get_stats(const bs_arena *arena, bs_arena_stats *stats);

/* Tests the policy's invariants. BS_OK or BS_CORRUPT. */
bs_status bs_arena_check(const bs_arena *arena);

BS_END_API

#endif
