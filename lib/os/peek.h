/* Looking at memory that may be protected, cut off by a file's end, or never touched. */
#ifndef BSI_OS_PEEK_H
#define BSI_OS_PEEK_H

#include "os/os.h"

struct os_peeker;

/* Is shown a copy of the bytes at `address`, which it may change. */
typedef void os_peek_visitor(void *context, uintptr_t address, unsigned char *copy, size_t bytes);

/* NULL if the system has no way to do it. */
struct os_peeker *bsi_os_peeker_open(void);
void bsi_os_peeker_close(struct os_peeker *peeker);

/* False unless all the bytes could be read. */
bool bsi_os_peek(const struct os_peeker *peeker, uintptr_t address, void *to, size_t bytes);

/* Which pages may hold something. Reading any other would take time, or even memory. */
enum os_pages {
    OS_TOUCHED_PAGES,  /* of private memory: those that this process has, or has in swap */
    OS_RESIDENT_PAGES, /* of shared memory: those that any process has touched */
    OS_ALL_PAGES       /* of a file, up to its end */
};

/*
 * Visits those pages of a range, in order. Where one part follows on another, they overlap by a
 * word, so that any word lies whole in one of them.
 */
void bsi_os_peek_through(struct os_peeker *peeker, uintptr_t from, uintptr_t to,
                         enum os_pages pages, os_peek_visitor *visit, void *context);

/* Whether it has had to pass over a page that may hold something. */
bool bsi_os_peeker_has_missed(const struct os_peeker *peeker);

/* Whether the process could read this address itself. */
bool bsi_os_is_readable(const void *address);

#endif
