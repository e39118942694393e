/* An arena's configuration, beginning and end. */
#include <errno.h>
#include <stdlib.h>

#include "arena/watch.h"
#include "os/os.h"

/* Far above any address space in use, and low enough that sums of sizes cannot wrap. */
#define MAX_MEMORY_SIZE min_u64(UINT64_C(1) << 46, PTRDIFF_MAX)

static const struct policy *policy_of(bs_policy policy)
{
    static const struct policy *const policies[] = {
        [BS_POLICY_BUDDY] = &bsi_policy_buddy,
        [BS_POLICY_SLAB] = &bsi_policy_slab,
        [BS_POLICY_BUMP] = &bsi_policy_bump,
        [BS_POLICY_IMPLICIT] = &bsi_policy_implicit,
        [BS_POLICY_EXPLICIT] = &bsi_policy_explicit,
        [BS_POLICY_BINNED] = &bsi_policy_binned,
        [BS_POLICY_BUCKET] = &bsi_policy_bucket,
        [BS_POLICY_SEGREGATED] = &bsi_policy_segregated,
        [BS_POLICY_ZONE] = &bsi_policy_zone,
    };
    return (size_t)policy < sizeof policies / sizeof policies[0] ? policies[policy] : NULL;
}

const char *bs_policy_name(bs_policy policy)
{
    return policy_of(policy) ? policy_of(policy)->name : NULL;
}

bs_arena_config bs_arena_defaults(bs_policy policy)
{
    return (bs_arena_config){.policy = policy,
                             .memory_size = 8 << 20,
                             .header_size = 8,
                             .min_chunk = 512,
                             .objects_per_slab = 64};
}

static const char *geometry_error(const bs_arena_config *config)
{
    if (config->min_chunk == 0)
        return "min_chunk must be at least 1";
    if (config->min_chunk > bit(highest_bit(config->memory_size)))
        return "min_chunk must fit in the memory size, once rounded up to a power of two";
    if (config->header_size >= config->memory_size)
        return "header_size must be less than the memory size";
    if (config->policy == BS_POLICY_SLAB && config->objects_per_slab == 0)
        return "objects_per_slab must be at least 1";
    return NULL;
}

const char *bs_arena_config_error(const bs_arena_config *config)
{
    const struct policy *policy = policy_of(config->policy);
    if (!policy)
        return "policy is unknown";
    if (config->memory_size == 0)
        return "memory_size must be at least 1";
    if (config->memory_size > MAX_MEMORY_SIZE)
        return sizeof(void *) > 4 ? "memory_size must be at most 64T"
                                  : "memory_size must be under 2G on a 32-bit machine";
    if ((uintptr_t)config->region % policy->alignment)
        return "region must be aligned to 8 for this policy";
    if ((unsigned)config->order > BS_ORDER_ADDRESS)
        return "order is unknown";
    if ((unsigned)config->fit > BS_FIT_BEST)
        return "fit is unknown";
    if (config->reserved[0] | config->reserved[1] | config->reserved[2] | config->reserved[3])
        return "reserved must be zero";
    bool has_geometry = config->policy == BS_POLICY_BUDDY || config->policy == BS_POLICY_SLAB;
    return has_geometry ? geometry_error(config) : NULL;
}

bs_arena *bs_arena_create(const bs_arena_config *config)
{
    if (bs_arena_config_error(config)) {
        errno = EINVAL;
        return NULL;
    }
    const struct policy *policy = policy_of(config->policy);
    bs_arena *arena = calloc(1, policy->state_size);
    if (arena) {
        arena->policy = policy;
        arena->config = *config;
        bsi_arena_choose_path(arena);
        if (!config->region) {
            arena->config.region = bsi_os_map_sparse((size_t)config->memory_size);
            arena->owns_region = arena->config.region != NULL;
        }
        if (arena->config.region && (!policy->start || policy->start(arena)))
            return arena;
    }
    bs_arena_destroy(arena);
    errno = ENOMEM;
    return NULL;
}

void bs_arena_destroy(bs_arena *arena)
{
    if (!arena)
        return;
    if (debugger_is_watching())
        bsi_watch_end(arena);
    if (arena->policy->stop)
        arena->policy->stop(arena);
    if (arena->owns_region)
        bsi_os_unmap(arena->config.region, (size_t)arena->config.memory_size);
    bsi_map_clear(&arena->padded);
    free(arena);
}

void *bs_arena_region(const bs_arena *arena)
{
    return arena->config.region;
}
