/* Pages that cannot be touched, for fences. As in os.h, no call allocates or changes errno. */
#ifndef BSI_OS_PROTECT_H
#define BSI_OS_PROTECT_H

#include "os/os.h"

/* Address space with all its pages closed, or NULL. */
void *bsi_os_reserve(size_t bytes);

/* Closed pages open as zeros. Each open range costs two of the process's mappings. */
bool bsi_os_open_pages(void *start, size_t bytes);

/* Gives their memory back, and forgets any advice on them. */
bool bsi_os_close_pages(void *start, size_t bytes);

#endif
