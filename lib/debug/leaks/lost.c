#include "debug/leaks/lost.h"

#include "core/assert.h"

struct search {
    struct lost_block *blocks;
    size_t count;
    const size_t *links;
    struct buffer pending; /* of numbers */
};

static void visit(struct search *search, size_t number, struct tally *tally)
{
    BSI_ASSERT(number < search->count);
    struct lost_block *block = &search->blocks[number];
    if (!block->is_visited) {
        block->is_visited = true;
        add_tally(tally, (struct tally){block->bytes, 1});
        bsi_buffer_add(&search->pending, &number, sizeof number);
    }
}

/* Visits a block and all that it leads to, and counts those that are new. */
static struct tally flood(struct search *search, size_t first)
{
    struct tally tally = {0};
    for (visit(search, first, &tally); search->pending.bytes;) {
        search->pending.bytes -= sizeof(size_t);
        size_t number = ((size_t *)search->pending.start)[COUNT_IN(search->pending, size_t)];
        size_t link = number ? search->blocks[number - 1].end_of_links : 0;
        for (; link < search->blocks[number].end_of_links; link++)
            visit(search, search->links[link], &tally);
    }
    return tally;
}

/* Starts afresh, with only the suppressed blocks visited. */
static struct tally flood_suppressed(struct search *search)
{
    struct tally tally = {0};
    for (size_t number = 0; number < search->count; number++)
        search->blocks[number].is_visited = false;
    for (size_t number = 0; number < search->count; number++)
        if (search->blocks[number].is_suppressed)
            add_tally(&tally, flood(search, number));
    return tally;
}

/*
 * Flooding from each new block in turn gives starts of which none leads to a later one. So when we
 * flood again from the last to the first, a start that is still new is held by no other.
 */
static void find_direct(struct search *search, struct buffer *direct)
{
    struct buffer starts = {0};
    flood_suppressed(search);
    for (size_t number = 0; number < search->count; number++)
        if (flood(search, number).blocks)
            bsi_buffer_add(&starts, &number, sizeof number);
    flood_suppressed(search);
    for (size_t at = COUNT_IN(starts, size_t); at--;) {
        size_t number = ((const size_t *)starts.start)[at];
        const struct lost_block *block = &search->blocks[number];
        struct tally all = flood(search, number);
        struct leak leak = {
            block->stack, {block->bytes, 1}, {all.bytes - block->bytes, all.blocks - 1}};
        if (all.blocks)
            bsi_buffer_add(direct, &leak, sizeof leak);
    }
    direct->has_failed |= starts.has_failed || search->pending.has_failed;
    bsi_buffer_free(&starts);
}

static bool merge_by_stack(const struct buffer *direct, struct buffer *leaks)
{
    struct buffer by_stack = {0};
    struct leak *sum = NULL;
    FOR_EACH_IN (struct leak, leak, *direct)
        bsi_index_add(&by_stack, (uintptr_t)leak->stack, leak);
    bool is_sorted = bsi_index_sort(&by_stack);
    FOR_EACH_IN (const struct entry, entry, by_stack) {
        const struct leak *leak = entry->value;
        if (sum && sum->stack == leak->stack) {
            add_tally(&sum->direct, leak->direct);
            add_tally(&sum->held, leak->held);
        } else if ((sum = bsi_buffer_extend(leaks, sizeof *sum))) {
            *sum = *leak;
        }
    }
    bsi_buffer_free(&by_stack);
    return is_sorted && !leaks->has_failed;
}

bool bsi_group_lost(struct lost_graph *graph, struct buffer *leaks, struct tally *suppressed)
{
    struct search search = {.blocks = graph->blocks.start,
                            .count = COUNT_IN(graph->blocks, struct lost_block),
                            .links = graph->links.start};
    struct buffer direct = {0};
    *suppressed = flood_suppressed(&search);
    find_direct(&search, &direct);
    bool is_whole = !direct.has_failed && merge_by_stack(&direct, leaks);
    bsi_buffer_free(&direct);
    bsi_buffer_free(&search.pending);
    return is_whole;
}
