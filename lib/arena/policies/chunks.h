/*
 * The core buddy inside an arena, telling the observer what it does. A chunk is one of the buddy's
 * blocks: it holds a request and its header, or a whole slab.
 */
#ifndef BSI_CHUNKS_H
#define BSI_CHUNKS_H

#include <buddyslab/buddy.h>

#include "arena/policy.h"

struct chunks {
    bs_arena arena;
    bs_buddy *buddy;
    size_t metadata_size;
    uint64_t min_chunk;
};

bool bsi_chunks_start(bs_arena *arena);
void bsi_chunks_stop(bs_arena *arena);
uint64_t bsi_chunks_metadata_bytes(const bs_arena *arena);

/* The size of the chunk that holds `bytes`. */
static inline uint64_t chunk_size_for(const struct chunks *chunks, uint64_t bytes)
{
    return bit(log2_up(max_u64(bytes, chunks->min_chunk)));
}

/* Returns the start of a chunk of `size`, or NO_OFFSET. The caller announces it. */
uint64_t bsi_chunks_take(struct chunks *chunks, uint64_t size);
bs_status bsi_chunks_give(struct chunks *chunks, uint64_t start);

/* Announces the free chunks from `start` to `end`. */
void bsi_chunks_announce_free(const struct chunks *chunks, uint64_t start, uint64_t end);

/* Announces the runs of free chunks that end at `start` and that begin at `end`. */
void bsi_chunks_announce_around(const struct chunks *chunks, uint64_t start, uint64_t end);

/* Why `offset`, which is no live payload, cannot be freed. */
bs_status bsi_chunks_diagnose(const struct chunks *chunks, uint64_t offset);

#endif
