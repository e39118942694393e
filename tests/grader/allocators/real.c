/* A real malloc, for one thread. */
#include <stddef.h>

typedef unsigned long long word;
#define ALIGN ((size_t)16)
#define LINK sizeof(char *)

static void *more_memory(size_t bytes)
{
    static _Alignas(16) char memory[256 << 20];
    static size_t used;
    if (bytes > sizeof memory - used)
        return (void *)-1;
    used += bytes;
    return memory + used - bytes;
}

#include "first_fit.h"
#include "standard_names.h"
