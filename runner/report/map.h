/* --map: the used part of the region, drawn in characters near its peak and at the end. */
#ifndef RUNNER_MAP_H
#define RUNNER_MAP_H

#include "replay/replay.h"

enum {
    MAP_COLUMNS = 64,
    MAP_ROWS = 12,
    MAP_CELLS = MAP_COLUMNS * MAP_ROWS
};

struct picture {
    uint64_t line;
    uint64_t requested;
    uint64_t live_blocks;
    uint64_t extent;
    uint64_t cell_bytes;
    uint64_t live[MAP_CELLS]; /* bytes of each cell */
    uint64_t in_slab[MAP_CELLS];
};

/* Draws `peak` anew, if the live bytes have outgrown it by a margin that keeps this rare. */
void map_follow(struct picture *peak, const struct replay *replay, uint64_t line);

void map_print(const struct picture *peak, const struct replay *replay);

#endif
