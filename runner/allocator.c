#include "allocator.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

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

bool allocator_open(struct allocator *allocator, const struct options *options, unsigned policy,
                    bool has_ids)
{
    bs_arena_config config = options_config(options, policy, has_ids);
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
