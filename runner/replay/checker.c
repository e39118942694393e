#include "replay/checker.h"

#include <inttypes.h>
#include <search.h>
#include <stdlib.h>

#define NO_MEMORY_IS_LARGER (UINT64_C(1) << 56)

enum {
    /* The invariants cost a walk, so large heaps are tested less often. */
    LIVE_BLOCKS_PER_CALL = 16,
    REGION_BYTES_PER_CALL = 64 << 20,

    VIGILANCE_BYTES = 256 << 20, /* that it may read in all... */
    BYTES_PER_REQUEST = 4096,    /* ...where each block counts for this much more */
    NEAR_BYTES = 1 << 20
};

struct tracked {
    unsigned char *start;
    size_t size;
    uint64_t seed;
    size_t filled;
    struct tracked *older; /* in a ring */
    struct tracked *newer;
};

struct checker {
    struct allocator inner;
    struct scrutiny scrutiny;
    struct fault own_fault; /* a guest has one already */
    void *tree;             /* of struct tracked, by address */
    struct tracked ring;
    uint64_t live_blocks;
    uint64_t blocks_made;
    uint64_t fills_made;
    uint64_t calls_since_check;
    uint64_t bytes_watched;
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

static uint64_t ask_about(const struct checker *checker, enum verb verb,
                          const struct tracked *block)
{
    const struct remote *remote = &checker->inner.remote;
    return remote->ask(remote->child,
                       (struct request){verb, (uintptr_t)block->start, block->filled, block->seed});
}

/* False if a byte has lost its pattern, and then that is the fault's wrong byte. */
static bool is_intact(struct checker *checker, const struct tracked *block)
{
    uint64_t at = checker->inner.remote.child
                      ? ask_about(checker, VERB_FIND_DAMAGE, block)
                      : first_damage(block->start, block->filled, block->seed);
    if (at >= block->filled || !is_clean(checker))
        return true;
    checker->inner.fault->wrong_byte = (uintptr_t)block->start + at;
    checker->inner.fault->wrong_at = at;
    return false;
}

static void check_contents(struct checker *checker, const struct tracked *block,
                           enum fault_kind kind)
{
    if (!is_clean(checker) || is_intact(checker, block))
        return;
    FLAG(checker, kind, block, "%s: byte %" PRIu64 " of %zu is the first to differ",
         kind == FAULT_LOST_BYTES ? "lost its contents in realloc"
         : kind == FAULT_DIRTY    ? "is not all zeros after calloc"
                                  : "was overwritten while it was live",
         checker->inner.fault->wrong_at, block->size);
}

static bool is_in_bounds(const struct allocator *inner, const struct tracked *block,
                         uint64_t extent)
{
    uint64_t offset = (uintptr_t)block->start - inner->origin;
    bool is_elsewhere = offset + NEAR_BYTES > inner->memory_size + 2 * NEAR_BYTES;
    return !inner->origin || (inner->remote.may_leave_heap && is_elsewhere) ||
           (offset <= extent && block->size <= extent - offset);
}

static bool is_well_placed(struct checker *checker, const struct tracked *block)
{
    const struct allocator *inner = &checker->inner;
    uint64_t extent = inner->remote.heap ? inner->remote.heap->extent : inner->memory_size;
    size_t alignment = inner->alignment;
    while (inner->remote.child && !inner->origin && alignment > most_of(block->size, 1))
        alignment /= 2; /* C asks of malloc only what an object of that size may need */
    struct tracked **other = tfind(block, &checker->tree, compare_blocks);
    if (!is_in_bounds(inner, block, extent)) {
        FLAG(checker, FAULT_BOUNDS, block,
             "is out of bounds: it has %zu bytes, and the heap ends at %" PRIu64, block->size,
             extent);
    } else if ((uintptr_t)block->start % alignment) {
        FLAG(checker, FAULT_ALIGNMENT, block, "is not aligned to %zu", alignment);
    } else if (other) {
        is_intact(checker, *other); /* the new block's header may lie in it */
        FLAG(checker, FAULT_OVERLAP, block,
             "overlaps a live block: it has %zu bytes, and the other %zu at %" PRId64, block->size,
             (*other)->size, offset_of(checker, *other));
    }
    return is_clean(checker);
}

/* Whether an answer is a block to look after. Most courses let any pointer stand for no bytes. */
static bool accept_block(struct checker *checker, const struct tracked *block)
{
    const struct remote *remote = &checker->inner.remote;
    if (!block->start || !is_clean(checker) ||
        (block->size == 0 && remote->child && !remote->has_unique_nils))
        return false;
    if (most_of(block->size, NO_MEMORY_IS_LARGER) > NO_MEMORY_IS_LARGER)
        fault_set(checker->inner.fault, FAULT_TOO_LARGE,
                  "it gives a block, and not NULL, for %zu bytes", block->size);
    return is_clean(checker) && is_well_placed(checker, block);
}

static void track(struct checker *checker, struct tracked block)
{
    bool is_spared = ++checker->fills_made == checker->scrutiny.spared_fill;
    block.filled =
        is_spared ? (size_t)least_of(block.size, checker->scrutiny.spared_from) : block.size;
    block.older = checker->ring.older;
    block.newer = &checker->ring;
    struct tracked *copy = must_have(malloc(sizeof *copy));
    *copy = block;
    block.older->newer = block.newer->older = copy;
    must_have(tsearch(copy, &checker->tree, compare_blocks));
    checker->live_blocks++;
    if (checker->inner.remote.child)
        ask_about(checker, VERB_FILL, copy);
    else
        fill_block(block.start, block.filled, block.seed);
}

static struct tracked forget(struct checker *checker, struct tracked *found)
{
    struct tracked block = *found;
    block.older->newer = block.newer;
    block.newer->older = block.older;
    tdelete(found, &checker->tree, compare_blocks);
    free(found);
    checker->live_blocks--;
    return block;
}

/* A pointer that is not tracked gives a block of no bytes. */
static struct tracked untrack(struct checker *checker, void *start)
{
    struct tracked block = {.start = start};
    struct tracked **node = start ? tfind(&block, &checker->tree, compare_blocks) : NULL;
    if (!node || (*node)->start != start)
        return block;
    block = forget(checker, *node);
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

static void check_surroundings(struct checker *checker)
{
    const struct allocator *inner = &checker->inner;
    uint64_t stray = is_clean(checker) ? ask_about(checker, VERB_FIND_STRAY, &checker->ring) : 0;
    if (!stray)
        return;
    inner->fault->wrong_byte = stray;
    fault_set(inner->fault, FAULT_STRAY,
              "it wrote at offset %" PRId64 " of a heap of %" PRIu64 " bytes",
              (int64_t)(stray - inner->origin), inner->remote.heap->extent);
}

static void after_call(struct checker *checker)
{
    bool is_watching = checker->scrutiny.is_vigilant && checker->bytes_watched < VIGILANCE_BYTES;
    for (struct tracked *block = checker->ring.newer; is_watching && block != &checker->ring;
         block = block->newer) {
        checker->bytes_watched += BYTES_PER_REQUEST + least_of(block->filled, DENSE_BYTES);
        check_contents(checker, block, FAULT_OVERWRITTEN);
    }
    if (checker->scrutiny.seeks_strays)
        check_surroundings(checker);
    uint64_t region = checker->inner.remote.child ? 0 : checker->inner.memory_size;
    if (++checker->calls_since_check >
        checker->live_blocks / LIVE_BLOCKS_PER_CALL + region / REGION_BYTES_PER_CALL)
        check_invariants(checker);
}

static void *take_new(struct checker *checker, void *start, size_t size, bool is_zeroed)
{
    struct tracked block = {start, size, ZERO_SEED, .filled = size};
    checker->blocks_made += start != NULL;
    if (accept_block(checker, &block)) {
        if (is_zeroed)
            check_contents(checker, &block, FAULT_DIRTY);
        block.seed = checker->blocks_made;
        track(checker, block);
    }
    after_call(checker);
    return start;
}

static void *checked_alloc(void *self, size_t size)
{
    const struct calls *inner = &((struct checker *)self)->inner.calls;
    return take_new(self, inner->alloc(inner->self, size), size, false);
}

static void *checked_calloc(void *self, size_t count, size_t size)
{
    const struct allocator *inner = &((struct checker *)self)->inner;
    void *start = inner->calloc(inner->calls.self, count, size);
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) && start)
        fault_set(inner->fault, FAULT_TOO_LARGE,
                  "calloc(%zu, %zu) gives a block, and not NULL: the product wraps round to %zu",
                  count, size, bytes);
    return take_new(self, start, bytes, true);
}

static void *checked_realloc(void *self, void *start, size_t old_size, size_t size)
{
    struct checker *checker = self;
    const struct calls *inner = &checker->inner.calls;
    bool is_tracked =
        old_size > 0 || !checker->inner.remote.child || checker->inner.remote.has_unique_nils;
    struct tracked block = untrack(checker, is_tracked ? start : NULL);
    if (!is_clean(checker))
        return start;
    void *moved = inner->realloc(inner->self, start, old_size, size);
    if (!start)
        return take_new(checker, moved, size, false);
    struct tracked now = moved ? (struct tracked){moved, size, .seed = block.seed} : block;
    if (size > 0 && accept_block(checker, &now)) {
        size_t kept = (size_t)least_of(block.filled, now.size);
        check_contents(checker, &(struct tracked){now.start, kept, now.seed, .filled = kept},
                       FAULT_LOST_BYTES);
        now.seed = most_of(now.seed, 1);
        track(checker, now);
    }
    after_call(checker);
    return moved;
}

static int checked_free(void *self, void *start)
{
    struct checker *checker = self;
    untrack(checker, start);
    int status =
        is_clean(checker) ? checker->inner.calls.free(checker->inner.calls.self, start) : 0;
    after_call(checker);
    return status;
}

static void checked_close(void *self)
{
    struct checker *checker = self;
    while (checker->tree)
        forget(checker, *(struct tracked **)checker->tree);
    checker->inner.close(checker->inner.calls.self);
    free(checker);
}

struct checker *checker_wrap(struct allocator *allocator)
{
    struct checker *checker = must_have(calloc(1, sizeof *checker));
    if (!allocator->fault)
        allocator->fault = &checker->own_fault;
    checker->inner = *allocator;
    checker->ring.older = checker->ring.newer = &checker->ring;
    allocator->calls = (struct calls){checker, checked_alloc, checked_realloc, checked_free};
    allocator->calloc = allocator->calloc ? checked_calloc : NULL;
    allocator->is_sound = NULL;
    allocator->close = checked_close;
    return checker;
}

void checker_adjust(struct checker *checker, struct scrutiny scrutiny)
{
    checker->scrutiny = scrutiny;
}

void checker_finish(struct checker *checker)
{
    while (checker->tree)
        untrack(checker, (*(struct tracked **)checker->tree)->start);
    checker->fills_made = 0;
    check_invariants(checker);
}
