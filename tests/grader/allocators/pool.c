/* A buddy allocator with names of its own, over whatever region it is given. */
#include <stddef.h>
#include <string.h>

enum {
    HEADER = 8,
    LEAST_ORDER = 5,
    ORDERS = 40
};

struct block {
    int order;
    int is_free;
    struct block *next;
    struct block **link; /* that points here */
};

static struct block *lists[ORDERS];
static char *base;
static int top_order;

static size_t bytes_of(int order)
{
    return (size_t)1 << order;
}

static void enlist(struct block *block, int order)
{
    block->order = order;
    block->is_free = 1;
    block->next = lists[order];
    block->link = &lists[order];
    if (block->next)
        block->next->link = &block->next;
    lists[order] = block;
}

static void unlist(struct block *block)
{
    block->is_free = 0;
    *block->link = block->next;
    if (block->next)
        block->next->link = block->link;
}

void pool_init(void *start, size_t size)
{
    base = start;
    while (bytes_of(top_order + 1) <= size)
        top_order++;
    enlist(start, top_order);
}

void *pool_get(size_t size)
{
    if (size > bytes_of(top_order) - HEADER)
        return NULL;
    int need = LEAST_ORDER;
    while (bytes_of(need) < size + HEADER)
        need++;
    int order = need;
    while (order <= top_order && !lists[order])
        order++;
    if (order > top_order)
        return NULL;
    struct block *block = lists[order];
    unlist(block);
    while (order > need) {
        order--;
        enlist((struct block *)((char *)block + bytes_of(order)), order);
    }
    block->order = need;
    return (char *)block + HEADER;
}

void pool_put(void *payload)
{
    if (!payload)
        return;
    size_t offset = (size_t)((char *)payload - HEADER - base);
    int order = ((struct block *)(base + offset))->order;
    while (order < top_order) {
        struct block *buddy = (struct block *)(base + (offset ^ bytes_of(order)));
        if (!buddy->is_free || buddy->order != order)
            break;
        unlist(buddy);
        offset &= ~bytes_of(order);
        order++;
    }
    enlist((struct block *)(base + offset), order);
}

void *pool_resize(void *payload, size_t size)
{
    if (!payload)
        return pool_get(size);
    size_t room = bytes_of(((struct block *)((char *)payload - HEADER))->order) - HEADER;
    if (size <= room)
        return payload;
    void *moved = pool_get(size);
    if (moved) {
        memcpy(moved, payload, room);
        pool_put(payload);
    }
    return moved;
}
