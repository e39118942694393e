/* A CMPSC 473 allocator, of this year or with -DYEAR=2022 or 2020. Its flaws are in flaw.h. */
#include <string.h>

#include "flaw.h"

struct chunk {
    int start;
    int size;
    int is_free;
    int object_size; /* if it is a slab */
    int objects;
    char *is_live;
    struct chunk *next; /* by address */
};

static struct chunk *chunks;
static char *base;
static int uses_slabs;
static int header = 8;
static int min_chunk = 512;
static int per_slab = 64;

static void start(int type, int size, void *memory)
{
    uses_slabs = type;
    base = memory;
    chunks = calloc(1, sizeof *chunks);
    *chunks = (struct chunk){.size = size, .is_free = 1};
}

#if !defined(YEAR)
#include <api.h>

void my_setup(enum malloc_type type, int memory_size, void *start_of_memory, int header_size,
              int min_mem_chunk_size, int n_objs_per_slab)
{
    header = header_size;
    min_chunk = min_mem_chunk_size;
    per_slab = n_objs_per_slab;
    start((int)type, memory_size, start_of_memory);
}

void my_cleanup(void)
{
    for (struct chunk *chunk; (chunk = chunks); free(chunk)) {
        chunks = chunk->next;
        free(chunk->is_live);
    }
}
#define NOTHING NULL
#elif YEAR == 2022
#include <interface.h>

void my_setup(enum malloc_type type, int memory_size, void *start_of_memory)
{
    start((int)type, memory_size, start_of_memory);
}
#define NOTHING NULL
#else
void setup(int type, int size, void *memory)
{
    header = 4;
    min_chunk = 1024;
    start(type, size, (void *)(long)(int)(long)memory);
}
#define NOTHING ((void *)-1)
#endif

static struct chunk *take_chunk(long bytes)
{
    long need = min_chunk;
    while (need < bytes + (flaw == OVERLAP ? 0 : header))
        need *= 2;
    struct chunk *best = NULL;
    for (struct chunk *chunk = chunks; chunk; chunk = chunk->next)
        if (chunk->is_free && chunk->size >= need &&
            (!best || (chunk->size < best->size && flaw != WRONG_BUCKET)))
            best = chunk;
    while (best && best->size > need) {
        struct chunk *upper = calloc(1, sizeof *upper);
        best->size /= 2;
        *upper = (struct chunk){best->start + best->size, best->size, 1, .next = best->next};
        best->next = upper;
    }
    if (best) {
        best->is_free = 0;
        memset(base + best->start, 0, (size_t)header + (flaw == SCRIBBLES ? 2048 : 0));
    }
    return best;
}

static void give_chunk(struct chunk *freed)
{
    freed->is_free = 1;
    for (struct chunk *lower = chunks; lower->next && flaw != NO_MERGING;) {
        struct chunk *upper = lower->next;
        if (!lower->is_free || !upper->is_free || lower->size != upper->size ||
            lower->start & lower->size) {
            lower = upper;
            continue;
        }
        if (upper == freed)
            on_merge();
        lower->size *= 2;
        lower->next = upper->next;
        free(upper);
        lower = chunks;
    }
}

void *my_malloc(int size)
{
    struct chunk *chunk = uses_slabs ? chunks : take_chunk(size);
    if (!uses_slabs)
        return chunk ? base + chunk->start + header + (flaw == MISALIGNMENT && size % 2) : NOTHING;
    while (chunk && (chunk->object_size != size || chunk->objects == per_slab))
        chunk = chunk->next;
    if (!chunk) {
        if (!(chunk = take_chunk((long)per_slab * (size + header))))
            return NOTHING;
        chunk->object_size = size;
        chunk->is_live = calloc((size_t)per_slab, 1);
    }
    int slot = flaw == WRONG_SLOT ? chunk->objects : 0;
    while (chunk->is_live[slot])
        slot = (slot + 1) % per_slab;
    chunk->is_live[slot] = 1;
    chunk->objects++;
    return base + chunk->start + header + slot * (size + header) + header;
}

void my_free(void *ptr)
{
    int offset = (int)((char *)ptr - base) - header;
    struct chunk *chunk = chunks;
    while (offset >= chunk->start + chunk->size)
        chunk = chunk->next;
    if (uses_slabs) {
        chunk->is_live[(offset - chunk->start - header) / (chunk->object_size + header)] = 0;
        if (--chunk->objects > 0 || flaw == KEEPS_SLABS)
            return;
        free(chunk->is_live);
        chunk->is_live = NULL;
        chunk->object_size = 0;
    }
    give_chunk(chunk);
}
