/* The newest 15-213 lab as it is often solved: lists by size, and no footer on a live block. */
#include <stdbool.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

enum {
    LIVE = 1,
    LEFT_IS_LIVE = 2,
    WORD = 8,
    SMALLEST = 32,
    CHUNK = 4096,
    LISTS = 12
};

struct block {
    uint64_t tag;
    struct block *next;
    struct block *previous;
};

static struct block *lists[LISTS];

static size_t size_of(const struct block *block)
{
    return block->tag & ~(uint64_t)15;
}

static struct block *at(void *base, size_t offset)
{
    return (struct block *)((char *)base + offset);
}

static struct block **list_for(size_t size)
{
    int index = 0;
    while (index < LISTS - 1 && size > (size_t)SMALLEST << index)
        index++;
    return &lists[index];
}

static void unlist(struct block *block)
{
    if (block->previous)
        block->previous->next = block->next;
    else
        *list_for(size_of(block)) = block->next;
    if (block->next)
        block->next->previous = block->previous;
}

static struct block *release(struct block *block, size_t size)
{
    struct block *right = at(block, size);
    if (!(right->tag & LIVE)) {
        unlist(right);
        size += size_of(right);
    }
    if (!(block->tag & LEFT_IS_LIVE)) {
        size_t left_size = ((uint64_t *)block)[-1];
        block = (struct block *)((char *)block - left_size);
        unlist(block);
        size += left_size;
    }
    block->tag = size | LEFT_IS_LIVE;
    at(block, size - WORD)->tag = size;
    at(block, size)->tag &= ~(uint64_t)LEFT_IS_LIVE;
    struct block **list = list_for(size);
    block->previous = NULL;
    block->next = *list;
    if (*list)
        (*list)->previous = block;
    *list = block;
    return block;
}

/* Makes a live block of the first `need` of `size` bytes. */
static void *keep(struct block *block, size_t size, size_t need)
{
    if (size - need < SMALLEST)
        need = size;
    block->tag = need | LIVE | (block->tag & LEFT_IS_LIVE);
    if (need == size) {
        at(block, size)->tag |= LEFT_IS_LIVE;
    } else {
        at(block, need)->tag = LEFT_IS_LIVE;
        release(at(block, need), size - need);
    }
    return at(block, WORD);
}

static size_t need_for(size_t bytes)
{
    return bytes + WORD < SMALLEST ? SMALLEST : (bytes + WORD + 15) / 16 * 16;
}

bool mm_init(void)
{
    memset(lists, 0, sizeof lists);
    char *start = mem_sbrk(2 * WORD);
    if (start == (char *)-1)
        return false;
    at(start, WORD)->tag = LIVE | LEFT_IS_LIVE;
    return true;
}

void *mm_malloc(size_t size)
{
    if (size == 0 || size > SIZE_MAX / 4)
        return NULL;
    size_t need = need_for(size);
    struct block *block = NULL;
    for (struct block **list = list_for(need); !block && list < lists + LISTS; list++)
        for (block = *list; block && size_of(block) < need;)
            block = block->next;
    if (!block) {
        size_t more = need > CHUNK ? need : CHUNK;
        char *fresh = mem_sbrk((intptr_t)more);
        if (fresh == (char *)-1)
            return NULL;
        at(fresh, more - WORD)->tag = LIVE;
        block = release((struct block *)(fresh - WORD), more);
    }
    unlist(block);
    return keep(block, size_of(block), need);
}

void mm_free(void *block)
{
    if (block) {
        struct block *header = (struct block *)((char *)block - WORD);
        release(header, size_of(header));
    }
}

void *mm_realloc(void *block, size_t size)
{
    if (!block)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(block);
        return NULL;
    }
    if (size > SIZE_MAX / 4)
        return NULL;
    struct block *header = (struct block *)((char *)block - WORD);
    size_t room = size_of(header);
    struct block *right = at(header, room);
    if (room < need_for(size) && !(right->tag & LIVE) && room + size_of(right) >= need_for(size)) {
        unlist(right);
        room += size_of(right);
    }
    if (room >= need_for(size))
        return keep(header, room, need_for(size));
    void *moved = mm_malloc(size);
    if (moved) {
        memcpy(moved, block, room - WORD);
        mm_free(block);
    }
    return moved;
}

void *mm_calloc(size_t count, size_t size)
{
    if (size != 0 && count > SIZE_MAX / size)
        return NULL;
    void *block = mm_malloc(count * size);
    if (block)
        memset(block, 0, count * size);
    return block;
}
