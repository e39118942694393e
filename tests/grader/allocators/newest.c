/* The newest 15-213 lab, or with -DPENN_STATE its cousin. */
#include <stdbool.h>

#include "memlib.h"
#include "mm.h"

typedef unsigned long long word;
#define ALIGN ((size_t)16)
#define LINK sizeof(char *)
#ifdef PENN_STATE
#define more_memory(bytes) mm_sbrk((intptr_t)(bytes))
#else
#define more_memory(bytes) mem_sbrk((intptr_t)(bytes))
#endif
#include "first_fit.h"

#ifdef DRIVER
#define malloc mm_malloc
#define free mm_free
#define realloc mm_realloc
#define calloc mm_calloc
#define memset mem_memset
#endif

bool mm_init(void)
{
    return start_heap();
}

#include "standard_names.h"

bool mm_checkheap(int line)
{
    return is_sound() || printf("two free neighbours, seen from line %d\n", line) < 0;
}
