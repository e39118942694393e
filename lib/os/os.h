/* The library's only way to the operating system. No call allocates, or changes errno. */
#ifndef BSI_OS_H
#define BSI_OS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Zeroed memory that is not charged in advance and never gets huge pages; NULL if refused. */
void *bsi_os_map_sparse(size_t bytes);
void bsi_os_unmap(void *start, size_t bytes);

#endif
