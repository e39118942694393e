#include "report/map.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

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

static void draw(struct picture *picture, const bs_arena *arena, uint64_t requested)
{
    *picture = (struct picture){.requested = requested, .cell_bytes = 8};
    bs_arena_get_stats(arena, &picture->stats);
    while (picture->cell_bytes * MAP_CELLS < picture->stats.high_water)
        picture->cell_bytes *= 2;
    bs_arena_walk(arena, paint, picture);
}

void map_follow(struct picture *peak, const bs_arena *arena, uint64_t requested, uint64_t line)
{
    if (requested > peak->requested + peak->requested / 32) {
        draw(peak, arena, requested);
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
    size_t look = live == picture->cell_bytes ? 0 : live ? 1 : picture->in_slab[cell] ? 2 : 3;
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
            picture->stats.live_blocks, picture->requested, picture->stats.high_water,
            picture->cell_bytes);
    for (uint64_t cell = 0; cell * picture->cell_bytes < picture->stats.high_water; cell++) {
        if (cell % MAP_COLUMNS == 0)
            fprintf(stderr, "%s%12" PRIu64 " ", cell ? "\n" : "", cell * picture->cell_bytes);
        print_cell(picture, cell, in_colour);
    }
    fputc('\n', stderr);
}

void map_print(const struct picture *peak, const bs_arena *arena, uint64_t requested)
{
    fflush(stdout);
    if (peak->requested > requested) {
        fprintf(stderr, "Near the peak, line %" PRIu64 ": ", peak->line);
        print_picture(peak);
    }
    struct picture last;
    draw(&last, arena, requested);
    fputs("At the end: ", stderr);
    print_picture(&last);
    fputs("# live   + partly live   o free in a slab   . free\n", stderr);
}
