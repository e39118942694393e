#include "arena/watch.h"

enum {
    MARGIN = 4096
};

bool bsi_watch_prepare(bs_arena *arena)
{
    return bsi_map_reserve(&arena->watched_sizes, 1);
}

size_t bsi_watch_size(const bs_arena *arena, const void *block)
{
    uintptr_t size_plus_one = bsi_map_get(&arena->watched_sizes, ~(uintptr_t)block);
    return size_plus_one ? size_plus_one - 1 : 0;
}

/* The region is forbidden only as far as it is used, so a huge one costs the debugger nothing. */
static void forbid_new_ground(bs_arena *arena)
{
    uint64_t end = min_u64(arena->high_water + MARGIN, arena->config.memory_size);
    if (arena->watched_bytes == 0)
        TELL_VALGRIND(CREATE_MEMPOOL(arena, 0, false));
    debug_forbid((char *)arena->config.region + arena->watched_bytes,
                 (size_t)(end - arena->watched_bytes));
    arena->watched_bytes = end;
}

void bsi_watch_taken(bs_arena *arena, void *block, size_t size)
{
    forbid_new_ground(arena);
    bsi_map_put(&arena->watched_sizes, ~(uintptr_t)block, size + 1);
    debug_allow(block, size);
    TELL_VALGRIND(MEMPOOL_ALLOC(arena, block, size));
}

void bsi_watch_resized(bs_arena *arena, void *block, size_t size)
{
    size_t old_size = bsi_watch_size(arena, block);
    forbid_new_ground(arena);
    bsi_map_remove(&arena->watched_sizes, ~(uintptr_t)block);
    bsi_map_put(&arena->watched_sizes, ~(uintptr_t)block, size + 1);
    TELL_VALGRIND(MEMPOOL_CHANGE(arena, block, block, size));
    if (size > old_size) {
        debug_allow((char *)block + old_size, size - old_size);
        TELL_VALGRIND(MAKE_MEM_UNDEFINED((char *)block + old_size, size - old_size));
    } else {
        debug_forbid((char *)block + size, old_size - size);
    }
}

void bsi_watch_freed(bs_arena *arena, void *block)
{
    TELL_VALGRIND(MEMPOOL_FREE(arena, block));
    debug_forbid(block, bsi_watch_size(arena, block));
    bsi_map_remove(&arena->watched_sizes, ~(uintptr_t)block);
}

void bsi_watch_end(bs_arena *arena)
{
    if (arena->watched_bytes)
        TELL_VALGRIND(DESTROY_MEMPOOL(arena));
    debug_allow(arena->config.region, (size_t)arena->watched_bytes);
    bsi_map_clear(&arena->watched_sizes);
}
