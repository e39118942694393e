/* The CS:APP malloc lab. With -DLINK=4 it assumes 32-bit pointers, as the book does. */
#include "memlib.h"
#include "mm.h"

typedef unsigned word;
#define ALIGN ((size_t)8)
#ifndef LINK
#define LINK sizeof(char *)
#endif
#define more_memory(bytes) mem_sbrk((int)(bytes))
#include "first_fit.h"

team_t team = {"first fit", "", "", "", ""};

int mm_init(void)
{
    return start_heap() ? 0 : -1;
}

void *mm_malloc(size_t size)
{
    return take(size);
}

void mm_free(void *block)
{
    give(block);
}

void *mm_realloc(void *block, size_t size)
{
    return resize(block, size);
}
