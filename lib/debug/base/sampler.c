#include "debug/base/sampler.h"

#include <sys/auxv.h>

#include "debug/base/state.h"

BSI_THREAD_LOCAL struct credit bsi_credit;
static _Atomic uint64_t seed;

void bsi_sampler_reseed(void)
{
    uint64_t from_kernel = 0;
    if (getauxval(AT_RANDOM))
        memcpy(&from_kernel, (const void *)getauxval(AT_RANDOM), sizeof from_kernel);
    seed = mix(mix(seed, from_kernel >> 32), (uint64_t)bsi_os_this_thread().process);
    bsi_credit = (struct credit){0};
}

uint64_t bsi_draw_below(uint64_t limit)
{
    BSI_ASSERT(limit > 0);
    uint64_t count = atomic_fetch_add_explicit(&seed, 1, memory_order_relaxed);
    uint64_t bits = mix(mix(mix(0, count), 0), 0);
    return (bits ^ bits >> 32) % limit;
}

static size_t longest_gap(size_t mean)
{
    return mean + mean / 2;
}

static size_t draw_gap(size_t mean)
{
    return longest_gap(mean) - bsi_draw_below(mean / 2 * 2 + 1);
}

/* As if the thread had begun at a random place in an endless row, so a short one has no bias. */
static size_t draw_first_gap(size_t mean)
{
    size_t gap;
    do
        gap = 1 + bsi_draw_below(longest_gap(mean));
    while (gap > draw_gap(mean));
    return gap;
}

uint8_t bsi_draw_points(size_t size, size_t *distance, size_t mean_gap)
{
    BSI_ASSERT(mean_gap > 0 && *distance <= longest_gap(mean_gap));
    if (size >= longest_gap(mean_gap))
        return WHOLE;
    uint8_t points = 0;
    size_t next = *distance ? *distance : draw_first_gap(mean_gap);
    for (; next <= size; next += draw_gap(mean_gap))
        points++;
    *distance = next - size;
    return points;
}
