/*
 * Blocks cut from chunks and kept for reuse. Small ones are whole cache lines, not powers of two:
 * those would put every bin in the same few sets of the processor's cache.
 */
#include "heap/base/meta.h"

#include <string.h>

#include "heap/base/lock.h"
#include "os/os.h"

enum {
    LINE_BYTES = 64,
    MOST_LINES = 64, /* above this, sizes are powers of two */
    CHUNK_BYTES = 256 << 10
};

/* Blocks are cut from its end. */
struct chunk {
    _Alignas(LINE_BYTES) const struct chunk *older;
    size_t bytes;
};

struct lock bsi_meta_lock;
static void *spare[MOST_LINES + 64]; /* by size; each block holds the address of the next */
static _Atomic(struct chunk *) newest;
static size_t chunk_left;

/* Rounds `bytes` up to a block's size, and returns the list of those. */
static void **spares_for(size_t *bytes)
{
    size_t lines = align_up(*bytes, LINE_BYTES) / LINE_BYTES;
    bool is_small = lines <= MOST_LINES;
    *bytes = (is_small ? lines : bit(log2_up(lines))) * LINE_BYTES;
    return &spare[is_small ? lines : MOST_LINES + log2_up(lines)];
}

static void *cut(size_t bytes)
{
    if (bytes > chunk_left) {
        size_t chunk_bytes = max_u64(sizeof(struct chunk) + bytes, CHUNK_BYTES);
        struct chunk *fresh = bsi_os_map_sparse(chunk_bytes);
        if (!fresh)
            return NULL;
        *fresh = (struct chunk){newest, chunk_bytes};
        newest = fresh;
        chunk_left = chunk_bytes - sizeof *fresh;
    }
    chunk_left -= bytes;
    return (char *)(newest + 1) + chunk_left;
}

void bsi_meta_for_each_table(table_visitor *visit, void *context)
{
    for (const struct chunk *chunk = newest; chunk; chunk = chunk->older)
        visit(context, chunk, chunk->bytes);
}

void *bsi_meta_alloc(size_t bytes)
{
    void **spares = spares_for(&bytes);
    bsi_lock(&bsi_meta_lock);
    void **block = *spares;
    if (block) {
        *spares = *block;
        memset(block, 0, bytes);
    } else {
        block = cut(bytes);
    }
    bsi_unlock(&bsi_meta_lock);
    return block;
}

void bsi_meta_free(void *block, size_t bytes)
{
    if (!block)
        return;
    bsi_lock(&bsi_meta_lock);
    *(void **)block = *spares_for(&bytes);
    *spares_for(&bytes) = block;
    bsi_unlock(&bsi_meta_lock);
}

void *bsi_meta_grow(void *table, size_t *count, size_t needed, size_t item_bytes)
{
    if (needed <= *count)
        return table;
    size_t new_count = bit(log2_up(needed));
    void *grown = bsi_meta_alloc(new_count * item_bytes);
    if (!grown)
        return NULL;
    if (table)
        memcpy(grown, table, *count * item_bytes);
    bsi_meta_free(table, *count * item_bytes);
    *count = new_count;
    return grown;
}
