/* MIT 6.172. */
#include "./allocator_interface.h"
#include "./memlib.h"

typedef unsigned word;
#define ALIGN ((size_t)8)
#define LINK sizeof(char *)
#define more_memory(bytes) mem_sbrk((unsigned)(bytes))
#include "first_fit.h"

int my_init(void)
{
    return start_heap() ? 0 : -1;
}

void *my_malloc(size_t size)
{
    return take(size);
}

void my_free(void *block)
{
    give(block);
}

void *my_realloc(void *block, size_t size)
{
    return resize(block, size);
}

int my_check(void)
{
    return is_sound() && heap_end == (char *)my_heap_hi() + 1 ? 0 : -1;
}
