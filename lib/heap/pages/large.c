/*
 * Large blocks. One that is a run is live exactly while its first page's kind is PAGE_LARGE.
 *
 * A program may advise the kernel on its block (MADV_DONTFORK, mlock, mprotect) and leave it to
 * free to end that, as it does where glibc has given the block a mapping of its own. Undoing advice
 * takes several system calls, so it is done for the blocks that glibc might map, and for those on
 * which advice is likely: the ones that were asked for on a page boundary.
 */
#include "heap/base/settings.h"
#include "heap/pages/central.h"
#include "heap/pages/colour.h"
#include "heap/pages/direct.h"
#include "heap/pages/huge.h"
#include "heap/pages/purge.h"

#define ALWAYS_A_RUN (64 * MIB)
#define LONGEST_RUN (2048 * MIB)

enum {
    SLACK_SHARE = 8,   /* of a block that has shrunk; more than this is purged from its last page */
    CEILING_SHARE = 32 /* a freed run may keep its address space, so it gets little of a limit */
};

static bool can_be_a_run(size_t size)
{
    if (BSI_LIKELY(size <= ALWAYS_A_RUN))
        return true;
    size_t ever_kept = min_u64(MOST_KEPT, bsi_os_memory_ceiling() / CEILING_SHARE);
    return size <= min_u64(max_u64(ever_kept, bsi_purge_bound() << PAGE_SHIFT), LONGEST_RUN);
}

/* The block has just got its size. Past `dirty` bytes its pages are new. */
static void prepare(struct large *block, size_t size, size_t dirty)
{
    block->asked = size;
    block->needs_reset |= size > RELAXED_LOAD(bsi_settings.reset_above);
    if (!block->is_table && block->bytes > dirty + HUGE_BYTES)
        bsi_huge_advise(block, dirty);
}

bool bsi_large_take(const struct large_wish *wish, struct large *block)
{
    if (BSI_LIKELY(can_be_a_run(wish->size) && wish->alignment <= ALWAYS_A_RUN)) {
        size_t count = pages_with_colour(wish);
        struct taken_run taken =
            bsi_run_take(&(struct run_wish){count, pages_for(wish->alignment), false, wish->pool});
        if (!taken.run)
            return false;
        *block = (struct large){.start = taken.run->start,
                                .bytes = count << PAGE_SHIFT,
                                .dirty = taken.dirty,
                                .run = taken.run};
    } else if (!bsi_direct_take(wish, block)) {
        return false;
    }
    give_colour(block, wish);
    block->needs_reset = wish->alignment >= SMALLEST_SYSTEM_PAGE;
    block->is_table = wish->zeroed || wish->is_table;
    prepare(block, wish->size, wish->size >= GLIBC_ALWAYS_MAPS ? 0 : block->dirty);
    if (wish->zeroed)
        bsi_clear(block->start, wish->size, block->dirty);
    return true;
}

static size_t bytes_of(const struct page *run)
{
    return (size_t)RELAXED_LOAD(run->pages) << PAGE_SHIFT;
}

/* The run that `address` starts, if it is a live block. */
BSI_INLINE struct page *live_run_at(const void *address)
{
    struct page *page;
    if (!find_page(address, &page) || ACQUIRE_LOAD(page->kind) != PAGE_LARGE)
        page = bsi_page_of(address);
    return page && ACQUIRE_LOAD(page->kind) == PAGE_LARGE &&
                   (uintptr_t)address % PAGE_BYTES == RELAXED_LOAD(page->colour)
               ? page
               : NULL;
}

/* If a block starts at the address, a call that raced with this one had seized it. */
static bool is_inside_a_block(const struct region *region, const void *address)
{
    size_t page = page_number(region, address);
    for (size_t back = 0; back <= min_u64(page, LONGEST_RUN >> PAGE_SHIFT); back++) {
        const struct page *run = descriptor(region, page - back);
        if (ACQUIRE_LOAD(run->kind) == PAGE_LARGE && back < RELAXED_LOAD(run->pages))
            return back > 0 || (uintptr_t)address % PAGE_BYTES > RELAXED_LOAD(run->colour);
    }
    return false;
}

/* Why an address that is in no direct mapping cannot be freed. Its page may be unmapped by now. */
static bs_status diagnose(const void *address)
{
    FOR_EACH_REGION (region)
        if (page_number(region, address) < ACQUIRE_LOAD(region->map->described) >> PAGE_SHIFT)
            return is_inside_a_block(region, address) ? BS_INTERIOR : BS_ALREADY_FREE;
    return BS_FOREIGN;
}

bs_status bsi_large_measure(const void *address, size_t *usable)
{
    const struct page *run = live_run_at(address);
    if (run) {
        *usable = bytes_of(run) - (uintptr_t)address % PAGE_BYTES;
        return BS_OK;
    }
    bs_status status = bsi_direct_measure(address, usable);
    return status == BS_FOREIGN ? diagnose(address) : status;
}

bs_status bsi_large_seize(void *address, struct large *block)
{
    struct page *run = live_run_at(address);
    if (BSI_UNLIKELY(!run)) {
        bs_status status = bsi_direct_seize(address, block);
        return status == BS_FOREIGN ? diagnose(address) : status;
    }
    uint8_t large = PAGE_LARGE;
    if (!atomic_compare_exchange_strong(&run->kind, &large, PAGE_NONE))
        return BS_ALREADY_FREE;
    size_t colour = RELAXED_LOAD(run->colour);
    *block = (struct large){.start = run->start + colour,
                            .bytes = bytes_of(run) - colour,
                            .colour = colour,
                            .asked = run->asked,
                            .run = run,
                            .is_advised = run->is_advised,
                            .needs_reset = run->needs_reset,
                            .is_table = run->is_table};
    return BS_OK;
}

/* Not so if the program has locked all its memory, our tables too, or keeps all that it frees. */
static bool has_a_lock_to_end(const struct page *run, const struct large *of_block)
{
    const size_t page_size = bsi_os_page_size();
    uintptr_t first_byte = max_u64((uintptr_t)run->start, (uintptr_t)of_block->start);
    return !keeps_all() && bsi_os_is_locked((void *)align_down(first_byte, page_size)) &&
           !bsi_os_is_locked((void *)align_down((uintptr_t)run, page_size));
}

/* A lock ends, and a hole is mapped again, only when its memory goes back. */
static void give_up(struct page *run, const struct large *of_block, bool goes_back)
{
    if (BSI_UNLIKELY(of_block->needs_reset || of_block->is_advised) && !goes_back)
        goes_back = !bsi_reset(run->start, bytes_of(run)) || has_a_lock_to_end(run, of_block);
    if (BSI_UNLIKELY(goes_back))
        bsi_central_release(run);
    else
        bsi_run_give(run);
}

static void shrink_run(struct large *block, size_t size)
{
    struct page *tail = split_run(block->run, pages_for(block->colour + size));
    block->bytes = bytes_of(block->run) - block->colour;
    if (!tail)
        return;
    tail->home = block->run->home;
    give_up(tail, block, false);
    if (block->is_advised && block->bytes < 2 * HUGE_BYTES) {
        bsi_advise(first_page_of(block), whole_bytes_of(block));
        bsi_huge_forget_block();
        block->is_advised = false;
    }
    if (block->bytes - size > size / SLACK_SHARE && !keeps_all())
        bsi_purge(block->start + size, block->bytes - size);
}

/* Returns how many bytes of the block are not new, or 0 if it cannot have that size. */
static size_t resize(struct large *block, size_t size)
{
    size_t before = block->bytes;
    if (!block->run) {
        if (block->is_advised && size > before) /* mremap takes one mapping, and advice splits it */
            bsi_advise(first_page_of(block), whole_bytes_of(block));
        return bsi_direct_resize(block, size) ? before : 0;
    }
    if (size <= before) {
        shrink_run(block, size);
        return before;
    }
    size_t dirty =
        can_be_a_run(size) ? bsi_run_grow(block->run, pages_for(block->colour + size)) : 0;
    block->bytes = bytes_of(block->run) - block->colour;
    return dirty ? dirty - block->colour : 0;
}

/* Pages beyond what was asked are headroom, which only a shrinking gives up. */
bool bsi_large_resize(struct large *block, size_t size, size_t room)
{
    bool fits = size >= block->asked && size <= block->bytes;
    size_t dirty = fits ? block->bytes : resize(block, room);
    if (!dirty && room > size)
        dirty = resize(block, size);
    if (dirty)
        prepare(block, size, dirty);
    return dirty > 0;
}

void bsi_large_restore(const struct large *block)
{
    if (BSI_UNLIKELY(!block->run)) {
        bsi_direct_restore(block);
        return;
    }
    BSI_ASSERT(first_page_of(block) == block->run->start);
    BSI_ASSERT(whole_bytes_of(block) == bytes_of(block->run));
    RELAXED_STORE(block->run->colour, (uint16_t)block->colour);
    block->run->asked = (uint32_t)block->asked;
    block->run->is_advised = block->is_advised;
    block->run->needs_reset = block->needs_reset;
    block->run->is_table = block->is_table;
    RELEASE_STORE(block->run->kind, PAGE_LARGE);
}

void bsi_large_release(const struct large *block, bool goes_back)
{
    if (BSI_UNLIKELY(block->is_advised))
        bsi_huge_forget_block();
    if (BSI_LIKELY(block->run))
        give_up(block->run, block,
                goes_back || block->asked >= RELAXED_LOAD(bsi_settings.mmap_threshold));
    else
        bsi_direct_release(block);
}

/* glibc maps no block again that is as small as one that free has unmapped. */
bs_status bsi_large_free(void *address)
{
    struct large block;
    bs_status status = bsi_large_seize(address, &block);
    if (status != BS_OK)
        return status;
    if (BSI_UNLIKELY(block.asked > RELAXED_LOAD(bsi_settings.reset_above)) &&
        block.asked < GLIBC_ALWAYS_MAPS && !RELAXED_LOAD(bsi_settings.is_tuned))
        RELAXED_STORE(bsi_settings.reset_above, block.asked);
    bsi_large_release(&block, false);
    return BS_OK;
}
