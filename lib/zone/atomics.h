/*
 * The atomic operations that handles need. They are GNU C's, which need no header, and only where
 * they are instructions. Elsewhere no ledger is ever opened, and these are never run.
 */
#ifndef BSI_ZONE_ATOMICS_H
#define BSI_ZONE_ATOMICS_H

#include "zone/words.h"

#if defined(__GCC_ATOMIC_POINTER_LOCK_FREE) && __GCC_ATOMIC_POINTER_LOCK_FREE == 2
#define HAS_ATOMICS 1
#define ATOMIC_GET(place, order) __atomic_load_n(&(place), __ATOMIC_##order)
#define ATOMIC_SET(place, value, order) __atomic_store_n(&(place), value, __ATOMIC_##order)
#define ATOMIC_OR(place, bits, order) __atomic_fetch_or(&(place), bits, __ATOMIC_##order)
#define ATOMIC_AND(place, bits, order) __atomic_fetch_and(&(place), bits, __ATOMIC_##order)
#else
#define HAS_ATOMICS 0
#define ATOMIC_GET(place, order) (place)
#define ATOMIC_SET(place, value, order) ((place) = (value))
#define ATOMIC_OR(place, bits, order) ((place) |= (bits))
#define ATOMIC_AND(place, bits, order) ((place) &= (bits))
#endif

/* On aarch64, compilers would call their run time, which a kernel does not link. */
#if defined(__aarch64__) && !defined(__ARM_FEATURE_ATOMICS) &&                                     \
    ((defined(__clang__) && defined(__linux__)) || (defined(__GNUC__) && __GNUC__ >= 10))
#define ATOMIC_STEP                                                                                \
    static BSI_NOINLINE BSI_MAYBE_UNUSED __attribute__((target("no-outline-atomics")))
#else
#define ATOMIC_STEP BSI_TINY
#endif

ATOMIC_STEP void release_bit(word_t *word, size_t index)
{
    ATOMIC_OR(*word, word_bit(index), RELEASE);
}

/* Clears the bit, and says whether it was set. */
ATOMIC_STEP bool acquire_bit(word_t *word, size_t index)
{
    word_t bit = word_bit(index);
    return (ATOMIC_AND(*word, ~bit, ACQUIRE) & bit) != 0;
}

#endif
