/*
 * An allocator's calls, and the two things that are done with them on either side of the process
 * boundary: playing a tape, and filling blocks to see whether their contents survive.
 */
#ifndef RUNNER_CALLS_H
#define RUNNER_CALLS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct calls {
    void *self;
    void *(*alloc)(void *self, size_t size);
    void *(*realloc)(void *self, void *block, size_t old_size, size_t size);
    int (*free)(void *self, void *block); /* 0, or the bs_status of a refusal */
};

enum call_kind {
    CALL_ALLOC,
    CALL_REALLOC,
    CALL_FREE
};

#define LARGEST_OLD_SIZE ((1U << 30) - 1)

/* One call on a tape. It is laid out alike for 32 and 64 bits. */
struct call {
    uint64_t size;
    uint32_t handle; /* reused, so that the table of blocks is as small as the live set */
    unsigned kind : 2;
    unsigned old_size : 30;
};

static inline void play_call(const struct calls *calls, const struct call *call, void **blocks)
{
    void **block = &blocks[call->handle];
    if (call->kind == CALL_ALLOC) {
        *block = calls->alloc(calls->self, (size_t)call->size);
    } else if (call->kind == CALL_FREE) {
        calls->free(calls->self, *block);
        *block = NULL;
    } else {
        void *moved = calls->realloc(calls->self, *block, call->old_size, (size_t)call->size);
        *block = moved ? moved : *block;
    }
}

/* A realloc for an allocator that has none. */
static inline void *move_block(const struct calls *calls, void *block, size_t old_size, size_t size)
{
    void *moved = size || !block ? calls->alloc(calls->self, size) : NULL;
    if (moved && block)
        memmove(moved, block, old_size < size ? old_size : size);
    if (block && (moved || !size))
        calls->free(calls->self, block);
    return moved;
}

/* A block is filled this far, and then at single bytes that lie ever further apart. */
#define DENSE_BYTES ((size_t)1 << 20)

/* The seed whose pattern is all zeros, as calloc leaves a block. */
#define ZERO_SEED 0

/* No byte of any other pattern is zero, so fresh memory never passes for one. */
static inline uint64_t pattern_word(uint64_t seed, size_t at)
{
    if (seed == ZERO_SEED)
        return 0;
    return (seed * 0x2545f491 + at / 8) * UINT64_C(0x9e3779b97f4a7c15) |
           UINT64_C(0x1010101010101010);
}

static inline unsigned char pattern_byte(uint64_t seed, size_t at)
{
    uint64_t word = pattern_word(seed, at);
    return ((const unsigned char *)&word)[at % 8];
}

static inline size_t next_filled(size_t at)
{
    return at + (at < DENSE_BYTES ? 1 : at / 16);
}

static inline void fill_block(unsigned char *block, size_t size, uint64_t seed)
{
    size_t at = 0;
    for (; at + 8 <= size && at < DENSE_BYTES; at += 8)
        memcpy(block + at, &(uint64_t){pattern_word(seed, at)}, 8);
    for (; at < size; at = next_filled(at))
        block[at] = pattern_byte(seed, at);
}

/* The first byte that has lost its pattern, or `size`. */
static inline size_t first_damage(const unsigned char *block, size_t size, uint64_t seed)
{
    size_t at = 0;
    for (uint64_t word; at + 8 <= size && at < DENSE_BYTES; at += 8) {
        memcpy(&word, block + at, 8);
        if (word != pattern_word(seed, at))
            break;
    }
    while (at < size && block[at] == pattern_byte(seed, at))
        at = next_filled(at);
    return at < size ? at : size;
}

#endif
