/* Large blocks. One that is a run is live exactly while its first page's kind is PAGE_LARGE. */
#include "heap/base/settings.h"
#include "heap/pages/clean.h"
#include "heap/pages/direct.h"
#include "heap/pages/purge.h"
#include "heap/pages/region.h"
#include "heap/pages/run.h"

enum {
    SLACK_SHARE = 8 /* of a block that has shrunk; more than this is purged from its last page */
};

static BSI_NOINLINE void *allocate_direct(const struct large_wish *wish)
{
    bool is_new;
    if (wish->size <= PTRDIFF_MAX / 2 && !bsi_direct_retained_bytes())
        bsi_purge_make_way(wish->size);
    char *start = bsi_direct_alloc(wish, &is_new);
    if (start && is_new)
        bsi_purge_note_taken(align_up(wish->size, PAGE_BYTES));
    else if (start && wish->zeroed)
        bsi_clear(start, wish->size, wish->size);
    return start;
}

void *bsi_large_alloc(const struct large_wish *wish)
{
    if (BSI_UNLIKELY(wish->size > LARGE_MAX || wish->alignment > LARGE_MAX))
        return allocate_direct(wish);
    size_t unknown = wish->zeroed ? 0 : wish->size; /* calloc is the call for sparse tables */
    struct use use = {wish->filled, unknown, unknown};
    struct taken_run taken = bsi_run_take(
        &(struct run_wish){pages_for(wish->size), pages_for(wish->alignment), use, wish->pool});
    if (!taken.run)
        return NULL;
    char *start = taken.run->start;
    if (wish->zeroed)
        bsi_clear(start, wish->size, taken.dirty);
    taken.run->asked = (uint32_t)wish->size;
    RELEASE_STORE(taken.run->kind, PAGE_LARGE);
    return start;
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
    return page && (uintptr_t)address % PAGE_BYTES == 0 && ACQUIRE_LOAD(page->kind) == PAGE_LARGE
               ? page
               : NULL;
}

/* If a block starts at the address, a call that raced with this one had seized it. */
static bool is_inside_a_block(const struct region *region, const void *address)
{
    size_t page = page_number(region, address);
    for (size_t back = 0; back <= min_u64(page, LARGE_MAX >> PAGE_SHIFT); back++) {
        const struct page *run = descriptor(region, page - back);
        if (ACQUIRE_LOAD(run->kind) == PAGE_LARGE && back < RELAXED_LOAD(run->pages))
            return back > 0 || (uintptr_t)address % PAGE_BYTES;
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
        *usable = bytes_of(run);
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
    *block = (struct large){address, bytes_of(run), run->asked, run};
    return BS_OK;
}

/* Pages beyond what was asked are headroom, which only a shrinking gives up. */
bool bsi_large_resize(struct large *block, size_t size)
{
    if (size >= block->asked && size <= block->bytes) {
        block->asked = size;
        return true;
    }
    if (!block->run)
        return bsi_direct_resize(block, size);
    if (size > LARGE_MAX || !bsi_run_resize(block->run, pages_for(size)))
        return false;
    size_t slack = bytes_of(block->run) - size;
    if (bytes_of(block->run) < block->bytes && slack > size / SLACK_SHARE)
        bsi_os_purge(block->start + size, slack);
    *block = (struct large){block->start, bytes_of(block->run), size, block->run};
    return true;
}

void bsi_large_restore(const struct large *block)
{
    if (block->run) {
        block->run->asked = (uint32_t)block->asked;
        RELEASE_STORE(block->run->kind, PAGE_LARGE);
    } else {
        bsi_direct_restore(block);
    }
}

void bsi_large_release(const struct large *block)
{
    bool goes_back = block->asked >= RELAXED_LOAD(bsi_settings.mmap_threshold);
    if (BSI_UNLIKELY(!block->run)) {
        bsi_purges_under_way++;
        bsi_direct_release(block);
        if (goes_back)
            bsi_direct_purge(true);
        bsi_purges_under_way--;
        bsi_pages_keep_to_bound();
    } else if (BSI_UNLIKELY(goes_back)) {
        block->run->next = NULL;
        bsi_clean_give(block->run);
    } else {
        bsi_run_give(block->run);
    }
}
