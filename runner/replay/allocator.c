#include "replay/allocator.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include <buddyslab/heap.h>

static void *arena_alloc(void *self, size_t size)
{
    return bs_arena_alloc(self, size);
}

static void *arena_realloc(void *self, void *block, size_t size)
{
    return bs_arena_realloc(self, block, size);
}

static bs_status arena_free(void *self, void *block)
{
    return bs_arena_free(self, block);
}

static bs_status arena_check(void *self)
{
    return bs_arena_check(self);
}

static void arena_close(void *self)
{
    bs_arena_destroy(self);
}

static void *libc_alloc(void *self, size_t size)
{
    (void)self;
    return malloc(size);
}

static void *libc_realloc(void *self, void *block, size_t size)
{
    (void)self;
    return realloc(block, size);
}

static bs_status libc_free(void *self, void *block)
{
    (void)self;
    free(block);
    return BS_OK;
}

static void close_nothing(void *self)
{
    (void)self;
}

#ifdef HAVE_HEAP
static void *heap_alloc(void *self, size_t size)
{
    (void)self;
    return bs_malloc(size);
}

static void *heap_realloc(void *self, void *block, size_t size)
{
    (void)self;
    return bs_realloc(block, size);
}

static bs_status heap_free(void *self, void *block)
{
    (void)self;
    bs_free(block);
    return BS_OK;
}

static bs_status heap_check(void *self)
{
    (void)self;
    return bs_heap_check();
}
#endif

static const struct allocator baselines[POLICY_COUNT] = {
#ifdef HAVE_HEAP
    [POLICY_HEAP] = {NULL, heap_alloc, heap_realloc, heap_free, heap_check, close_nothing, bs_free,
                     .alignment = 16},
#endif
    [POLICY_LIBC] = {NULL, libc_alloc, libc_realloc, libc_free, NULL, close_nothing, free,
                     .alignment = 8},
};

bool allocator_open(struct allocator *allocator, const struct options *options, unsigned policy,
                    bool has_ids)
{
    bs_arena_config config = options_config(options, policy, has_ids);
    if (baselines[policy].alloc) {
        *allocator = baselines[policy];
        allocator->memory_size = config.memory_size;
        return true;
    }
    bs_arena *arena = bs_arena_create(&config);
    if (!arena)
        return complain("cannot set up %" PRIu64 " bytes: %s; try a smaller --memory-size",
                        config.memory_size, strerror(errno));
    *allocator = (struct allocator){
        .self = arena,
        .alloc = arena_alloc,
        .realloc = arena_realloc,
        .free = arena_free,
        .check = arena_check,
        .close = arena_close,
        .arena = arena,
        .origin = (uintptr_t)bs_arena_region(arena),
        .memory_size = config.memory_size,
        .alignment = policy == BS_POLICY_BUDDY || policy == BS_POLICY_SLAB ? 1 : 8,
    };
    return true;
}
