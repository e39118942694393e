/* A seeded generator (SplitMix64), so that a failure repeats on every machine. */
#ifndef TESTS_RANDOM_H
#define TESTS_RANDOM_H

#include <stdint.h>

static inline uint64_t random_next(uint64_t *state)
{
    uint64_t value = *state += UINT64_C(0x9e3779b97f4a7c15);
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

static inline uint64_t random_below(uint64_t *state, uint64_t limit)
{
    return random_next(state) % limit;
}

/* From 1 to 2^max_bits, with each doubling about as likely as the next. */
static inline uint64_t random_size(uint64_t *state, unsigned max_bits)
{
    return 1 + random_below(state, UINT64_C(1) << random_below(state, max_bits + 1));
}

#endif
