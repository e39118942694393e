/*
 * Segregated: for tight memory. Free blocks are filed in fine bins, one per size up to 256 and
 * then eight per doubling, and a bitmap finds the next bin that has one. A search looks at a few
 * blocks at most, so it takes constant time, and comes close to best fit. Blocks always merge.
 *
 * A small block takes only a small hole. Otherwise it is cut from the low end of the nursery, a
 * free block that is in no bin; large blocks may use the high end. So small blocks lie side by
 * side, and large neighbours can merge when they die, with no small survivor in between.
 */
#include "arena/policies/free_list.h"

enum {
    EXACT_BITS = 8,
    EXACT_BINS = (1 << EXACT_BITS) / 8,
    STEP_BITS = 3,
    BINS = 192, /* the last takes all blocks from about 256 MiB */
    CANDIDATES = 4,
    SMALL_SIZE = 96,
    SMALL_HOLE = 128,
    NURSERY_SIZE = 2048,
    ELBOW_ROOM = 16384
};

struct segregated {
    struct blocks blocks;
    uint64_t nursery;
    uint64_t occupied[BINS / 64];
    uint64_t heads[BINS];
};

BSI_INLINE unsigned bin_of(uint64_t size)
{
    if (size < bit(EXACT_BITS))
        return (unsigned)(size / WORD);
    unsigned power = highest_bit(size);
    uint64_t step = size >> (power - STEP_BITS) & bits_below(STEP_BITS);
    return (unsigned)min_u64(EXACT_BINS + ((power - EXACT_BITS) << STEP_BITS) + step, BINS - 1);
}

/* A free block as observers see it once it is filed: with its bin's least size, and its breadth. */
static bs_arena_block filed_block(uint64_t block, uint64_t size)
{
    bs_arena_block filed = plain_block(BS_BLOCK_FREE, block, size, WORD);
    unsigned bin = bin_of(size);
    filed.stride = bin * WORD;
    filed.slots = 1;
    if (bin >= EXACT_BINS) {
        uint64_t step = bit(((bin - EXACT_BINS) >> STEP_BITS) + EXACT_BITS - STEP_BITS);
        filed.stride = (bit(STEP_BITS) + (bin & bits_below(STEP_BITS))) * step;
        filed.slots = bin == BINS - 1 ? SIZE_MASK / WORD : step / WORD;
    }
    return filed;
}

BSI_INLINE void add(struct blocks *blocks, uint64_t block, uint64_t size)
{
    struct segregated *heap = (struct segregated *)blocks;
    unsigned bin = bin_of(size);
    list_insert(blocks, &heap->heads[bin], NO_OFFSET, block);
    heap->occupied[bin / 64] |= bit(bin);
    ANNOUNCE(&blocks->arena, filed_block(block, size));
}

BSI_INLINE void remove_block(struct blocks *blocks, uint64_t block, uint64_t size)
{
    struct segregated *heap = (struct segregated *)blocks;
    if (block == heap->nursery) {
        heap->nursery = NO_OFFSET;
        return;
    }
    unsigned bin = bin_of(size);
    list_remove(blocks, &heap->heads[bin], block);
    heap->occupied[bin / 64] ^= (uint64_t)(heap->heads[bin] == NO_OFFSET) << bin % 64;
}

static const struct free_index bins = {add, remove_block};

static bool segregated_start(bs_arena *arena)
{
    struct segregated *heap = (struct segregated *)arena;
    heap->blocks.min_size = LINKED_BLOCK_SIZE;
    heap->blocks.merges = heap->blocks.extends = true;
    heap->nursery = NO_OFFSET;
    for (unsigned bin = 0; bin < BINS; bin++)
        heap->heads[bin] = NO_OFFSET;
    return true;
}

/* The best of the first few blocks of a bin that hold `need`. */
BSI_INLINE uint64_t best_of_few(const struct segregated *heap, unsigned bin, uint64_t need)
{
    uint64_t best = NO_OFFSET;
    uint64_t best_size = UINT64_MAX;
    uint64_t block = heap->heads[bin];
    for (int tried = 0; tried < CANDIDATES && block != NO_OFFSET && best_size != need; tried++) {
        uint64_t size = size_at(&heap->blocks, block);
        if (size >= need && size < best_size) {
            best = block;
            best_size = size;
        }
        block = *next_of(&heap->blocks, block);
    }
    return best;
}

BSI_INLINE uint64_t good_fit(const struct segregated *heap, uint64_t need)
{
    unsigned bin = bin_of(need);
    uint64_t block = bin < EXACT_BINS ? heap->heads[bin] : best_of_few(heap, bin, need);
    uint64_t above = ~bits_below(bin % 64 + 1);
    for (unsigned word = bin / 64; block == NO_OFFSET && word < BINS / 64;
         word++, above = UINT64_MAX)
        if (heap->occupied[word] & above)
            block = heap->heads[word * 64 + lowest_bit(heap->occupied[word] & above)];
    return block;
}

static uint64_t nursery_size(const struct segregated *heap)
{
    return heap->nursery == NO_OFFSET ? 0 : size_at(&heap->blocks, heap->nursery);
}

/* Files what is left of the nursery. At the top, that lowers the top. */
static void retire_nursery(struct segregated *heap)
{
    uint64_t size = nursery_size(heap);
    uint64_t block = heap->nursery;
    heap->nursery = NO_OFFSET;
    if (size)
        release(&heap->blocks, &bins, block, size);
}

/* Makes `hole` the nursery, or if there is none, a new block from the top. */
static BSI_NOINLINE void renew_nursery(struct segregated *heap, uint64_t hole)
{
    struct blocks *blocks = &heap->blocks;
    retire_nursery(heap);
    if (hole != NO_OFFSET) {
        remove_block(blocks, hole, size_at(blocks, hole));
        heap->nursery = hole;
    } else if (top_size(blocks) >= NURSERY_SIZE) {
        heap->nursery = blocks->end;
        move_end(blocks, blocks->end + NURSERY_SIZE);
        write_free(blocks, heap->nursery, NURSERY_SIZE);
    }
}

BSI_INLINE uint64_t cut_from_nursery(struct segregated *heap, uint64_t need)
{
    struct blocks *blocks = &heap->blocks;
    uint64_t block = heap->nursery;
    BSI_ASSERT(nursery_size(heap) >= need);
    uint64_t rest = size_at(blocks, block) - need;
    EXPLAIN(&blocks->arena, "needs %" PRIu64 ", which is cut from the nursery at %" PRIu64, need,
            block);
    if (rest < blocks->min_size)
        return take_block(blocks, &bins, block, need);
    if (need <= SMALL_SIZE) {
        heap->nursery += need;
    } else {
        block += rest;
        *word_at(blocks, block) = 0;
        set_left_flags(blocks, block + need, 0);
    }
    write_free(blocks, heap->nursery, rest);
    return write_live(blocks, block, need);
}

static uint64_t segregated_alloc(bs_arena *arena, uint64_t size)
{
    struct segregated *heap = (struct segregated *)arena;
    struct blocks *blocks = &heap->blocks;
    uint64_t need = block_size_for(blocks, size);
    uint64_t hole = good_fit(heap, need);
    bool is_small = need <= SMALL_SIZE;
    if (hole != NO_OFFSET && (!is_small || size_at(blocks, hole) <= SMALL_HOLE)) {
        EXPLAIN(arena, "needs %" PRIu64 "; the closest bin that fits has %" PRIu64 " at %" PRIu64,
                need, size_at(blocks, hole), hole);
        return take_block(blocks, &bins, hole, need);
    }
    if (is_small && nursery_size(heap) < need)
        renew_nursery(heap, hole);
    bool top_is_short = need > top_size(blocks);
    if (nursery_size(heap) >= need + (is_small || top_is_short ? 0 : NURSERY_SIZE))
        return cut_from_nursery(heap, need);
    if (top_is_short)
        retire_nursery(heap);
    return take_top(blocks, need);
}

static bs_status segregated_free(bs_arena *arena, uint64_t payload)
{
    return free_block((struct blocks *)arena, &bins, payload);
}

/*
 * A block that grows step by step at the top must move if anything lands behind it, and the later
 * the dearer. So it moves once while that is cheap, and leaves a hole for such newcomers.
 */
static bool should_step_aside(const struct segregated *heap, uint64_t block, uint64_t need)
{
    const struct blocks *blocks = &heap->blocks;
    uint64_t size = size_at(blocks, block);
    return block + size == blocks->end && block > 0 && size < ELBOW_ROOM && need >= ELBOW_ROOM &&
           need < size + size / 4 && top_size(blocks) > 16 * need &&
           good_fit(heap, ELBOW_ROOM / 2) == NO_OFFSET;
}

static bool segregated_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct blocks *blocks = (struct blocks *)arena;
    uint64_t need = block_size_for(blocks, size);
    return !should_step_aside((struct segregated *)arena, payload - WORD, need) &&
           resize_block(blocks, &bins, payload - WORD, need);
}

struct walker {
    const struct segregated *heap;
    bs_arena_visitor *visit;
    void *context;
};

static void visit_with_bin(void *context, const bs_arena_block *block)
{
    const struct walker *walker = context;
    bool is_filed = block->kind == BS_BLOCK_FREE && block->offset != walker->heap->nursery &&
                    block->offset < walker->heap->blocks.end;
    bs_arena_block seen = is_filed ? filed_block(block->offset, block->size) : *block;
    walker->visit(walker->context, &seen);
}

static void segregated_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    bsi_blocks_walk(arena, visit_with_bin,
                    &(struct walker){(const struct segregated *)arena, visit, context});
}

static bool is_in_its_bin(const struct blocks *blocks, const uint64_t *head, uint64_t block)
{
    return head == &((const struct segregated *)blocks)->heads[bin_of(size_at(blocks, block))];
}

static bool segregated_check(const bs_arena *arena)
{
    const struct segregated *heap = (const struct segregated *)arena;
    uint64_t unlisted;
    bool sound = bsi_blocks_check(&heap->blocks, &unlisted);
    for (unsigned bin = 0; sound && bin < BINS; bin++)
        sound = list_check(&heap->blocks, &heap->heads[bin], &unlisted, is_in_its_bin) &&
                (heap->heads[bin] == NO_OFFSET) == !(heap->occupied[bin / 64] & bit(bin));
    return sound && unlisted == (heap->nursery != NO_OFFSET);
}

const struct policy bsi_policy_segregated = {
    .name = "segregated",
    .state_size = sizeof(struct segregated),
    .alignment = WORD,
    .start = segregated_start,
    .alloc = segregated_alloc,
    .free = segregated_free,
    .measure = bsi_blocks_measure,
    .resize = segregated_resize,
    .walk = segregated_walk,
    .check = segregated_check,
};
