/*
 * Object caches, in the kernel's manner: objects of one size that stay constructed while free.
 * They use the heap's slabs, fast path, checks and fault handler, and are thread-safe.
 */
#ifndef BUDDYSLAB_CACHE_H
#define BUDDYSLAB_CACHE_H

#include <stdbool.h>
#include <stddef.h>

#include <buddyslab/heap.h>

BS_BEGIN_API

typedef struct bs_cache bs_cache;

/* Both run with no lock held, and may allocate and free. A constructor fails with false. */
typedef bool bs_constructor(void *object, void *context);
typedef void bs_destructor(void *object, void *context);

/*
 * `name` is for statistics; its first 31 bytes are copied. `size` is 1 to 16 MiB. `alignment` is
 * a power of two up to 64 KiB, or 0 for 16. Either callback may be NULL.
 * Returns NULL with errno EINVAL or ENOMEM.
 */
bs_cache *bs_cache_create(const char *name, size_t size, size_t alignment,
                          bs_constructor *construct, bs_destructor *destruct, void *context);

/*
 * An object as it was when freed, or else a newly constructed one.
 * NULL with errno ENOMEM if there is no memory, or the constructor fails.
 */
void *bs_cache_alloc(bs_cache *cache);

/* Leave the object in its constructed state. NULL does nothing. */
void bs_cache_free(bs_cache *cache, void *object);

/*
 * Destructs and releases the slabs that have no live object, but for the few that other threads
 * have at hand. Returns their bytes. Destructors run only here and in bs_cache_destroy.
 */
size_t bs_cache_shrink(bs_cache *cache);

/*
 * No other call on this cache may overlap or follow. If an object is live, reports the fault
 * BS_IN_USE, and returns that with the cache unchanged. NULL is BS_OK.
 */
bs_status bs_cache_destroy(bs_cache *cache);

BS_END_API

#endif
