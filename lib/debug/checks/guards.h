/*
 * The bytes that a program must not write. All have one value, which is in no UTF-8 text, and of
 * which a word is no address.
 *
 *   | unused, if aligned | guard | block | guard | copy, of an object that keeps its state |
 *
 * A freed block is filled with that value too. A constructed object cannot be, so it is compared
 * with a copy. And the inside of a huge block goes back to the system, and must stay
 * zeros. Calls that take a record need the layer's lock.
 */
#ifndef BSI_DEBUG_GUARDS_H
#define BSI_DEBUG_GUARDS_H

#include "debug/base/records.h"

#define LEAST_GUARD_BYTES ((size_t)32)

enum {
    POISON = 0xf5,
    UNSET = 0xf9 /* a byte of a new block, which is like it in both ways */
};

/* Whether a pointer was read from such bytes. It may have moved since, or lost its top byte. */
static inline bool is_made_of(uintptr_t pointer, unsigned char byte)
{
    return (pointer >> 32 & 0xffffff) == (uintptr_t)0x010101 * byte;
}

/* `total` is SIZE_MAX if the size is absurd. */
struct padding bsi_guards_pad(size_t size, size_t alignment, bool keeps_state);
size_t bsi_guard_bytes(size_t size);

/* A fence takes the place of the guard on its side, except for what alignment leaves between. */
void bsi_guards_set(unsigned char *block, size_t size, enum fence_side fence);

/* For a new block. Of a large one it fills only the start, as the rest may never be touched. */
void bsi_fill_unset(unsigned char *block, size_t size);

void bsi_poison(const struct record *record);

/* The memory that a freed block keeps from use. A huge one counts as the least huge. */
size_t bsi_poisoned_bytes(const struct record *record);

/* Whether a block, live or freed, was written where it must not be. If so, the first offset. */
bool bsi_find_damage(const struct record *record, ptrdiff_t *offset);

/* Leaves no pointer in a block that is about to go back to the heap. */
void bsi_forget_copy(const struct record *record);

/* For a block that has its own pages. The second undoes what the program did to them. */
bool bsi_guards_are_readable(const struct record *record);
void bsi_reclaim_pages(const struct record *record);

#endif
