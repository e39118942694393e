/* The malloc labs' model of memory, for an allocator that comes without this header. */
#ifndef BS_COURSE_MEMLIB_H
#define BS_COURSE_MEMLIB_H

#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

void mem_init(void);
void mem_deinit(void);
void mem_reset_brk(void);
void *mem_sbrk(intptr_t bytes); /* (void *)-1 if the heap cannot grow */
void *mem_heap_lo(void);
void *mem_heap_hi(void); /* the last byte */
size_t mem_heapsize(void);
size_t mem_pagesize(void);
void *mem_memcpy(void *to, const void *from, size_t size);
void *mem_memset(void *to, int byte, size_t size);

void *mm_sbrk(intptr_t bytes);
void *mm_heap_lo(void);
void *mm_heap_hi(void);
size_t mm_heapsize(void);
size_t mm_pagesize(void);
void *mm_memcpy(void *to, const void *from, size_t size);
void *mm_memset(void *to, int byte, size_t size);

#endif
