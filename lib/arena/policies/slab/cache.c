#include "arena/policies/slab/cache.h"

void bsi_slab_cache_init(struct slab_cache *cache, size_t stride, size_t slots)
{
    slab_link_clear(&cache->partial);
    slab_link_clear(&cache->full);
    cache->stride = stride;
    cache->slots = slots;
    cache->twos = lowest_bit(stride);

    /* Newton's method: each step doubles the number of low bits that are right. */
    uintptr_t odd = stride >> cache->twos;
    uintptr_t inverse = odd;
    while (inverse * odd != 1)
        inverse *= 2 - inverse * odd;
    cache->inverse = inverse;
}

bool bsi_slab_check(const struct slab *slab)
{
    size_t slots = slab->cache->slots;
    return slab->live_count == slots_count_live(slab->live, slots) &&
           !(slab->live[(slots - 1) / 64] & ~bits_below((slots - 1) % 64 + 1));
}

bool bsi_slab_check_list(const struct slab_cache *cache, const struct slab_link *list,
                         size_t fewest, size_t most, size_t *unseen)
{
    for (const struct slab_link *link = list; link->next->previous == link; --*unseen) {
        if ((link = link->next) == list)
            return true;
        const struct slab *slab = (const struct slab *)link;
        if (*unseen == 0 || slab->cache != cache || slab->live_count < fewest ||
            slab->live_count > most)
            break;
    }
    return false;
}
