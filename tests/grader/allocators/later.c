/* The later 15-213 lab, whose names change under -DDRIVER. */
#include "memlib.h"
#include "mm.h"

typedef unsigned word;
#define ALIGN ((size_t)8)
#define LINK sizeof(char *)
#define more_memory(bytes) mem_sbrk((int)(bytes))
#include "first_fit.h"

#ifdef DRIVER
#define malloc mm_malloc
#define free mm_free
#define realloc mm_realloc
#define calloc mm_calloc
#endif

int mm_init(void)
{
    return start_heap() ? 0 : -1;
}

#include "standard_names.h"

void mm_checkheap(int verbose)
{
    if (!is_sound() || verbose)
        abort();
}
