/* An object cache is a class of its own, with a name and perhaps callbacks. */
#include <errno.h>
#include <string.h>

#include "heap/base/meta.h"
#include "heap/block.h"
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
        cache->size = size;
        cache->construct = construct;
        cache->destruct = destruct;
        cache->context = context;
        if (debugger_is_watching()) {
            cache->front = max_u64(alignment, RED_ZONE);
            size += cache->front + RED_ZONE;
        }
        memcpy(cache->name, name, strnlen(name, sizeof cache->name - 1));
        if (bsi_cache_add(cache, align_up(max_u64(size, GRANULE), alignment)))
            return cache;
    }
    bsi_meta_free(cache, sizeof *cache);
    errno = ENOMEM;
    return NULL;
}

void *bs_cache_alloc(bs_cache *cache)
{
    struct thread *self = bsi_self;
    struct bin *bin = cache_bin_of(self, cache->class.id);
    void *slot;
    if (BSI_UNLIKELY(!bin || !try_pop(self, bin, &slot)))
        slot = bsi_slot_slow(cache->class.id);
    return debugger_is_watching() && slot ? bsi_watch_object(cache, slot) : slot;
}

/* Whether the object is one of the cache's that this thread allocated. */
BSI_INLINE bool is_own(const bs_cache *cache, const void *object, const struct slab **slab,
                       _Atomic uint8_t **mark)
{
    struct page *page;
    uint64_t slot;
    if (!find_page(object, &page) || RELAXED_LOAD(page->kind) != PAGE_LENT)
        return false;
    *slab = (const struct slab *)page;
    if ((*slab)->class != &cache->class ||
        !slot_at(page->start, cache->class.reciprocal, object, &slot))
        return false;
    *mark = (*slab)->marks + slot;
    return RELAXED_LOAD(**mark) == bsi_self->own_mark;
}

void bs_cache_free(bs_cache *cache, void *object)
{
    if (debugger_is_watching() && object)
        object = bsi_unwatch_object(cache, object);
    struct bin *bin = cache_bin_of(bsi_self, cache->class.id);
    const struct slab *slab;
    _Atomic uint8_t *mark;
    if (BSI_UNLIKELY(!bin || !is_own(cache, object, &slab, &mark))) {
        bsi_free_slow(object, cache);
        return;
    }
    RELAXED_STORE(*mark, MARK_STACKED);
    stack_slot(bsi_self, bin, object, slab, mark);
}

size_t bs_cache_shrink(bs_cache *cache)
{
    struct slab *chain = NULL;
    size_t bytes = bsi_cache_take_empty(cache, &chain);
    return bytes + bsi_cache_destruct(cache, chain);
}

bs_status bs_cache_destroy(bs_cache *cache)
{
    struct slab *chain = NULL;
    if (!cache)
        return BS_OK;
    if (!bsi_cache_remove(cache, &chain)) {
        bsi_fault(BS_IN_USE, "bs_cache_destroy", cache);
        return BS_IN_USE;
    }
    bsi_cache_destruct(cache, chain);
    bsi_meta_free(cache, sizeof *cache);
    return BS_OK;
}
