/*
 * Explicit: one list of the free blocks, so a search skips the live ones. A freed block merges
 * with both neighbours, and goes to the head (LIFO) or to its place by address. What is left of
 * a split block keeps that block's place.
 */
#include "arena/policies/fit.h"
#include "arena/policies/free_list.h"

struct explicit_list {
    struct blocks blocks;
    uint64_t head;
    uint64_t rover;       /* where next fit resumes: a listed block, or NO_OFFSET for the head */
    bool is_splitting;    /* then the next block to be added goes after... */
    uint64_t predecessor; /* ...this one */
};

static uint64_t last_below(const struct explicit_list *list, uint64_t block)
{
    uint64_t previous = NO_OFFSET;
    for (uint64_t next = list->head; next < block; next = *next_of(&list->blocks, next))
        previous = next;
    return previous;
}

static void add(struct blocks *blocks, uint64_t block, uint64_t size)
{
    (void)size;
    struct explicit_list *list = (struct explicit_list *)blocks;
    if (list->is_splitting) {
        list_insert(blocks, &list->head, list->predecessor, block);
        list->rover = block;
    } else {
        bool by_address = blocks->arena.config.order == BS_ORDER_ADDRESS;
        list_insert(blocks, &list->head, by_address ? last_below(list, block) : NO_OFFSET, block);
    }
}

static void remove_block(struct blocks *blocks, uint64_t block, uint64_t size)
{
    (void)size;
    struct explicit_list *list = (struct explicit_list *)blocks;
    if (list->rover == block)
        list->rover = *next_of(blocks, block);
    list_remove(blocks, &list->head, block);
}

static const struct free_index one_list = {add, remove_block};

static bool explicit_start(bs_arena *arena)
{
    struct explicit_list *list = (struct explicit_list *)arena;
    list->blocks.min_size = LINKED_BLOCK_SIZE;
    list->blocks.merges = true;
    list->head = list->rover = NO_OFFSET;
    bsi_blocks_start_whole(&list->blocks, &one_list);
    return true;
}

static uint64_t next_in_list(const struct blocks *blocks, uint64_t block)
{
    uint64_t next = *next_of(blocks, block);
    return next == NO_OFFSET ? ((const struct explicit_list *)blocks)->head : next;
}

static uint64_t explicit_alloc(bs_arena *arena, uint64_t size)
{
    struct explicit_list *list = (struct explicit_list *)arena;
    struct blocks *blocks = &list->blocks;
    uint64_t need = block_size_for(blocks, size);
    bool resumes = arena->config.fit == BS_FIT_NEXT && list->rover != NO_OFFSET;
    uint64_t block = find_fit(blocks, resumes ? list->rover : list->head, need, next_in_list);
    if (block == NO_OFFSET)
        return NO_OFFSET;
    list->rover = block;
    list->predecessor = *previous_of(blocks, block);
    list->is_splitting = true;
    uint64_t payload = take_block(blocks, &one_list, block, need);
    list->is_splitting = false;
    return payload;
}

static bs_status explicit_free(bs_arena *arena, uint64_t payload)
{
    return free_block((struct blocks *)arena, &one_list, payload);
}

static bool explicit_resize(bs_arena *arena, uint64_t payload, uint64_t size)
{
    struct blocks *blocks = (struct blocks *)arena;
    return resize_block(blocks, &one_list, payload - WORD, block_size_for(blocks, size));
}

static bool is_in_order(const struct blocks *blocks, const uint64_t *head, uint64_t block)
{
    (void)head;
    return blocks->arena.config.order != BS_ORDER_ADDRESS || block < *next_of(blocks, block);
}

static bool explicit_check(const bs_arena *arena)
{
    const struct explicit_list *list = (const struct explicit_list *)arena;
    uint64_t unlisted;
    return bsi_blocks_check(&list->blocks, &unlisted) &&
           list_check(&list->blocks, &list->head, &unlisted, is_in_order) && unlisted == 0;
}

const struct policy bsi_policy_explicit = {
    .name = "explicit",
    .state_size = sizeof(struct explicit_list),
    .alignment = WORD,
    .start = explicit_start,
    .alloc = explicit_alloc,
    .free = explicit_free,
    .measure = bsi_blocks_measure,
    .resize = explicit_resize,
    .walk = bsi_blocks_walk,
    .check = explicit_check,
};
