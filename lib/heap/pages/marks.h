/*
 * A slab's marks: a byte per slot, 1 while the slot is live. Bytes rather than bits, so that any
 * thread can change one with no care for its neighbours, and no call waits for the last one's word.
 */
#ifndef BSI_MARKS_H
#define BSI_MARKS_H

#include "heap/pages/region.h"
#include "os/debug.h"

/* Gives a run `count` marks at least, all clear. Needs no lock, and cannot fail. */
void bsi_marks_claim(struct page *run, size_t count);

/* Lets go of the run's marks, if it has any. They are all clear again. */
void bsi_marks_release(struct page *run);

/* Purges the marks of the wholly free groups that meet pages [from, to). Needs the pages lock. */
void bsi_marks_purge(const struct region *region, size_t from, size_t to);

/* Marks [64 * word, 64 * word + 64) as a bitmap. The multiplication packs eight bytes into bits. */
static inline uint64_t live_bits(const struct page *slab, size_t word)
{
    typedef uint64_t __attribute__((may_alias)) eight_marks;
    const eight_marks *marks = (const eight_marks *)slab->marks + 8 * word;
    const uint64_t packer =
        __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0x0102040810204080U : 0x8040201008040201U;
    uint64_t bits = 0;
#pragma GCC unroll 8
    for (unsigned eight = 0; eight < 8; eight++)
        bits |= __atomic_load_n(&marks[eight], __ATOMIC_ACQUIRE) * packer >> 56 << 8 * eight;
#ifdef BSI_SANITIZED /* ThreadSanitizer pairs a release only with a load of the same size */
    for (unsigned slot = 0; slot < 64; slot++)
        (void)ACQUIRE_LOAD(slab->marks[64 * word + slot]);
#endif
    return bits;
}

#endif
