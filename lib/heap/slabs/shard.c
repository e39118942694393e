#include "heap/slabs/shard.h"

struct lock bsi_upkeep_lock;
struct shard bsi_shards[MAX_SHARDS];
_Atomic unsigned bsi_shard_count;
_Atomic unsigned bsi_shard_threads[MAX_SHARDS];
static BSI_THREAD_LOCAL unsigned preferred_shard;

static bool open_shard(unsigned *opened)
{
    bsi_lock(&bsi_registry_lock);
    unsigned shard = *opened = RELAXED_LOAD(bsi_shard_count);
    if (shard == 0)
        bsi_classes_shape_sizes();
    if (shard < MAX_SHARDS) {
        bsi_pool_open(shard);
        RELAXED_STORE(bsi_shard_threads[shard], 1);
        RELEASE_STORE(bsi_shard_count, shard + 1);
    }
    bsi_unlock(&bsi_registry_lock);
    return shard < MAX_SHARDS;
}

void bsi_shard_prefer(unsigned shard)
{
    BSI_ASSERT(!is_enrolled(bsi_self) && shard < RELAXED_LOAD(bsi_shard_count));
    preferred_shard = shard;
}

unsigned bsi_shard_join(void)
{
    for (;;) {
        unsigned count = ACQUIRE_LOAD(bsi_shard_count);
        unsigned best = 0;
        unsigned fewest = UINT32_MAX;
        for (unsigned turn = 0; turn < count && fewest > 0; turn++) {
            unsigned shard = (preferred_shard + turn) % count;
            unsigned threads = RELAXED_LOAD(bsi_shard_threads[shard]);
            best = threads < fewest ? shard : best;
            fewest = threads < fewest ? threads : fewest;
        }
        if (fewest > 0 && count < MAX_SHARDS
                ? open_shard(&best)
                : atomic_compare_exchange_weak(&bsi_shard_threads[best], &fewest, fewest + 1))
            return best;
    }
}

void bsi_slabs_lock_all(void)
{
    bsi_lock(&bsi_upkeep_lock);
    bsi_lock(&bsi_registry_lock);
    FOR_EACH_SHARD (shard)
        lock_shard(shard);
}

void bsi_slabs_unlock_all(void)
{
    FOR_EACH_SHARD (shard)
        unlock_shard(shard);
    bsi_unlock(&bsi_registry_lock);
    bsi_unlock(&bsi_upkeep_lock);
}
