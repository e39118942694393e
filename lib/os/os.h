/* The library's only way to the operating system. No call allocates, or changes errno. */
#ifndef BSI_OS_H
#define BSI_OS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* memory.c. Mappings are private and zeroed, and NULL means refused. */

/* Charged in advance, so the kernel refuses a size that it can never supply. */
void *bsi_os_map(size_t bytes);
/* Not charged in advance, and never given huge pages. */
void *bsi_os_map_sparse(size_t bytes);

enum placement {
    PLACED,
    PLACE_TAKEN,
    PLACE_REFUSED
};

/* As bsi_os_map_sparse, but at `start` or not at all. It never replaces another mapping. */
enum placement bsi_os_map_at(void *start, size_t bytes);

/* The mapping may move. */
void *bsi_os_remap(void *start, size_t old_bytes, size_t new_bytes);
void bsi_os_unmap(void *start, size_t bytes);

/* Gives the pages back. True only if they now read as zeros. */
bool bsi_os_purge(void *start, size_t bytes);

/* Faults the pages in with one call, if the system can. */
void bsi_os_populate(void *start, size_t bytes);

void bsi_os_allow_huge_pages(void *start, size_t bytes, bool allow);
size_t bsi_os_resident_bytes(void *start, size_t bytes);
size_t bsi_os_page_size(void);

/* As much as this process is ever likely to map: twice the machine's memory, or its limit. */
uint64_t bsi_os_memory_ceiling(void);

/* process.c */

struct os_thread {
    int process;
    int thread;
};

struct os_thread bsi_os_this_thread(void);
/* Whether `other` was a thread of `self`'s process, and has ended. */
bool bsi_os_has_ended(struct os_thread other, struct os_thread self);

/* Sleeps while the 32-bit word holds `value`. May wake early. */
void bsi_os_wait(const void *word, uint32_t value);
void bsi_os_wake_one(const void *word);

/* Formats up to 255 bytes and writes them, without stdio's buffers. */
void bsi_os_print(int fd, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A copy of a file descriptor, numbered out of the program's way, or -1. */
int bsi_os_copy_fd(int fd);
bool bsi_os_is_open(int fd);

#endif
