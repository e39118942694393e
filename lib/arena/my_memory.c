/*
 * The four calls. They keep one arena: a region, with the policy that places blocks in it. The
 * arena turns pointers into offsets, and passes each call to policies/buddy.c or policies/slab/.
 */
#include <my_memory.h>

#include <stdio.h>

#include "arena/policy.h"

static bs_arena *arena;

static const char *argument_error(enum malloc_type type, int memory_size, int header_size,
                                  int min_mem_chunk_size, int n_objs_per_slab)
{
    if (type != MALLOC_BUDDY && type != MALLOC_SLAB)
        return "type must be MALLOC_BUDDY or MALLOC_SLAB";
    if (memory_size <= 0)
        return "memory_size must be positive";
    if (header_size < 0 || header_size >= memory_size)
        return "header_size must be 0 or more, and less than the region";
    if (min_mem_chunk_size <= 0)
        return "min_mem_chunk_size must be positive";
    if (n_objs_per_slab < (type == MALLOC_SLAB))
        return "n_objs_per_slab must be positive";
    return NULL;
}

void my_setup(enum malloc_type type, int memory_size, void *start_of_memory, int header_size,
              int min_mem_chunk_size, int n_objs_per_slab)
{
    my_cleanup();
    bs_arena_config config =
        bs_arena_defaults(type == MALLOC_SLAB ? BS_POLICY_SLAB : BS_POLICY_BUDDY);
    config.region = start_of_memory;
    config.memory_size = (uint64_t)memory_size;
    config.header_size = (uint64_t)header_size;
    config.min_chunk = (uint64_t)min_mem_chunk_size;
    config.objects_per_slab = (uint64_t)n_objs_per_slab;

    const char *error =
        argument_error(type, memory_size, header_size, min_mem_chunk_size, n_objs_per_slab);
    if (!error && bs_arena_config_error(&config))
        error = "min_mem_chunk_size, rounded up to a power of two, must fit in memory_size";
    if (!error && !(arena = bs_arena_create(&config)))
        error = "no memory for a region of this memory_size";
    if (error)
        fprintf(stderr, "my_setup: %s\n", error);
}

void *my_malloc(int size)
{
    return arena && size > 0 ? arena_alloc(arena, (size_t)size) : NULL;
}

void my_free(void *ptr)
{
    bs_status status = BSI_LIKELY(arena) ? arena_free(arena, ptr) : BS_FOREIGN;
    if (BSI_UNLIKELY(status != BS_OK) && ptr)
        fprintf(stderr, "my_free(%p): %s\n", ptr, bs_status_text(status));
}

void my_cleanup(void)
{
    bs_arena_destroy(arena);
    arena = NULL;
}
