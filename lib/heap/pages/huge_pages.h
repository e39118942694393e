/* Whether the regions get transparent huge pages. All of this needs the pages lock. */
#ifndef BSI_HUGE_PAGES_H
#define BSI_HUGE_PAGES_H

#include <stdbool.h>
#include <stddef.h>

/* A run with pages that are not resident has come into use. Returns whether it gets them. */
bool bsi_huge_pages_note_taken(char *start, size_t bytes);

/* Gives a new mapping huge pages, if they are on. */
void bsi_huge_pages_cover(void *start, size_t bytes);

/* Before a purge, whose holes the kernel would otherwise fill again. */
void bsi_huge_pages_stop(size_t heap_bytes);

#endif
