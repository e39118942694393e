#include "replay/checker.h"

#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

enum {
    DENSE_BYTES = 1 << 20, /* a block is filled this far, and then a byte in each such stretch */
    PATTERNS = 4093,
    LIVE_BLOCKS_PER_CALL =
        16, /* the invariants cost a walk, so large heaps are tested less often */
    REGION_BYTES_PER_CALL = 64 << 20
};

struct tracked {
    unsigned char *start;
    size_t size;
    const unsigned char *pattern;
};

struct checker {
    struct allocator inner;
    void *tree; /* of struct tracked, by address */
    uint64_t live_blocks;
    uint64_t blocks_made;
    uint64_t calls_since_check;
    char problem[160];
    unsigned char noise[DENSE_BYTES + PATTERNS];
};

/* Blocks that overlap compare as equal, so the tree finds an overlap. */
static int compare_blocks(const void *left, const void *right)
{
    const struct tracked *one = left;
    const struct tracked *other = right;
    return ((uintptr_t)one->start >= (uintptr_t)other->start + other->size + !other->size) -
           ((uintptr_t)other->start >= (uintptr_t)one->start + one->size + !one->size);
}

static void flag(struct checker *checker, const void *block, const char *problem)
{
    if (!checker->problem[0])
        snprintf(checker->problem, sizeof checker->problem, "the block at %" PRId64 " %s",
                 (int64_t)(intptr_t)((uintptr_t)block - checker->inner.origin), problem);
}

static void fill(const struct tracked *block)
{
    memcpy(block->start, block->pattern, block->size < DENSE_BYTES ? block->size : DENSE_BYTES);
    for (size_t at = DENSE_BYTES; at < block->size; at += DENSE_BYTES)
        block->start[at] = block->pattern[at / DENSE_BYTES % DENSE_BYTES];
}

static bool is_intact(const struct tracked *block)
{
    for (size_t at = DENSE_BYTES; at < block->size; at += DENSE_BYTES)
        if (block->start[at] != block->pattern[at / DENSE_BYTES % DENSE_BYTES])
            return false;
    return !memcmp(block->start, block->pattern,
                   block->size < DENSE_BYTES ? block->size : DENSE_BYTES);
}

static bool is_well_placed(struct checker *checker, const struct tracked *block)
{
    const struct allocator *inner = &checker->inner;
    uint64_t offset = (uintptr_t)block->start - inner->origin;
    if ((uintptr_t)block->start % inner->alignment)
        flag(checker, block->start, "is not aligned");
    else if (inner->origin &&
             (offset >= inner->memory_size || block->size > inner->memory_size - offset))
        flag(checker, block->start, "is out of bounds");
    else if (tfind(block, &checker->tree, compare_blocks))
        flag(checker, block->start, "overlaps a live block");
    return !checker->problem[0];
}

static void track(struct checker *checker, struct tracked block)
{
    struct tracked *copy = must_have(malloc(sizeof *copy));
    *copy = block;
    must_have(tsearch(copy, &checker->tree, compare_blocks));
    checker->live_blocks++;
    fill(copy);
}

static struct tracked untrack(struct checker *checker, void *start)
{
    struct tracked *found = *(struct tracked **)tfind(&(struct tracked){start, 0, NULL},
                                                      &checker->tree, compare_blocks);
    struct tracked block = *found;
    tdelete(found, &checker->tree, compare_blocks);
    free(found);
    checker->live_blocks--;
    if (!is_intact(&block))
        flag(checker, start, "was overwritten while it was live");
    return block;
}

static void check_invariants(struct checker *checker)
{
    checker->calls_since_check = 0;
    if (!checker->problem[0] && checker->inner.check && checker->inner.check(checker->inner.self))
        strncpy(checker->problem, "the policy's invariants do not hold", sizeof checker->problem);
}

static void count_call(struct checker *checker)
{
    if (++checker->calls_since_check > checker->live_blocks / LIVE_BLOCKS_PER_CALL +
                                           checker->inner.memory_size / REGION_BYTES_PER_CALL)
        check_invariants(checker);
}

static void *checked_alloc(void *self, size_t size)
{
    struct checker *checker = self;
    struct tracked block = {checker->inner.alloc(checker->inner.self, size), size,
                            checker->noise + checker->blocks_made++ % PATTERNS};
    if (block.start && is_well_placed(checker, &block))
        track(checker, block);
    count_call(checker);
    return block.start;
}

static void *checked_realloc(void *self, void *start, size_t size)
{
    struct checker *checker = self;
    struct tracked block = untrack(checker, start);
    void *moved = checker->inner.realloc(checker->inner.self, start, size);
    struct tracked now = moved ? (struct tracked){moved, size, block.pattern} : block;
    if (is_well_placed(checker, &now)) {
        if (!is_intact(&(struct tracked){now.start, block.size < now.size ? block.size : now.size,
                                         now.pattern}))
            flag(checker, now.start, "lost its contents in realloc");
        track(checker, now);
    }
    count_call(checker);
    return moved;
}

static bs_status checked_free(void *self, void *start)
{
    struct checker *checker = self;
    untrack(checker, start);
    bs_status status = checker->inner.free(checker->inner.self, start);
    count_call(checker);
    return status;
}

static void forget_all(struct checker *checker)
{
    while (checker->tree)
        untrack(checker, (*(struct tracked **)checker->tree)->start);
}

static void checked_close(void *self)
{
    struct checker *checker = self;
    forget_all(checker);
    checker->inner.close(checker->inner.self);
    free(checker);
}

struct checker *checker_wrap(struct allocator *allocator)
{
    struct checker *checker = must_have(calloc(1, sizeof *checker));
    checker->inner = *allocator;
    uint32_t state = 1;
    for (size_t at = 0; at < sizeof checker->noise; at++)
        checker->noise[at] = (unsigned char)((state = state * 1664525 + 1013904223) >> 24);
    allocator->self = checker;
    allocator->alloc = checked_alloc;
    allocator->realloc = checked_realloc;
    allocator->free = checked_free;
    allocator->check = NULL;
    allocator->close = checked_close;
    return checker;
}

void checker_finish(struct checker *checker)
{
    forget_all(checker);
    check_invariants(checker);
}

const char *checker_problem(const struct checker *checker)
{
    return checker->problem[0] ? checker->problem : NULL;
}
