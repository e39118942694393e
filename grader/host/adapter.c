/*
 * Puts the user's functions behind the host's calls. The runner declares them in a header that it
 * writes, with a CALL_ macro for each that exists: see guest_declare. Without that, this is libc.
 */
#include <stdlib.h>

#include "host/memlib.h"

#ifdef BS_BINDINGS
#include BS_BINDINGS
#else
#define CALL_MALLOC(size) malloc(size)
#define CALL_FREE(block) free(block)
#define USERS_FUNCTION malloc
#endif

static bool host_start(const struct setup *host_setup, void *heap)
{
#ifdef USES_MEMLIB
    bs_memlib_start(heap, (size_t)host_setup->memory_size, USES_MEMLIB == 64);
#endif
#ifdef CALL_START
    return CALL_START(heap, (size_t)host_setup->memory_size, (int)host_setup->type,
                      (int)host_setup->header_size, (int)host_setup->min_chunk,
                      (int)host_setup->objects_per_slab);
#else
    (void)host_setup;
    (void)heap;
    return true;
#endif
}

static void *host_alloc(void *self, size_t size)
{
    (void)self;
    return CALL_MALLOC(size);
}

#ifdef CALL_CALLOC
static void *host_calloc(size_t count, size_t size)
{
    return CALL_CALLOC(count, size);
}
#endif

static void *host_realloc(void *self, void *block, size_t old_size, size_t size)
{
    (void)self;
#ifdef CALL_REALLOC
    (void)old_size;
    return CALL_REALLOC(block, size);
#else
    return move_block(&bs_hosted.calls, block, old_size, size);
#endif
}

static int host_free(void *self, void *block)
{
    (void)self;
    CALL_FREE(block);
    return 0;
}

static bool host_check(void)
{
#ifdef CALL_CHECK
    return CALL_CHECK();
#else
    return true;
#endif
}

static void host_finish(void)
{
#ifdef CALL_FINISH
    CALL_FINISH();
#endif
}

const struct hosted bs_hosted = {
    .calls = {NULL, host_alloc, host_realloc, host_free},
    .start = host_start,
    .check = host_check,
    .finish = host_finish,
    .users_function = (void (*)(void))USERS_FUNCTION,
#ifdef CALL_CALLOC
    .calloc = host_calloc,
#endif
#ifdef START_EMPTIES
    .start_empties = true,
#endif
#ifdef GROWS_BY_SBRK
    .describe = bs_memlib_describe,
#endif
};
