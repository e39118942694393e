/* Powers of two, cut from chunks and kept for reuse. */
#include "heap/meta.h"

#include <string.h>

#include "heap/types.h"

enum {
    SMALLEST_BYTES = 64,
    CHUNK_BYTES = 256 << 10
};

static void *spare[64]; /* by order; each block holds the address of the next */
static char *chunk;
static size_t chunk_left;

static unsigned order_of(size_t bytes)
{
    return log2_up(max_u64(bytes, SMALLEST_BYTES));
}

static void *cut(size_t bytes)
{
    if (bytes > chunk_left) {
        size_t chunk_bytes = max_u64(bytes, CHUNK_BYTES);
        char *fresh = bsi_os_map_sparse(chunk_bytes);
        if (!fresh)
            return NULL;
        chunk = fresh;
        chunk_left = chunk_bytes;
    }
    chunk_left -= bytes;
    return chunk + chunk_left;
}

void *bsi_meta_alloc(size_t bytes)
{
    unsigned order = order_of(bytes);
    bsi_lock(&bsi_meta_lock);
    void **block = spare[order];
    if (block) {
        spare[order] = *block;
        memset(block, 0, bit(order));
    } else {
        block = cut(bit(order));
    }
    bsi_unlock(&bsi_meta_lock);
    return block;
}

void bsi_meta_free(void *block, size_t bytes)
{
    if (!block)
        return;
    bsi_lock(&bsi_meta_lock);
    *(void **)block = spare[order_of(bytes)];
    spare[order_of(bytes)] = block;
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
