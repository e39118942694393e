/*
 * Picking allocations at random. Think of the bytes that a thread allocates as laid end to end,
 * with points among them at random gaps. A block is picked if points fall in it. So every size and
 * every pattern is sampled with no bias. Gaps vary only by half the mean, which gives less noise
 * than a Poisson process. The profile measures blocks in bytes, and the fence counts each as 1.
 */
#ifndef BSI_DEBUG_SAMPLER_H
#define BSI_DEBUG_SAMPLER_H

#include "heap/base/base.h"

/* A thread's distances to its next points. 0 means that none has been drawn. */
struct credit {
    size_t bytes;
    size_t blocks;
};

BSI_SHARED BSI_THREAD_LOCAL struct credit bsi_credit;

/* Whether a block has no point in it, and so may bypass the layer. */
BSI_INLINE bool has_credit(size_t size)
{
    return BSI_LIKELY(size < bsi_credit.bytes) && BSI_LIKELY(bsi_credit.blocks > 1);
}

BSI_INLINE void charge(size_t size)
{
    bsi_credit.bytes -= size;
    bsi_credit.blocks--;
}

BSI_INLINE bool spend_credit(size_t size)
{
    if (!has_credit(size))
        return false;
    charge(size);
    return true;
}

/* The points of a block that is longer than any gap. */
#define WHOLE UINT8_MAX

/* Charges a block to one of the distances. */
uint8_t bsi_draw_points(size_t size, size_t *distance, size_t mean_gap);

uint64_t bsi_draw_below(uint64_t limit);

/* At the start, and in the child of a fork. */
void bsi_sampler_reseed(void);

#endif
