/* Looking into an arena: the walk, statistics, the checker and the observer. */
#include <stdarg.h>
#include <stdio.h>

#include "arena/padding.h"
#include "os/debug.h"

struct walker {
    const bs_arena *arena;
    bs_arena_visitor *visit;
    void *context;
};

static bool is_live(const bs_arena_block *block)
{
    return block->kind == BS_BLOCK_LIVE || block->kind == BS_BLOCK_LIVE_SLOT;
}

static void visit_padded(void *context, const bs_arena_block *block)
{
    const struct walker *walker = context;
    bs_arena_block seen = *block;
    if (is_live(block))
        seen.payload += padding_after(walker->arena, block->payload);
    debug_look_back();
    walker->visit(walker->context, &seen);
    debug_look_away();
}

void bs_arena_walk(const bs_arena *arena, bs_arena_visitor *visit, void *context)
{
    debug_look_away();
    arena->policy->walk(arena, visit_padded, &(struct walker){arena, visit, context});
    debug_look_back();
}

static void count_block(void *context, const bs_arena_block *block)
{
    bs_arena_stats *stats = context;
    if (is_live(block))
        stats->live_bytes += block->size;
    if (block->kind == BS_BLOCK_FREE) {
        stats->free_bytes += block->size;
        stats->largest_free = max_u64(stats->largest_free, block->size);
    }
}

void bs_arena_get_stats(const bs_arena *arena, bs_arena_stats *stats)
{
    const struct policy *policy = arena->policy;
    *stats = (bs_arena_stats){.live_blocks = arena->live_blocks, .high_water = arena->high_water};
    stats->metadata_bytes = policy->state_size + arena->padded.capacity * sizeof(struct map_entry);
    if (policy->metadata_bytes)
        stats->metadata_bytes += policy->metadata_bytes(arena);
    bs_arena_walk(arena, count_block, stats);
}

bs_status bs_arena_check(const bs_arena *arena)
{
    debug_look_away();
    bool sound = arena->policy->check(arena);
    debug_look_back();
    return sound ? BS_OK : BS_CORRUPT;
}

void bs_arena_observe(bs_arena *arena, bs_arena_visitor *changed, bs_arena_explainer *explain,
                      void *context)
{
    arena->changed = changed;
    arena->explain = explain;
    arena->observer = context;
    arena->observed = changed || explain;
    bsi_arena_choose_path(arena);
}

void bsi_arena_announce(const bs_arena *arena, bs_arena_block block)
{
    arena->changed(arena->observer, &block);
}

void bsi_arena_explain(const bs_arena *arena, const char *format, ...)
{
    char sentence[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);
    arena->explain(arena->observer, sentence);
}
