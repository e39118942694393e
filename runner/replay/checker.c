#include "replay/checker.h"

#include <inttypes.h>
#include <search.h>
#include <stdlib.h>

#include "replay/remote.h"

/* The invariants cost a walk, so large heaps are tested less often. */
enum {
    LIVE_BLOCKS_PER_CALL = 16,
    REGION_BYTES_PER_CALL = 64 << 20
};

struct tracked {
    unsigned char *start;
    size_t size;
    uint64_t seed;
};

struct checker {
    struct allocator inner;
    struct fault own_fault; /* a guest has one already */
    void *tree;             /* of struct tracked, by address */
    uint64_t live_blocks;
    uint64_t blocks_made;
    uint64_t calls_since_check;
};

/* Blocks that overlap compare as equal, so the tree finds an overlap. */
static int compare_blocks(const void *left, const void *right)
{
    const struct tracked *one = left;
    const struct tracked *other = right;
    return ((uintptr_t)one->start >= (uintptr_t)other->start + other->size + !other->size) -
           ((uintptr_t)other->start >= (uintptr_t)one->start + one->size + !one->size);
}

static int64_t offset_of(const struct checker *checker, const struct tracked *block)
{
    return (intptr_t)((uintptr_t)block->start - checker->inner.origin);
}

#define FLAG(checker, kind, block, format, ...)                                                    \
    fault_set((checker)->inner.fault, kind, "the block at %" PRId64 " " format,                    \
              offset_of(checker, block), __VA_ARGS__)

static bool is_clean(const struct checker *checker)
{
    return checker->inner.fault->kind == NO_FAULT;
}

static struct request request_for(enum verb verb, const struct tracked *block)
{
    return (struct request){verb, (uintptr_t)block->start, block->size, block->seed};
}

static void check_contents(struct checker *checker, const struct tracked *block,
                           enum fault_kind kind)
{
    if (!is_clean(checker))
        return;
    struct child *child = checker->inner.child;
    uint64_t at = child ? remote_ask(child, request_for(VERB_FIND_DAMAGE, block))
                        : first_damage(block->start, block->size, block->seed);
    if (at < block->size)
        FLAG(checker, kind, block, "%s: byte %" PRIu64 " of %zu is the first to differ",
             kind == FAULT_LOST_BYTES ? "lost its contents in realloc"
                                      : "was overwritten while it was live",
             at, block->size);
}

static bool is_well_placed(struct checker *checker, const struct tracked *block)
{
    const struct allocator *inner = &checker->inner;
    uint64_t offset = (uintptr_t)block->start - inner->origin;
    uint64_t extent = inner->child ? remote_extent(inner->child) : inner->memory_size;
    size_t alignment = inner->alignment;
    while (inner->child && !inner->origin && alignment > most_of(block->size, 1))
        alignment /= 2; /* C asks of malloc only what an object of that size may need */
    struct tracked **other = tfind(block, &checker->tree, compare_blocks);
    if (inner->origin && (offset > extent || block->size > extent - offset))
        FLAG(checker, FAULT_BOUNDS, block,
             "is out of bounds: it has %zu bytes, and the heap ends at %" PRIu64, block->size,
             extent);
    else if ((uintptr_t)block->start % alignment)
        FLAG(checker, FAULT_ALIGNMENT, block, "is not aligned to %zu", alignment);
    else if (other)
        FLAG(checker, FAULT_OVERLAP, block,
             "overlaps a live block: it has %zu bytes, and the other %zu at %" PRId64, block->size,
             (*other)->size, offset_of(checker, *other));
    return is_clean(checker);
}

static void track(struct checker *checker, struct tracked block)
{
    struct tracked *copy = must_have(malloc(sizeof *copy));
    *copy = block;
    must_have(tsearch(copy, &checker->tree, compare_blocks));
    checker->live_blocks++;
    if (checker->inner.child)
        remote_ask(checker->inner.child, request_for(VERB_MARK, copy));
    else
        mark_block(block.start, block.size, block.seed);
}

/* NULL gives a new block of no bytes. */
static struct tracked untrack(struct checker *checker, void *start)
{
    struct tracked block = {start, 0, ++checker->blocks_made};
    struct tracked **node = start ? tfind(&block, &checker->tree, compare_blocks) : NULL;
    if (!node)
        return block;
    struct tracked *found = *node;
    block = *found;
    tdelete(found, &checker->tree, compare_blocks);
    free(found);
    checker->live_blocks--;
    check_contents(checker, &block, FAULT_OVERWRITTEN);
    return block;
}

static void check_invariants(struct checker *checker)
{
    const struct allocator *inner = &checker->inner;
    checker->calls_since_check = 0;
    if (is_clean(checker) && inner->is_sound && !inner->is_sound(inner->calls.self))
        fault_set(inner->fault, FAULT_INVARIANTS, "the policy's invariants do not hold");
}

static void count_call(struct checker *checker)
{
    uint64_t region = checker->inner.child ? 0 : checker->inner.memory_size;
    if (++checker->calls_since_check >
        checker->live_blocks / LIVE_BLOCKS_PER_CALL + region / REGION_BYTES_PER_CALL)
        check_invariants(checker);
}

static void *checked_alloc(void *self, size_t size)
{
    struct checker *checker = self;
    const struct calls *inner = &checker->inner.calls;
    struct tracked block = {inner->alloc(inner->self, size), size, ++checker->blocks_made};
    if (block.start && is_well_placed(checker, &block))
        track(checker, block);
    count_call(checker);
    return block.start;
}

static void *checked_realloc(void *self, void *start, size_t old_size, size_t size)
{
    struct checker *checker = self;
    const struct calls *inner = &checker->inner.calls;
    struct tracked block = untrack(checker, start);
    void *moved = inner->realloc(inner->self, start, old_size, size);
    struct tracked now = moved ? (struct tracked){moved, size, block.seed} : block;
    bool is_freed = start && size == 0;
    if (now.start && !is_freed && is_well_placed(checker, &now)) {
        size_t kept = (size_t)least_of(block.size, now.size);
        check_contents(checker, &(struct tracked){now.start, kept, now.seed}, FAULT_LOST_BYTES);
        track(checker, now);
    }
    count_call(checker);
    return moved;
}

static int checked_free(void *self, void *start)
{
    struct checker *checker = self;
    untrack(checker, start);
    int status = checker->inner.calls.free(checker->inner.calls.self, start);
    count_call(checker);
    return status;
}

static void checked_close(void *self)
{
    struct checker *checker = self;
    tdestroy(checker->tree, free);
    checker->inner.close(checker->inner.calls.self);
    free(checker);
}

struct checker *checker_wrap(struct allocator *allocator)
{
    struct checker *checker = must_have(calloc(1, sizeof *checker));
    if (!allocator->fault)
        allocator->fault = &checker->own_fault;
    checker->inner = *allocator;
    allocator->calls = (struct calls){checker, checked_alloc, checked_realloc, checked_free};
    allocator->is_sound = NULL;
    allocator->close = checked_close;
    return checker;
}

void checker_finish(struct checker *checker)
{
    while (checker->tree)
        untrack(checker, (*(struct tracked **)checker->tree)->start);
    check_invariants(checker);
}
