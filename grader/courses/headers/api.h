/* The calls of CMPSC 473. It shares its guard with the header of 2022: the first one counts. */
#ifndef BS_COURSE_CMPSC_473_H
#define BS_COURSE_CMPSC_473_H

enum malloc_type {
    MALLOC_BUDDY = 0,
    MALLOC_SLAB = 1
};

void my_setup(enum malloc_type type, int memory_size, void *start_of_memory, int header_size,
              int min_mem_chunk_size, int n_objs_per_slab);
void *my_malloc(int size);
void my_free(void *ptr);
void my_cleanup(void);

#endif
