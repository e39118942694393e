/* The calls and the constants of Stanford CS107. */
#ifndef BS_COURSE_ALLOCATOR_H
#define BS_COURSE_ALLOCATOR_H

#include <stdbool.h>
#include <stddef.h>

#define ALIGNMENT 8
#define MAX_REQUEST_SIZE (1 << 30)

bool myinit(void *start, size_t size);
void *mymalloc(size_t size);
void *myrealloc(void *block, size_t size);
void myfree(void *block);
bool validate_heap(void);

#endif
