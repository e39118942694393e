/* Arithmetic on bits and powers of two, with no help from libc or the compiler's run time. */
#ifndef BSI_BITS_H
#define BSI_BITS_H

#include "core/compiler.h"

/*
 * Shifts by a variable `count`, modulo 64. The freestanding code makes all of those here, as a
 * compiler for 32 bits may turn them into calls to its run time.
 */
BSI_STEP uint64_t shift_left(uint64_t value, uint64_t count)
{
    if (BSI_WIDE_WORDS)
        return value << ((unsigned)count & 63);
    unsigned places = count % 32;
    uint32_t low = (uint32_t)value << places;
    uint32_t high = (uint32_t)(value >> 32) << places | (uint32_t)value >> 1 >> (31 - places);
    return count & 32 ? (uint64_t)low << 32 : (uint64_t)high << 32 | low;
}

BSI_STEP uint64_t shift_right(uint64_t value, uint64_t count)
{
    if (BSI_WIDE_WORDS)
        return value >> ((unsigned)count & 63);
    unsigned places = count % 32;
    uint32_t high = (uint32_t)(value >> 32) >> places;
    uint32_t low = (uint32_t)value >> places | (uint32_t)(value >> 32) << 1 << (31 - places);
    return count & 32 ? high : (uint64_t)high << 32 | low;
}

BSI_STEP uint64_t bit(uint64_t index)
{
    return shift_left(1, index);
}

/* The bits below `count`, which may be 64 or more. */
static inline uint64_t bits_below(uint64_t count)
{
    return count >= 64 ? UINT64_MAX : bit(count) - 1;
}

/* log2 of a `value` that is not 0, rounded down. */
static inline unsigned highest_bit_32(uint32_t value)
{
#if BSI_COUNTS_ZEROS
    return 31 ^ (unsigned)__builtin_clz(value);
#else
    unsigned index = 0;
    for (unsigned step = 16; step > 0; step /= 2)
        index += value >> index >> step ? step : 0;
    return index;
#endif
}

/* The index of the highest set bit: log2, rounded down. `word` is not 0. */
static inline unsigned highest_bit(uint64_t word)
{
#if BSI_COUNTS_ZEROS && BSI_WIDE_WORDS
    return 63 ^ (unsigned)__builtin_clzll(word);
#else
    uint32_t high = (uint32_t)(word >> 32);
    return highest_bit_32(high ? high : (uint32_t)word) + (high ? 32 : 0);
#endif
}

/* The index of the lowest set bit. `word` is not 0. */
BSI_STEP unsigned lowest_bit(uint64_t word)
{
#if BSI_COUNTS_ZEROS && BSI_WIDE_WORDS
    return (unsigned)__builtin_ctzll(word);
#else
    return highest_bit(word & (0 - word));
#endif
}

/* log2, rounded up. `value` is not 0. */
static inline unsigned log2_up(uint64_t value)
{
    return highest_bit((value - 1) | 1) + (value > 1);
}

static inline unsigned count_bits(uint64_t word)
{
    word -= (word >> 1) & 0x5555555555555555U;
    word = (word & 0x3333333333333333U) + ((word >> 2) & 0x3333333333333333U);
    return (unsigned)((((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fU) * 0x0101010101010101U) >> 56);
}

/* The bits at which `count` ones in a row start. `count` is from 1 to the width of `word`. */
BSI_TINY size_t starts_of_ones(size_t word, size_t count)
{
    for (size_t half; (half = count / 2) > 0; count -= half)
        word &= word >> half;
    return word;
}

static inline bool is_power_of_two(uint64_t value)
{
    return value && !(value & (value - 1));
}

/* In these two, `alignment` is a power of two. */
static inline uint64_t align_down(uint64_t value, uint64_t alignment)
{
    return value & ~(alignment - 1);
}

static inline uint64_t align_up(uint64_t value, uint64_t alignment)
{
    return align_down(value + alignment - 1, alignment);
}

static inline uint64_t min_u64(uint64_t left, uint64_t right)
{
    return left < right ? left : right;
}

static inline uint64_t max_u64(uint64_t left, uint64_t right)
{
    return left > right ? left : right;
}

#endif
