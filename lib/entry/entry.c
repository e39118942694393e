#include "entry/entry.h"

#include <errno.h>
#include <unistd.h>

#include "debug/layers.h"
#include "heap/calls/cache.h"
#include "heap/calls/slow.h"
#include "heap/control/hooks.h"

__attribute__((used)) static const char *const needs_hooks = &bsi_process_hooks;

struct gate bsi_gate;

/* The first allocation may come before any constructor. */
static void choose_layer(char **environment)
{
    if (BSI_UNLIKELY(!bsi_layer && !bsi_gate.small) && bsi_debug_choose_layer(environment) &&
        !bsi_layer)
        bsi_gate = (struct gate){TABLED_MAX + 1, SMALL_MAX + 1};
}

/* libc may not have set `environ` yet, but glibc passes the environment to constructors. */
__attribute__((constructor(101))) static void at_start(int argc, char **argv, char **environment)
{
    static char *none[] = {NULL};
    (void)argc;
    (void)argv;
#ifndef __GLIBC__
    environment = NULL;
#endif
    environment = environ ? environ : environment ? environment : none;
    choose_layer(environment);
    bsi_debug_start(environment);
}

static BSI_NOINLINE void *allocate(size_t size, size_t alignment, bool zeroed, uintptr_t caller)
{
    struct request request = {size, alignment, zeroed, NULL, caller};
    choose_layer(environ);
    return bsi_layer ? bsi_layer->allocate(&request) : bsi_plain_allocate(size, &request);
}

FAST_PATH void *bsi_malloc_past_gate(size_t size, uintptr_t caller)
{
    if (spend_credit(size))
        return heap_malloc(size);
    return bsi_gate.small ? bsi_malloc_slow(size) : allocate(size, GRANULE, false, caller);
}

FAST_PATH void *bs_malloc(size_t size)
{
    return public_malloc(size);
}

static inline bool bypasses_layer(size_t size)
{
    return BSI_LIKELY(bsi_gate.small) || spend_credit(size);
}

void *bsi_calloc_for(size_t count, size_t size, uintptr_t caller)
{
    if (__builtin_mul_overflow(count, size, &size))
        return bsi_fail(ENOMEM);
    return bypasses_layer(size) ? heap_calloc(size) : allocate(size, GRANULE, true, caller);
}

void *bs_calloc(size_t count, size_t size)
{
    return bsi_calloc_for(count, size, CALLER);
}

void *bsi_aligned_alloc_for(size_t alignment, size_t size, uintptr_t caller)
{
    if (!is_power_of_two(alignment))
        return bsi_fail(EINVAL);
    return bypasses_layer(size) ? bsi_aligned_malloc(alignment, size)
                                : allocate(size, max_u64(alignment, GRANULE), false, caller);
}

void *bs_aligned_alloc(size_t alignment, size_t size)
{
    return bsi_aligned_alloc_for(alignment, size, CALLER);
}

void *bs_realloc(void *pointer, size_t size)
{
    return public_realloc(pointer, size);
}

bs_cache *bs_cache_create(const char *name, size_t size, size_t alignment,
                          bs_constructor *construct, bs_destructor *destruct, void *context)
{
    choose_layer(environ);
    return bsi_cache_create(name, size, alignment, construct, destruct, context);
}
