/*
 * A buddy allocator for a range of numbers: offsets, page frames, device addresses.
 *
 * It never touches the range, allocates nothing, and needs only memset and memcpy. All its state
 * is in one buffer that the caller supplies: about 1.26 bytes per minimum block, plus a header.
 * The buffer holds no pointers, so it can be copied, saved or shared, and attached again.
 *
 * Calls on one allocator must not overlap: bring your own lock. Allocating and freeing cost
 * O(log size), unless a call says otherwise.
 */
#ifndef BUDDYSLAB_BUDDY_H
#define BUDDYSLAB_BUDDY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <buddyslab/status.h>

BS_BEGIN_API

typedef struct bs_buddy bs_buddy;

/* The metadata buffer is all zeros already. A huge range then costs only the pages it uses. */
#define BS_BUDDY_ZEROED 1U
/* The range starts as one hole, up to max_size: bs_buddy_add makes parts of it usable. */
#define BS_BUDDY_EMPTY 2U

/*
 * The range is [base, base + size), less any partial minimum block at either end. Calls take and
 * give addresses in it; with base 0 these are offsets. Alignment is always that of the address.
 * It may end at 2^64.
 */
typedef struct bs_buddy_config {
    uint64_t base;
    uint64_t size;
    uint64_t max_size;  /* how far bs_buddy_set_size may grow it; 0 means size */
    uint64_t min_block; /* a power of two */
    uint64_t flags;     /* any of BS_BUDDY_ZEROED and BS_BUDDY_EMPTY */
} bs_buddy_config;

/* Take the highest place found, not the tightest, and the upper end of its free stretch. */
#define BS_PLACE_TOP_DOWN 1U
/* Give up after O(log^2 size) steps, even if some stretch might fit. */
#define BS_PLACE_BOUNDED 2U

/* What bs_buddy_place is asked for. Zero in any field but the size means no wish. */
typedef struct bs_buddy_request {
    uint64_t size;
    uint64_t alignment; /* a power of two */
    uint64_t lowest;    /* the block starts here or above */
    uint64_t limit;     /* and all of it lies below this: 1 << 32 for DMA below 4 GiB */
    uint64_t flags;     /* any of BS_PLACE_TOP_DOWN and BS_PLACE_BOUNDED */
} bs_buddy_request;

typedef struct bs_buddy_block {
    uint64_t address;
    uint64_t size;
    bool live;
} bs_buddy_block;

typedef struct bs_buddy_stats {
    uint64_t total_bytes; /* of the range, holes included */
    uint64_t free_bytes;
    uint64_t live_blocks;
    uint64_t free_blocks[64]; /* [k] counts the free blocks of min_block << k bytes */
} bs_buddy_stats;

/* The exact size of the metadata buffer, or 0 if the configuration is invalid or too large. */
size_t bs_buddy_metadata_size(const bs_buddy_config *config);

/*
 * Enough for any base, as a constant expression and a multiple of 8:
 *     static uint64_t metadata[BS_BUDDY_METADATA_SIZE(64 << 20, 4096) / 8];
 */
#define BS_BUDDY_METADATA_SIZE(max_size, min_block)                                                \
    BS_BUDDY_BYTES_((uint64_t)(max_size) / (min_block) + 2)
#define BS_BUDDY_BYTES_(units)                                                                     \
    (8 * (15 + (units) / 8 + (units) / 31 +                                                        \
          BS_BUDDY_LEVELS_(units) * (13 + 12 * BS_BUDDY_LEVELS_(units))))
#define BS_BUDDY_LEVELS_(units)                                                                    \
    (1U + !!((units) >> 6) + !!((units) >> 12) + !!((units) >> 18) + !!((units) >> 24) +           \
     !!((units) >> 30) + 5U * !!((units) >> 36))

/* Starts a range in `metadata`, which must be aligned to 8. There is no destroy. */
bs_status bs_buddy_init(void *metadata, size_t metadata_size, const bs_buddy_config *config,
                        bs_buddy **buddy);

/*
 * Takes up metadata that was copied, saved or mapped, after checking all of it. Fails with
 * BS_BAD_VERSION, BS_TRUNCATED or BS_CORRUPT. An image moves between machines of one byte order.
 */
bs_status bs_buddy_attach(void *metadata, size_t metadata_size, bs_buddy **buddy);

/*
 * Allocates `size` rounded up to a power of two, and aligned to that. It takes the smallest free
 * block that fits, of that size the lowest, and halves it, keeping the lower half.
 */
bs_status bs_buddy_alloc(bs_buddy *buddy, uint64_t size, uint64_t *address);

/*
 * Allocates `size` rounded up to minimum blocks only, at a multiple of `alignment` (a power of
 * two, or 0 for any). It places as bs_buddy_alloc does and gives the tail back. If no single
 * free block will do, it searches runs of neighbouring ones, in time linear in their number:
 * BS_NO_SPACE means that no free stretch fits.
 */
bs_status bs_buddy_alloc_exact(bs_buddy *buddy, uint64_t size, uint64_t alignment,
                               uint64_t *address);

/*
 * Allocates whole minimum blocks, packed tightly: it looks for a stretch of free memory that is
 * not much longer than the request, and takes its lower end. A request below a thousandth of the
 * largest free block takes the first stretch at hand. The result is repeatable, but may change
 * between releases.
 *
 * It tries a few stretches of each size. If none fits it tries all the rest, in time linear in
 * their number, so BS_NO_SPACE means that nothing fits. BS_PLACE_BOUNDED leaves out that second
 * step; it still succeeds whenever the limits hold a free, aligned power of two that would do.
 * With BS_PLACE_TOP_DOWN, no such power of two lies higher than the result.
 */
bs_status bs_buddy_place(bs_buddy *buddy, const bs_buddy_request *request, uint64_t *address);

/*
 * Makes a hole of all minimum blocks that [address, address + size) touches. A hole is no part
 * of the range: it is never allocated, the walk skips it, and to free it is BS_FOREIGN. Holes may
 * overlap and cross either end, and they outlast bs_buddy_set_size. BS_IN_USE if a live block is
 * in the way. This call and the next are linear in the number of blocks and holes that they meet.
 */
bs_status bs_buddy_exclude(bs_buddy *buddy, uint64_t address, uint64_t size);

/*
 * Makes usable all minimum blocks of holes that lie wholly in [address, address + size), and
 * leaves the rest alone. The later call wins: add a map's usable ranges, then exclude the others.
 */
bs_status bs_buddy_add(bs_buddy *buddy, uint64_t address, uint64_t size);

/*
 * Makes one live block of all minimum blocks that [address, address + size) touches: a boot
 * image, say. Fails with BS_IN_USE or BS_FOREIGN. Freeing its start gives it back.
 */
bs_status bs_buddy_reserve(bs_buddy *buddy, uint64_t address, uint64_t size);

/* Grows or shrinks a live block where it is, to `size` rounded up to minimum blocks. */
bs_status bs_buddy_resize(bs_buddy *buddy, uint64_t address, uint64_t size);

/*
 * Makes two live blocks of one. The first keeps `size` rounded up to minimum blocks, and the
 * second has the rest. BS_BAD_ARGUMENT if either would be empty.
 */
bs_status bs_buddy_split(bs_buddy *buddy, uint64_t address, uint64_t size);

/* Frees a block. A bad free gives BS_FOREIGN, BS_INTERIOR or BS_ALREADY_FREE. */
bs_status bs_buddy_free(bs_buddy *buddy, uint64_t address);

/* Moves the end of the range. BS_NO_SPACE past max_size; BS_IN_USE if it would cut a block. */
bs_status bs_buddy_set_size(bs_buddy *buddy, uint64_t size);

/*
 * Gives `to` every live block and hole of `from`: the way to outgrow max_size, or to move the
 * base. Both need the same minimum block. Linear in the number of blocks.
 */
bs_status bs_buddy_copy_blocks(bs_buddy *to, const bs_buddy *from);

/* The size of the live block that starts at `address`, or 0 if there is none. */
uint64_t bs_buddy_block_size(const bs_buddy *buddy, uint64_t address);

/* Describes the block, live or free, that contains `address`. BS_FOREIGN if none does. */
bs_status bs_buddy_find(const bs_buddy *buddy, uint64_t address, bs_buddy_block *block);

/*
 * Steps through all blocks in address order, and returns false after the last:
 *     for (bs_buddy_block block = {0}; bs_buddy_walk(buddy, &block);)
 */
bool bs_buddy_walk(const bs_buddy *buddy, bs_buddy_block *block);

/* The largest size for which bs_buddy_alloc would succeed, or 0. */
uint64_t bs_buddy_largest(const bs_buddy *buddy);

/*
 * The longest stretch of free memory: the most that bs_buddy_place could give. Linear in the
 * number of free blocks of the two largest sizes.
 */
uint64_t bs_buddy_largest_run(const bs_buddy *buddy);

void bs_buddy_get_stats(const bs_buddy *buddy, bs_buddy_stats *stats);

/* Tests every invariant, reading all the metadata. BS_OK or BS_CORRUPT. */
bs_status bs_buddy_check(const bs_buddy *buddy);

BS_END_API

#endif
