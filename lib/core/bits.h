/* Arithmetic on bits and powers of two, with no help from libc or the compiler's run time. */
#ifndef BSI_BITS_H
#define BSI_BITS_H

#include <stdbool.h>
#include <stdint.h>

#define BSI_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define BSI_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define BSI_INLINE static inline __attribute__((always_inline))
#define BSI_NOINLINE __attribute__((noinline))

static inline uint64_t bit(uint64_t index)
{
    return (uint64_t)1 << (index % 64);
}

/* The bits below `count`, which may be 64 or more. */
static inline uint64_t bits_below(uint64_t count)
{
    return count >= 64 ? UINT64_MAX : bit(count) - 1;
}

/* The index of the lowest set bit. `word` is not 0. */
static inline unsigned lowest_bit(uint64_t word)
{
#if UINTPTR_MAX > UINT32_MAX
    return (unsigned)__builtin_ctzll(word);
#else
    uint32_t low = (uint32_t)word;
    return (unsigned)(low ? __builtin_ctz(low) : 32 + __builtin_ctz((uint32_t)(word >> 32)));
#endif
}

/* The index of the highest set bit: log2, rounded down. `word` is not 0. */
static inline unsigned highest_bit(uint64_t word)
{
    return 63 ^ (unsigned)__builtin_clzll(word);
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
