/* A real malloc: pages of blocks of one size each, and a mapping for each large block. */
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

enum {
    PAGE = 4096,
    HEADER = 32,
    SMALLEST = 16,
    LARGEST = 1024,
    CLASSES = 7
};

struct page {
    size_t block_size;
    size_t bytes;
    void **first_free;
    struct page *next; /* of those with a free block */
};

static struct page *open_pages[CLASSES];

static struct page *page_of(void *block)
{
    return (struct page *)((uintptr_t)block / PAGE * PAGE);
}

static struct page **list_for(size_t size)
{
    int index = 0;
    while ((size_t)SMALLEST << index < size)
        index++;
    return &open_pages[index];
}

static struct page *map_page(size_t bytes, size_t block_size)
{
    void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    struct page *page = start;
    page->bytes = bytes;
    page->block_size = block_size;
    return page;
}

static void push(struct page *page, void **block)
{
    *block = page->first_free;
    page->first_free = block;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

void *malloc(size_t size)
{
    if (size > SIZE_MAX / 2)
        return NULL;
    if (size > LARGEST) {
        size_t bytes = (size + HEADER + PAGE - 1) / PAGE * PAGE;
        struct page *page = map_page(bytes, bytes - HEADER);
        return page ? (char *)page + HEADER : NULL;
    }
    struct page **list = list_for(size);
    if (!*list) {
        size_t block_size = (size_t)SMALLEST << (list - open_pages);
        *list = map_page(PAGE, block_size);
        if (!*list)
            return NULL;
        for (size_t offset = HEADER; offset + block_size <= PAGE; offset += block_size)
            push(*list, (void **)((char *)*list + offset));
    }
    struct page *page = *list;
    void **block = page->first_free;
    page->first_free = *block;
    if (!page->first_free)
        *list = page->next;
    return block;
}

void free(void *block)
{
    if (!block)
        return;
    struct page *page = page_of(block);
    if (page->block_size > LARGEST) {
        munmap(page, page->bytes);
        return;
    }
    if (!page->first_free) {
        page->next = *list_for(page->block_size);
        *list_for(page->block_size) = page;
    }
    push(page, block);
}

void *realloc(void *block, size_t size)
{
    if (!block)
        return malloc(size);
    size_t room = page_of(block)->block_size;
    if (size <= room && size > room / 4)
        return block;
    void *moved = malloc(size);
    if (!moved)
        return NULL;
    memcpy(moved, block, size < room ? size : room);
    free(block);
    return moved;
}

void *calloc(size_t count, size_t size)
{
    if (size != 0 && count > SIZE_MAX / size)
        return NULL;
    void *block = malloc(count * size); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
    if (block && count * size <= LARGEST)
        memset(block, 0, count * size);
    return block;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
