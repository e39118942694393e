/* The calls of the CS:APP and 15-213 labs. Two return types vary: see the dialects in build/. */
#ifndef BS_COURSE_MM_H
#define BS_COURSE_MM_H

#include <stddef.h>
#include <stdio.h>

#ifdef BS_NEWEST_LAB
#include <stdbool.h>

bool mm_init(void);
#elif defined(DRIVER)
int mm_init(void);
#endif
#ifdef BS_CHECK_TYPE
BS_CHECK_TYPE mm_checkheap(int line);
#endif

void *mm_malloc(size_t size);
void mm_free(void *block);
void *mm_realloc(void *block, size_t size);
void *mm_calloc(size_t count, size_t size);

typedef struct {
    char *teamname;
    char *name1, *id1;
    char *name2, *id2;
} team_t;

#endif
