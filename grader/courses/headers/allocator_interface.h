/* The calls of MIT 6.172. */
#ifndef BS_COURSE_ALLOCATOR_INTERFACE_H
#define BS_COURSE_ALLOCATOR_INTERFACE_H

#include <assert.h>
#include <stdlib.h>

int my_init(void);
void *my_malloc(size_t size);
void *my_realloc(void *block, size_t size);
void my_free(void *block);
int my_check(void);
void my_reset_brk(void);
void *my_heap_lo(void);
void *my_heap_hi(void);

#endif
