/* `faulty SOURCE FAULT`: uses a heap, a cache or an arena well, and then commits the fault. */
#include <stdlib.h>
#include <string.h>

#include <buddyslab.h>

static bs_arena *arena;
static bs_cache *cache;
static size_t size = 42;

static bool construct(void *object, void *context)
{
    (void)context;
    return memset(object, 1, size);
}

static void destruct(void *object, void *context)
{
    (void)context;
    if (!memchr(object, 1, size))
        abort();
}

static char *take(void)
{
    return cache ? bs_cache_alloc(cache) : arena ? bs_arena_alloc(arena, size) : bs_malloc(size);
}

static void give(void *block)
{
    if (cache)
        bs_cache_free(cache, block);
    else if (arena)
        bs_arena_free(arena, block);
    else
        bs_free(block);
}

static char *resize(char *block, size_t new_size)
{
    block = arena ? bs_arena_realloc(arena, block, new_size) : bs_realloc(block, new_size);
    if (block[9] != 1)
        abort();
    return memset(block, 1, new_size);
}

static void use_well(void)
{
    char *blocks[20];
    for (size_t at = 0; at < 20; at++)
        blocks[at] = memset(take(), 1, size);
    for (size_t at = 0; at < 20; at++)
        give(cache ? blocks[at] : resize(resize(blocks[at], 5000 + at), 10 + at));
    if (!cache)
        give(
            memset(arena ? bs_arena_aligned_alloc(arena, 256, 9) : bs_aligned_alloc(256, 9), 1, 9));
    if ((arena ? bs_arena_check(arena) : bs_heap_check()) != BS_OK)
        abort();
}

static __attribute__((noinline)) void commit(const char *fault)
{
    take()[0] = 1; /* so that the next is not at the region's start, which the arena points to */
    volatile char *block = memset(take(), 1, size);
    if (strcmp(fault, "overrun") == 0)
        block[size] = 1;
    if (strcmp(fault, "use-after-free") == 0) {
        give((void *)block);
        block[sizeof(void *) * 3] = 1; /* past any links, so that the program gets to its end */
    }
    for (int more = 0; more < 9; more++)
        take();
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    if (strcmp(argv[1], "cache") == 0)
        cache = bs_cache_create("faulty", size, 0, construct, destruct, NULL);
    if (strcmp(argv[1], "large") == 0)
        size = 1 << 20;
    for (bs_policy policy = BS_POLICY_BUDDY; bs_policy_name(policy); policy++) {
        bs_arena_config config = bs_arena_defaults(policy);
        if (strcmp(argv[1], bs_policy_name(policy)) == 0)
            arena = bs_arena_create(&config);
    }
    use_well();
    if (strcmp(argv[2], "none") != 0) {
        commit(argv[2]);
        return 0;
    }
    bs_arena_destroy(arena);
    return bs_cache_destroy(cache);
}
