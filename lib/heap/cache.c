/* An object cache is a class of its own, with a name and perhaps callbacks. */
#include <errno.h>
#include <string.h>

#include "heap/block.h"
#include "heap/meta.h"
#include "heap/watch.h"

#define MAX_OBJECT_BYTES (16 * MIB)

bs_cache *bs_cache_create(const char *name, size_t size, size_t alignment,
                          bs_constructor *construct, bs_destructor *destruct, void *context)
{
    alignment = alignment ? alignment : GRANULE;
    if (!name || !size || size > MAX_OBJECT_BYTES || !is_power_of_two(alignment) ||
        alignment > PAGE_BYTES) {
        errno = EINVAL;
        return NULL;
    }
    bs_cache *cache = bsi_meta_alloc(sizeof *cache);
    if (cache) {
        *cache = (bs_cache){
            .size = size, .construct = construct, .destruct = destruct, .context = context};
        if (debugger_is_watching()) {
            cache->front = max_u64(alignment, RED_ZONE);
            size += cache->front + RED_ZONE;
        }
        memcpy(cache->name, name, strnlen(name, sizeof cache->name - 1));
        bsi_lock(&bsi_registry_lock);
        bool added = bsi_class_add(cache, align_up(max_u64(size, GRANULE), alignment));
        bsi_unlock(&bsi_registry_lock);
        if (added)
            return cache;
    }
    bsi_meta_free(cache, sizeof *cache);
    errno = ENOMEM;
    return NULL;
}

void *bs_cache_alloc(bs_cache *cache)
{
    void *slot = slot_of_class(cache->id);
    return debugger_is_watching() && slot ? bsi_watch_object(cache, slot) : slot;
}

void bs_cache_free(bs_cache *cache, void *object)
{
    if (debugger_is_watching() && object)
        object = bsi_unwatch_object(cache, object);
    const struct bin *bin = bin_of(bsi_self, cache->id);
    if (BSI_UNLIKELY(!bin || !free_own(object, bin)))
        bsi_free_slow(object, cache);
}

/* Moves a slab to a chain that only the caller knows, to be destructed with no lock held. */
static void condemn(struct page *slab, struct page **chain)
{
    bsi_slab_detach(slab);
    slab->next = *chain;
    *chain = slab;
}

static size_t destroy_chain(const bs_cache *cache, struct page *chain)
{
    size_t bytes = 0;
    for (struct page *slab; (slab = chain); bytes += cache->pages * PAGE_BYTES) {
        chain = slab->next;
        for (uint64_t slot = 0; cache->destruct && slot < cache->slots; slot++)
            if (slots_is_live(slab->built, slot))
                cache->destruct(object_for_callback(slab, slot), cache->context);
        bsi_slab_destroy(slab);
    }
    return bytes;
}

static void condemn_empty_slabs(struct bin *bin, void *chain)
{
    for (struct page *slab = bsi_slab_after(bin, NULL), *next; slab; slab = next) {
        next = bsi_slab_after(bin, slab);
        if (slab->list != LIST_CURRENT && slots_in_use(slab) == 0)
            condemn(slab, chain);
    }
}

static void count_bytes(struct bin *bin, void *bytes)
{
    for (struct page *slab = NULL; (slab = bsi_slab_after(bin, slab));)
        *(size_t *)bytes += slab->pages * PAGE_BYTES;
}

/* Without callbacks, a flush releases empty slabs there and then. Returns their bytes. */
static size_t flush_and_count(struct bin *bin)
{
    if (has_callbacks(bin->class)) {
        bsi_bin_flush(bin);
        return 0;
    }
    size_t before = 0;
    size_t after = 0;
    bsi_bin_visit(bin, count_bytes, &before);
    bsi_bin_flush(bin);
    bsi_bin_visit(bin, count_bytes, &after);
    return before - after;
}

size_t bs_cache_shrink(bs_cache *cache)
{
    struct bin *own = bin_of(bsi_self, cache->id);
    size_t bytes = own ? flush_and_count(own) : 0;
    struct page *chain = NULL;
    bsi_lock(&bsi_registry_lock);
    bsi_class_visit_bins(cache, condemn_empty_slabs, &chain);
    bsi_unlock(&bsi_registry_lock);
    return bytes + destroy_chain(cache, chain);
}

static void count_live(struct bin *bin, void *count)
{
    for (struct page *slab = NULL; (slab = bsi_slab_after(bin, slab));)
        *(size_t *)count += bsi_slab_live_count(slab);
}

static void condemn_all_slabs(struct bin *bin, void *chain)
{
    for (struct page *slab; (slab = bsi_slab_after(bin, NULL));)
        condemn(slab, chain);
}

bs_status bs_cache_destroy(bs_cache *cache)
{
    if (!cache)
        return BS_OK;
    size_t live = 0;
    struct page *chain = NULL;
    bsi_lock(&bsi_registry_lock);
    bsi_class_visit_bins(cache, count_live, &live);
    if (live == 0) {
        bsi_class_visit_bins(cache, condemn_all_slabs, &chain);
        bsi_class_drop_bins(cache);
        bsi_class_remove(cache);
    }
    bsi_unlock(&bsi_registry_lock);
    if (live) {
        bsi_fault(BS_IN_USE, "bs_cache_destroy", cache);
        return BS_IN_USE;
    }
    destroy_chain(cache, chain);
    bsi_meta_free(cache, sizeof *cache);
    return BS_OK;
}
