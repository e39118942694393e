#include "report/map.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    WIDEST_GAP = 1 << 16 /* that is drawn between the blocks of a real malloc */
};

struct blocks {
    bs_arena_block *items;
    size_t count;
    size_t capacity;
};

static void paint(void *context, const bs_arena_block *block)
{
    struct picture *picture = context;
    if (block->kind == BS_BLOCK_FREE)
        return;
    uint64_t *cells = block->kind == BS_BLOCK_SLAB ? picture->in_slab : picture->live;
    uint64_t end = block->offset + block->size;
    for (uint64_t from = block->offset, to; from < end; from = to) {
        uint64_t cell = from / picture->cell_bytes;
        to = (cell + 1) * picture->cell_bytes;
        cells[cell] += (to < end ? to : end) - from;
    }
}

static void set_extent(struct picture *picture, uint64_t extent)
{
    picture->extent = extent;
    while (picture->cell_bytes * MAP_CELLS < extent)
        picture->cell_bytes *= 2;
}

static void collect(void *context, const bs_arena_block *block)
{
    struct blocks *blocks = context;
    blocks->items = grow(blocks->items, &blocks->capacity, blocks->count + 1, sizeof *block);
    blocks->items[blocks->count++] = *block;
}

static int compare_offsets(const void *left, const void *right)
{
    uint64_t one = ((const bs_arena_block *)left)->offset;
    uint64_t other = ((const bs_arena_block *)right)->offset;
    return (one > other) - (one < other);
}

/* Of a guest we see only what it handed out. A real malloc's mappings are drawn side by side. */
static void draw_from_outside(struct picture *picture, const struct replay *replay)
{
    const struct allocator *allocator = replay->allocator;
    struct blocks blocks = {0};
    replay_walk(replay, collect, &blocks);
    if (blocks.count)
        qsort(blocks.items, blocks.count, sizeof *blocks.items, compare_offsets);
    uint64_t end = 0;
    uint64_t shift = 0;
    for (size_t index = 0; index < blocks.count; index++) {
        bs_arena_block *block = &blocks.items[index];
        if (!allocator->origin && block->offset - shift > end + WIDEST_GAP)
            shift = block->offset - end;
        block->offset -= shift;
        if (allocator->origin && block->offset >= allocator->memory_size)
            block->kind = BS_BLOCK_FREE; /* a wild one */
        else
            end = most_of(end, block->offset + block->size);
    }
    if (allocator->remote.grows)
        end = most_of(end, least_of(allocator->remote.heap->extent, allocator->memory_size));
    picture->live_blocks = blocks.count;
    set_extent(picture, end);
    for (size_t index = 0; index < blocks.count; index++)
        paint(picture, &blocks.items[index]);
    free(blocks.items);
}

static void draw(struct picture *picture, const struct replay *replay)
{
    const bs_arena *arena = replay->allocator->arena;
    *picture = (struct picture){.requested = replay->live_bytes, .cell_bytes = 8};
    if (!arena) {
        draw_from_outside(picture, replay);
        return;
    }
    bs_arena_stats stats;
    bs_arena_get_stats(arena, &stats);
    picture->live_blocks = stats.live_blocks;
    set_extent(picture, stats.high_water);
    bs_arena_walk(arena, paint, picture);
}

void map_follow(struct picture *peak, const struct replay *replay, uint64_t line)
{
    if (replay->live_bytes > peak->requested + peak->requested / 32) {
        draw(peak, replay);
        peak->line = line;
    }
}

static void print_cell(const struct picture *picture, uint64_t cell, bool in_colour)
{
    static const struct {
        char symbol;
        int colour;
    } looks[] = {{'#', 34}, {'+', 36}, {'o', 33}, {'.', 2}};
    uint64_t live = picture->live[cell];
    size_t look = live >= picture->cell_bytes ? 0 : live ? 1 : picture->in_slab[cell] ? 2 : 3;
    if (in_colour)
        fprintf(stderr, "\033[%dm%c\033[0m", looks[look].colour, looks[look].symbol);
    else
        fputc(looks[look].symbol, stderr);
}

static void print_picture(const struct picture *picture)
{
    bool in_colour = isatty(STDERR_FILENO) && !getenv("NO_COLOR");
    fprintf(stderr,
            "%" PRIu64 " live, %" PRIu64 " bytes requested, %" PRIu64 " used so far; %" PRIu64
            " bytes a cell\n",
            picture->live_blocks, picture->requested, picture->extent, picture->cell_bytes);
    for (uint64_t cell = 0; cell * picture->cell_bytes < picture->extent; cell++) {
        if (cell % MAP_COLUMNS == 0)
            fprintf(stderr, "%s%12" PRIu64 " ", cell ? "\n" : "", cell * picture->cell_bytes);
        print_cell(picture, cell, in_colour);
    }
    fputc('\n', stderr);
}

void map_print(const struct picture *peak, const struct replay *replay)
{
    fflush(stdout);
    if (peak->requested > replay->live_bytes) {
        fprintf(stderr, "Near the peak, line %" PRIu64 ": ", peak->line);
        print_picture(peak);
    }
    struct picture last;
    draw(&last, replay);
    fputs("At the end: ", stderr);
    print_picture(&last);
    fputs(replay->allocator->arena ? "# live   + partly live   o free in a slab   . free\n"
                                   : "# live   + partly live   . free, or the allocator's own\n",
          stderr);
}
