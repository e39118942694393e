/*
 * Bucket: each page holds equal blocks of one power of two, from 8 to 1024 bytes, with no header
 * of their own. Masking a block's offset finds the page's start, which says the size and which
 * blocks are live. A larger request is a page of one block, as many pages long as it needs.
 * Pages come from the buddy, and go back when they empty.
 */
#include <inttypes.h>
#include <stddef.h>

#include "arena/policies/chunks.h"
#include "arena/policies/slots.h"

enum {
    PAGE_SIZE = 4096,
    SMALLEST_ORDER = 3,
    LARGEST_ORDER = 10,
    BITMAP_WORDS = (PAGE_SIZE >> SMALLEST_ORDER) / 64
};

struct page {
    uint64_t block_size;
    uint64_t next; /* in its bucket's list of pages that have room */
    uint64_t previous;
    uint64_t live[BITMAP_WORDS];
};

struct buckets {
    struct chunks chunks;
    uint64_t with_room[LARGEST_ORDER + 1]; /* by order */
};

static struct page *page_at(const struct buckets *buckets, uint64_t start)
{
    return (struct page *)((char *)buckets->chunks.arena.config.region + start);
}

static bool is_large(const struct page *page)
{
    return page->block_size > bit(LARGEST_ORDER);
}

static uint64_t slots_of(const struct page *page)
{
    return is_large(page) ? 1 : (PAGE_SIZE - sizeof *page) >> lowest_bit(page->block_size);
}

static uint64_t live_count(const struct page *page)
{
    return slots_count_live(page->live, slots_of(page));
}

static bs_arena_block page_block(const struct page *page, uint64_t start)
{
    if (is_large(page))
        return plain_block(BS_BLOCK_LIVE, start, sizeof *page + page->block_size, sizeof *page);
    return (bs_arena_block){BS_BLOCK_SLAB,        start,          PAGE_SIZE,
                            start + sizeof *page, slots_of(page), page->block_size};
}

static bs_arena_block slot_block(const struct page *page, uint64_t start, uint64_t slot)
{
    return plain_block(slots_is_live(page->live, slot) ? BS_BLOCK_LIVE_SLOT : BS_BLOCK_FREE_SLOT,
                       start + sizeof *page + slot * page->block_size, page->block_size, 0);
}

static void link_page(struct buckets *buckets, uint64_t start)
{
    struct page *page = page_at(buckets, start);
    uint64_t *head = &buckets->with_room[lowest_bit(page->block_size)];
    BSI_ASSERT(!is_large(page) && live_count(page) < slots_of(page));
    page->previous = NO_OFFSET;
    if ((page->next = *head) != NO_OFFSET)
        page_at(buckets, page->next)->previous = start;
    *head = start;
}

static void unlink_page(struct buckets *buckets, const struct page *page)
{
    if (page->previous == NO_OFFSET)
        buckets->with_room[lowest_bit(page->block_size)] = page->next;
    else
        page_at(buckets, page->previous)->next = page->next;
    if (page->next != NO_OFFSET)
        page_at(buckets, page->next)->previous = page->previous;
}

static bool bucket_start(bs_arena *arena)
{
    struct buckets *buckets = (struct buckets *)arena;
    for (unsigned order = 0; order <= LARGEST_ORDER; order++)
        buckets->with_room[order] = NO_OFFSET;
    arena->config.min_chunk = PAGE_SIZE;
    return bsi_chunks_start(arena);
}

static uint64_t block_size_for(uint64_t size)
{
    if (size > bit(LARGEST_ORDER))
        return align_up(sizeof(struct page) + size, PAGE_SIZE) - sizeof(struct page);
    return bit(log2_up(max_u64(size, bit(SMALLEST_ORDER))));
}

static void set_block_size(struct buckets *buckets, uint64_t start, uint64_t block_size)
{
    page_at(buckets, start)->block_size = block_size;
    bs_arena_block block = page_block(page_at(buckets, start), start);
    arena_reach(&buckets->chunks.arena, start + block.size);
    ANNOUNCE(&buckets->chunks.arena, block);
    bsi_chunks_announce_around(&buckets->chunks, start, start + block.size);
}

static uint64_t new_page(struct buckets *buckets, uint64_t block_size)
{
    uint64_t start;
    EXPLAIN(&buckets->chunks.arena, "no page has room for a block of %" PRIu64, block_size);
    if (bs_buddy_alloc_exact(buckets->chunks.buddy, sizeof(struct page) + block_size, 0, &start))
        return NO_OFFSET;
    volatile uint64_t *live = page_at(buckets, start)->live; /* a sanitizer would see a memset */
    for (size_t word = 0; word < BITMAP_WORDS; word++)
        live[word] = 0;
    set_block_size(buckets, start, block_size);
    if (!is_large(page_at(buckets, start)))
        link_page(buckets, start);
    return start;
}

static uint64_t bucket_alloc(bs_arena *arena, uint64_t size)
{
    struct buckets *buckets = (struct buckets *)arena;
    uint64_t block_size = block_size_for(size);
    uint64_t start =
        size > bit(LARGEST_ORDER) ? NO_OFFSET : buckets->with_room[lowest_bit(block_size)];
    if (start == NO_OFFSET && (start = new_page(buckets, block_size)) == NO_OFFSET)
        return NO_OFFSET;
    struct page *page = page_at(buckets, start);
    uint64_t slot = slots_take_lowest(page->live, 0);
    BSI_ASSERT(slot < slots_of(page));
    EXPLAIN(arena, "block %" PRIu64 " is the lowest free one of the page at %" PRIu64, slot, start);
    if (!is_large(page)) {
        if (live_count(page) == slots_of(page))
            unlink_page(buckets, page);
        ANNOUNCE(arena, slot_block(page, start, slot));
    }
    return slot_block(page, start, slot).payload;
}

/* The buddy is asked first, as masking a bad offset may land in the middle of a large block. */
static bs_status bucket_measure(const bs_arena *arena, uint64_t payload, uint64_t *usable)
{
    const struct buckets *buckets = (const struct buckets *)arena;
    uint64_t start = align_down(payload, PAGE_SIZE);
    if (!bs_buddy_block_size(buckets->chunks.buddy, start))
        return bsi_chunks_diagnose(&buckets->chunks, payload);
    const struct page *page = page_at(buckets, start);
    uint64_t offset = payload - start - sizeof *page;
    if (!(*usable = page->block_size))
        return BS_CORRUPT;
    if (offset % *usable || offset / *usable >= slots_of(page))
        return BS_INTERIOR;
    return slots_is_live(page->live, offset / *usable) ? BS_OK : BS_ALREADY_FREE;
}

static bs_status bucket_free(bs_arena *arena, uint64_t payload)
{
    struct buckets *buckets = (struct buckets *)arena;
    uint64_t block_size = 0;
    bs_status status = bucket_measure(arena, payload, &block_size);
    if (status != BS_OK || !block_size)
        return status;
    uint64_t start = align_down(payload, PAGE_SIZE);
    struct page *page = page_at(buckets, start);
    uint64_t slot = (payload - start - sizeof *page) / block_size;
    uint64_t was_live = live_count(page);
    slots_release(page->live, slot);
    if (was_live > 1) {
        if (was_live == slots_of(page))
            link_page(buckets, start);
        ANNOUNCE(arena, slot_block(page, start, slot));
        return BS_OK;
    }
    EXPLAIN(arena, "the page at %" PRIu64 " is empty, and goes back", start);
    if (!is_large(page))
        unlink_page(buckets, page);
    bs_buddy_free(buckets->chunks.buddy, start);
    bsi_chunks_announce_around(&buckets->chunks, start, start);
    return BS_OK;
}

static bool bucket_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct buckets *buckets = (struct buckets *)arena;
    uint64_t start = align_down(payload, PAGE_SIZE);
    const struct page *page = page_at(buckets, start);
    if (!is_large(page))
        return size <= page->block_size;
    uint64_t block_size = block_size_for(max_u64(size, bit(LARGEST_ORDER) + 1));
    if (bs_buddy_resize(buckets->chunks.buddy, start, sizeof *page + block_size) != BS_OK)
        return false;
    set_block_size(buckets, start, block_size);
    return true;
}

static void bucket_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    const struct buckets *buckets = (const struct buckets *)arena;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(buckets->chunks.buddy, &chunk);) {
        const struct page *page = page_at(buckets, chunk.address);
        bs_arena_block block = chunk.live
                                   ? page_block(page, chunk.address)
                                   : plain_block(BS_BLOCK_FREE, chunk.address, chunk.size, 0);
        visit(context, &block);
        for (uint64_t slot = 0, slots = block.slots; slot < slots; slot++)
            if ((block = slot_block(page, chunk.address, slot)).kind == BS_BLOCK_LIVE_SLOT)
                visit(context, &block);
    }
}

static bool lists_hold(const struct buckets *buckets, uint64_t pages_with_room)
{
    for (unsigned order = SMALLEST_ORDER; order <= LARGEST_ORDER; order++) {
        uint64_t previous = NO_OFFSET;
        for (uint64_t start = buckets->with_room[order]; start != NO_OFFSET;) {
            const struct page *page = page_at(buckets, start);
            if (pages_with_room-- == 0 || !bs_buddy_block_size(buckets->chunks.buddy, start) ||
                page->block_size != bit(order) || page->previous != previous)
                return false;
            previous = start;
            start = page->next;
        }
    }
    return pages_with_room == 0;
}

static bool bucket_check(const bs_arena *arena)
{
    const struct buckets *buckets = (const struct buckets *)arena;
    uint64_t live_blocks = 0;
    uint64_t pages_with_room = 0;
    if (bs_buddy_check(buckets->chunks.buddy) != BS_OK)
        return false;
    for (bs_buddy_block chunk = {0}; bs_buddy_walk(buckets->chunks.buddy, &chunk);) {
        const struct page *page = page_at(buckets, chunk.address);
        if (!chunk.live)
            continue;
        if (page->block_size != block_size_for(page->block_size) || live_count(page) == 0 ||
            page_block(page, chunk.address).size != chunk.size)
            return false;
        live_blocks += live_count(page);
        pages_with_room += live_count(page) < slots_of(page);
    }
    return live_blocks == arena->live_blocks && lists_hold(buckets, pages_with_room);
}

const struct policy bsi_policy_bucket = {
    .name = "bucket",
    .state_size = sizeof(struct buckets),
    .alignment = 8,
    .start = bucket_start,
    .stop = bsi_chunks_stop,
    .alloc = bucket_alloc,
    .free = bucket_free,
    .measure = bucket_measure,
    .resize = bucket_resize,
    .walk = bucket_walk,
    .check = bucket_check,
    .metadata_bytes = bsi_chunks_metadata_bytes,
};
