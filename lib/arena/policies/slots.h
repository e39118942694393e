/*
 * A slab's bitmap: a bit per slot, set while the slot is live. All zeros is an empty slab, and
 * a slot past the end never looks live.
 */
#ifndef BSI_SLOTS_H
#define BSI_SLOTS_H

#include "core/bits.h"

static inline uint64_t slots_words(uint64_t slot_count)
{
    return slot_count / 64 + (slot_count % 64 != 0);
}

BSI_STEP bool slots_is_live(const uint64_t *words, uint64_t slot)
{
    return words[slot / 64] & bit(slot);
}

/* Takes the lowest free slot. There is one, and none below `from`. */
static inline uint64_t slots_take_lowest(uint64_t *words, uint64_t from)
{
    uint64_t index = from / 64;
    while (words[index] == UINT64_MAX)
        index++;
    uint64_t slot = index * 64 + lowest_bit(~words[index]);
    BSI_ASSERT(slot >= from);
    words[index] |= bit(slot);
    return slot;
}

static inline void slots_release(uint64_t *words, uint64_t slot)
{
    BSI_ASSERT(slots_is_live(words, slot));
    words[slot / 64] &= ~bit(slot);
}

static inline uint64_t slots_count_live(const uint64_t *words, uint64_t slot_count)
{
    uint64_t live = 0;
    for (uint64_t index = 0; index < slots_words(slot_count); index++)
        live += count_bits(words[index]);
    return live;
}

#endif
