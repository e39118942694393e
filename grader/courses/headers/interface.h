/* The calls and the geometry of CMPSC 473 in 2022. */
#ifndef BS_COURSE_CMPSC_473_H
#define BS_COURSE_CMPSC_473_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MEMORY_SIZE (8 << 20)
#define HEADER_SIZE 8
#define MIN_MEM_CHUNK_SIZE 512
#define N_OBJS_PER_SLAB 64

enum malloc_type {
    MALLOC_BUDDY = 0,
    MALLOC_SLAB = 1
};

void my_setup(enum malloc_type type, int memory_size, void *start_of_memory);
void *my_malloc(int size);
void my_free(void *ptr);

#endif
