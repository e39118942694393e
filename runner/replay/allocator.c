#include "replay/allocator.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifdef HAVE_HEAP
#include <buddyslab/heap.h>
#endif

#include "replay/libc.h"

enum {
    FAR_OFFSET = 32 << 20,
    LARGE_BLOCK = 16 << 10,
    LINK_BYTES = 64 /* a policy may keep this much at either end of a free block */
};

struct placer {
    bs_arena *arena;
    uintptr_t farthest; /* that a block has moved to */
};

static bs_arena *arena_of(void *self)
{
    return ((struct placer *)self)->arena;
}

static void *arena_alloc(void *self, size_t size)
{
    return bs_arena_alloc(arena_of(self), size);
}

/*
 * Under a policy that never merges, a growing block leaves a trail of copies, each of which would
 * stay resident. So when it breaks new ground far out, the pages that it leaves are given back.
 */
static void *arena_realloc(void *self, void *block, size_t old_size, size_t size)
{
    char *moved = bs_arena_realloc(arena_of(self), block, size);
    struct placer *placer = self;
    if (old_size >= LARGE_BLOCK && moved != block && (uintptr_t)moved > placer->farthest) {
        placer->farthest = (uintptr_t)moved;
        uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);
        uintptr_t from = ((uintptr_t)block + LINK_BYTES + page - 1) / page * page;
        uintptr_t to = ((uintptr_t)block + old_size - LINK_BYTES) / page * page;
        if (from < to)
            madvise((void *)from, to - from, MADV_DONTNEED);
    }
    return moved;
}

static int arena_free(void *self, void *block)
{
    return (int)bs_arena_free(arena_of(self), block);
}

static bool arena_is_sound(void *self)
{
    return bs_arena_check(arena_of(self)) == BS_OK;
}

static void arena_close(void *self)
{
    bs_arena_destroy(arena_of(self));
    free(self);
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

static void *heap_realloc(void *self, void *block, size_t old_size, size_t size)
{
    (void)self;
    (void)old_size;
    return bs_realloc(block, size);
}

static int heap_free(void *self, void *block)
{
    (void)self;
    bs_free(block);
    return 0;
}

static bool heap_is_sound(void *self)
{
    (void)self;
    return bs_heap_check() == BS_OK;
}
#endif

static const struct allocator baselines[POLICY_COUNT] = {
#ifdef HAVE_HEAP
    [POLICY_HEAP] = {{NULL, heap_alloc, heap_realloc, heap_free},
                     heap_is_sound,
                     close_nothing,
                     bs_free,
                     .alignment = 16},
#endif
    [POLICY_LIBC] =
        {{NULL, libc_alloc, libc_realloc, libc_free}, NULL, close_nothing, free, .alignment = 8},
};

bool allocator_open(struct allocator *allocator, const struct options *options, unsigned policy,
                    bool has_ids)
{
    bs_arena_config config = options_config(options, policy, has_ids);
    if (baselines[policy].calls.alloc) {
        *allocator = baselines[policy];
        allocator->memory_size = config.memory_size;
        allocator->largest_request = SIZE_MAX;
        return true;
    }
    bs_arena *arena = bs_arena_create(&config);
    if (!arena)
        return complain("cannot set up %" PRIu64 " bytes: %s; try a smaller --memory-size",
                        config.memory_size, strerror(errno));
    struct placer *placer = must_have(malloc(sizeof *placer));
    *placer = (struct placer){arena, (uintptr_t)bs_arena_region(arena) + FAR_OFFSET};
    *allocator = (struct allocator){
        .calls = {placer, arena_alloc, arena_realloc, arena_free},
        .is_sound = arena_is_sound,
        .close = arena_close,
        .arena = arena,
        .origin = (uintptr_t)bs_arena_region(arena),
        .memory_size = config.memory_size,
        .largest_request = SIZE_MAX,
        .alignment = policy == BS_POLICY_BUDDY || policy == BS_POLICY_SLAB ? 1 : 8,
    };
    return true;
}
