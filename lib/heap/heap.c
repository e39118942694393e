/* The heap's calls: each finds the tier (slot, large or direct) and goes there. */
#include <errno.h>
#include <string.h>

#include "heap/block.h"
#include "heap/hooks.h"
#include "heap/pages/purge.h"
#include "heap/slabs/spare.h"
#include "heap/watch.h"

#define HEADROOM_FROM TABLED_MAX

__attribute__((used)) static const char *const needs_hooks = &bsi_process_hooks;

static void *fail(int cause)
{
    errno = cause;
    return NULL;
}

static bool take_slot(size_t class_id, void **block)
{
    struct bin *bin = bin_of(bsi_self, class_id);
    if (BSI_UNLIKELY(!bin)) {
        if (!(bin = bsi_thread_bin(class_id)))
            return false;
        if (!bin_is_empty(bin)) { /* enrolling may allocate */
            *block = bin_pop(bin);
            return true;
        }
    }
    return bsi_bin_refill(bin, block);
}

static void *take_pages(size_t size, size_t alignment, bool zeroed)
{
    if (size > LARGE_MAX || alignment > LARGE_MAX)
        return bsi_direct_alloc(size, alignment);
    struct page *run = bsi_run_take(
        &(struct run_wish){pages_for(size), pages_for(alignment), zeroed ? size : 0, false});
    if (!run)
        return NULL;
    RELEASE_STORE(run->kind, PAGE_LARGE);
    return run->start;
}

/* What the heap retains may be just what the system lacks, so a failure trims and tries again. */
static void *allocate_pages(size_t size, size_t alignment, bool zeroed)
{
    void *block = take_pages(size, alignment, zeroed);
    if (!block && bs_heap_trim())
        block = take_pages(size, alignment, zeroed);
    return block ? block : fail(ENOMEM);
}

BSI_NOINLINE void *bsi_slot_slow(size_t class_id)
{
    void *block = NULL;
    if (BSI_UNLIKELY(!take_slot(class_id, &block)) && bs_heap_trim())
        take_slot(class_id, &block);
    return block ? block : fail(ENOMEM);
}

void *bsi_malloc_slow(size_t size)
{
    return size > SMALL_MAX ? allocate_pages(size, GRANULE, false)
                            : slot_of_class(class_id_of(max_u64(size, 1)));
}

BSI_INLINE bs_status release(void *pointer, const struct block *block)
{
    if (block->kind == BLOCK_SLOT)
        return bsi_slot_free(block->page, (struct free_slot){pointer, block->mark})
                   ? BS_OK
                   : BS_ALREADY_FREE;
    if (block->kind == BLOCK_DIRECT)
        return bsi_direct_free(pointer);
    uint8_t large = PAGE_LARGE;
    if (!atomic_compare_exchange_strong(&block->page->kind, &large, PAGE_NONE))
        return BS_ALREADY_FREE;
    bsi_run_give(block->page);
    return BS_OK;
}

static BSI_NOINLINE void free_checked(void *pointer, struct bs_cache *cache)
{
    struct block block;
    bs_status status = identify(pointer, cache, &block);
    if (status == BS_OK)
        status = release(pointer, &block);
    if (status != BS_OK)
        bsi_fault(status, cache ? "bs_cache_free" : "free", pointer);
}

/* The common reason to miss the fast path is another thread's slab. */
void bsi_free_slow(void *pointer, struct bs_cache *cache)
{
    struct page *page;
    struct block block;
    if (!pointer)
        return;
    if (find_page(pointer, &page) && ACQUIRE_LOAD(page->kind) == PAGE_SLAB &&
        is_from(page, cache) && find_slot(pointer, page, &block) &&
        release(pointer, &block) == BS_OK)
        return;
    free_checked(pointer, cache);
}

void *bs_malloc(size_t size)
{
    return public_malloc(size);
}

void bs_free(void *block)
{
    public_free(block);
}

void *bs_calloc(size_t count, size_t size)
{
    if (__builtin_mul_overflow(count, size, &size))
        return fail(ENOMEM);
    if (debugger_is_watching())
        return bsi_watched_alloc(GRANULE, size, true);
    if (size > SMALL_MAX)
        return allocate_pages(size, GRANULE, true);
    void *block = heap_malloc(size);
    return block ? memset(block, 0, size) : NULL;
}

/* A multiple of the alignment falls in a class that is one too, and slabs start on a page. */
void *bsi_aligned_malloc(size_t alignment, size_t size)
{
    size = max_u64(size, 1);
    if (size <= SMALL_MAX && alignment <= PAGE_BYTES)
        return heap_malloc(align_up(size, alignment));
    return allocate_pages(size, alignment, false);
}

void *bs_aligned_alloc(size_t alignment, size_t size)
{
    if (!is_power_of_two(alignment))
        return fail(EINVAL);
    return debugger_is_watching() ? bsi_watched_alloc(alignment, size, false)
                                  : bsi_aligned_malloc(alignment, size);
}

/* The block at its new size without a copy, or NULL. */
static void *resize(void *pointer, const struct block *block, size_t size)
{
    if (block->kind == BLOCK_LARGE && size > SMALL_MAX && size <= LARGE_MAX)
        return bsi_pages_resize(block->page, pages_for(size)) ? pointer : NULL;
    if (block->kind == BLOCK_DIRECT && size > SMALL_MAX)
        return bsi_direct_resize(pointer, size);
    return NULL;
}

/* A block that grows a little will grow again. Headroom keeps the copying linear. */
static void *allocate_to_grow(size_t size, size_t old_size)
{
    size_t roomy = old_size + old_size / 2;
    if (size > old_size && size < roomy && size > HEADROOM_FROM) {
        int saved_errno = errno;
        void *block = heap_malloc(roomy);
        if (block)
            return block;
        errno = saved_errno;
    }
    return heap_malloc(size);
}

static bool still_fits(size_t size, size_t usable)
{
    return size <= usable && size + GRANULE > usable / 2;
}

static BSI_NOINLINE void *move(void *pointer, size_t usable, size_t size)
{
    void *moved = allocate_to_grow(size, usable);
    if (!moved)
        return size <= usable ? pointer : NULL;
    memcpy(moved, pointer, min_u64(size, usable));
    heap_free(pointer);
    return moved;
}

static BSI_NOINLINE void *realloc_checked(void *pointer, size_t size)
{
    struct block block;
    bs_status status = identify(pointer, NULL, &block);
    if (status != BS_OK) {
        bsi_fault(status, "realloc", pointer);
        return fail(EINVAL);
    }
    if (size == 0) {
        heap_free(pointer);
        return NULL;
    }
    void *resized = still_fits(size, block.usable) ? pointer : resize(pointer, &block, size);
    return resized ? resized : move(pointer, block.usable, size);
}

void *bs_realloc(void *pointer, size_t size)
{
    if (debugger_is_watching())
        return bsi_watched_realloc(pointer, size);
    if (!pointer)
        return heap_malloc(size);
    struct page *page;
    uint64_t slot;
    if (BSI_UNLIKELY(!size || !find_own_slot(pointer, bsi_self, &page, &slot) ||
                     !RELAXED_LOAD(page->marks[slot])))
        return realloc_checked(pointer, size);
    size_t usable = page->class->stride;
    return still_fits(size, usable) ? pointer : move(pointer, usable, size);
}

size_t bs_usable_size(const void *pointer)
{
    if (!pointer)
        return 0;
    if (debugger_is_watching())
        return bsi_watched_size(pointer);
    struct block block;
    bs_status status = identify(pointer, NULL, &block);
    if (status == BS_OK)
        return block.usable;
    bsi_fault(status, "malloc_usable_size", pointer);
    return 0;
}

bool bs_heap_trim(void)
{
    bsi_thread_trim();
    bsi_lock(&bsi_pages_lock);
    bool purged = bsi_purge_all();
    bsi_unlock(&bsi_pages_lock);
    return purged;
}
