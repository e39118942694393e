/* Stanford CS107's explicit list: a header on each block, and merging to the right only. */
#include <string.h>

#include "allocator.h"
#include "debug_break.h"

enum {
    HEADER = 8,
    LINKS = 16
};

struct block {
    size_t tag; /* the payload's size, plus 1 if it is live */
    struct block *next;
    struct block *previous;
};

static struct block *first_free;
static char *heap_start;
static char *heap_end;

static struct block *right_of(struct block *block)
{
    return (struct block *)((char *)block + HEADER + block->tag / 2 * 2);
}

static void enlist(struct block *block)
{
    block->previous = NULL;
    block->next = first_free;
    if (first_free)
        first_free->previous = block;
    first_free = block;
}

static void unlist(struct block *block)
{
    if (!block->previous)
        first_free = block->next;
    else
        block->previous->next = block->next;
    if (block->next)
        block->next->previous = block->previous;
}

static void absorb(struct block *block)
{
    while ((char *)right_of(block) < heap_end && right_of(block)->tag % 2 == 0) {
        unlist(right_of(block));
        block->tag += HEADER + right_of(block)->tag;
    }
}

static void trim(struct block *block, size_t need)
{
    size_t spare = block->tag - 1 - need;
    if (spare >= HEADER + LINKS) {
        block->tag = need + 1;
        right_of(block)->tag = spare - HEADER;
        enlist(right_of(block));
    }
}

static size_t need_for(size_t size)
{
    return size < LINKS ? LINKS : (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
}

bool myinit(void *start, size_t size)
{
    heap_start = start;
    heap_end = heap_start + size;
    first_free = NULL;
    ((struct block *)start)->tag = size - HEADER;
    enlist(start);
    return true;
}

void *mymalloc(size_t size)
{
    if (size == 0 || size > MAX_REQUEST_SIZE)
        return NULL;
    struct block *block = first_free;
    while (block && block->tag < need_for(size))
        block = block->next;
    if (!block)
        return NULL;
    unlist(block);
    block->tag += 1;
    trim(block, need_for(size));
    return (char *)block + HEADER;
}

void myfree(void *block)
{
    if (!block)
        return;
    struct block *header = (struct block *)((char *)block - HEADER);
    header->tag -= 1;
    absorb(header);
    enlist(header);
}

void *myrealloc(void *block, size_t size)
{
    if (!block)
        return mymalloc(size);
    if (size > MAX_REQUEST_SIZE)
        return NULL;
    struct block *header = (struct block *)((char *)block - HEADER);
    size_t old_size = header->tag - 1;
    absorb(header);
    if (size > 0 && header->tag - 1 >= need_for(size)) {
        trim(header, need_for(size));
        return block;
    }
    void *moved = mymalloc(size);
    if (moved)
        memcpy(moved, block, old_size);
    if (moved || size == 0)
        myfree(block);
    return moved;
}

/* The checker: mutation stops here. */
bool validate_heap(void)
{
    struct block *block = (struct block *)heap_start;
    while ((char *)block < heap_end)
        block = right_of(block);
    if ((char *)block != heap_end)
        breakpoint();
    return (char *)block == heap_end;
}
