/* First, next and best fit, over any ring of blocks. */
#ifndef BSI_FIT_H
#define BSI_FIT_H

#include "arena/policies/blocks.h"

/*
 * Goes once round from `start`, and returns the first free block that holds `need`, or with best
 * fit the first of the smallest. NO_OFFSET if there is none, or `start` is that.
 */
BSI_INLINE uint64_t find_fit(const struct blocks *blocks, uint64_t start, uint64_t need,
                             uint64_t (*after)(const struct blocks *blocks, uint64_t block))
{
    static const char *const names[] = {"first", "next", "best"};
    bs_fit fit = blocks->arena.config.fit;
    uint64_t found = NO_OFFSET;
    uint64_t found_size = UINT64_MAX;
    uint64_t looked_at = 0;
    for (uint64_t block = start; start != NO_OFFSET;) {
        uint64_t size = size_at(blocks, block);
        looked_at++;
        if (size >= need && size < found_size && is_free_at(blocks, block)) {
            found = block;
            found_size = size;
            if (fit != BS_FIT_BEST || size == need)
                break;
        }
        if ((block = after(blocks, block)) == start)
            break;
    }
    if (found == NO_OFFSET)
        EXPLAIN(&blocks->arena, "no free block holds %" PRIu64, need);
    else
        EXPLAIN(&blocks->arena,
                "the %s fit for %" PRIu64 " is %" PRIu64 " at %" PRIu64
                "; blocks looked at: %" PRIu64,
                names[fit], need, found_size, found, looked_at);
    return found;
}

#endif
