/* All that buddyslab needs of a C library. */
#include <stddef.h>

void *memset(void *to, int byte, size_t size);
void *memcpy(void *restrict to, const void *restrict from, size_t size);

/* The stores are volatile, or a compiler may see what the loop does and call the function. */
void *memset(void *to, int byte, size_t size)
{
    for (volatile unsigned char *next = to; size > 0; size--)
        *next++ = (unsigned char)byte;
    return to;
}

void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    for (size_t at = 0; at < size; at++)
        ((volatile unsigned char *)to)[at] = ((const unsigned char *)from)[at];
    return to;
}
