#include "contenders.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include <buddyslab/arena.h>
#include <buddyslab/buddy.h>
#include <buddyslab/zone.h>
#include <my_memory.h>

size_t min_block;

static _Noreturn void stop(const char *name, const char *problem)
{
    fprintf(stderr, "%s: %s\n", name, problem);
    exit(2);
}

/* A buddy deals in offsets. Its blocks are those plus 1, so that none is NULL. */
static void *buddy_init(void *memory, size_t size)
{
    bs_buddy_config config = {.size = size, .min_block = min_block};
    bs_buddy *buddy;
    return bs_buddy_init(memory, size, &config, &buddy) == BS_OK ? buddy : NULL;
}

static void *buddy_alloc(void *buddy, size_t size)
{
    uint64_t offset;
    return bs_buddy_alloc(buddy, size, &offset) ? NULL : (void *)(uintptr_t)(offset + 1);
}

static void *exact_alloc(void *buddy, size_t size)
{
    uint64_t offset;
    return bs_buddy_alloc_exact(buddy, size, 0, &offset) ? NULL : (void *)(uintptr_t)(offset + 1);
}

static void *place_alloc(void *buddy, size_t size)
{
    uint64_t offset;
    bs_buddy_request request = {.size = size};
    return bs_buddy_place(buddy, &request, &offset) ? NULL : (void *)(uintptr_t)(offset + 1);
}

static void buddy_free(void *buddy, void *block)
{
    bs_buddy_free(buddy, (uintptr_t)block - 1);
}

static void *zone_init(void *memory, size_t size)
{
    return bs_zone_init(memory, size, NULL);
}

static void *bounded_init(void *memory, size_t size)
{
    return bs_zone_init(memory, size, &(bs_zone_config){.flags = BS_ZONE_BOUNDED});
}

static void *zone_alloc(void *zone, size_t size)
{
    return bs_zone_alloc(zone, size);
}

static void zone_free(void *zone, void *block)
{
    bs_zone_free(zone, block);
}

static void *four_buddy_init(void *memory, size_t size)
{
    my_setup(MALLOC_BUDDY, (int)size, memory, 8, 512, 64);
    return memory;
}

static void *four_slab_init(void *memory, size_t size)
{
    my_setup(MALLOC_SLAB, (int)size, memory, 8, 512, 64);
    return memory;
}

static void *four_alloc(void *heap, size_t size)
{
    (void)heap;
    return my_malloc((int)size);
}

static void four_free(void *heap, void *block)
{
    (void)heap;
    my_free(block);
}

static void *libc_init(void *memory, size_t size)
{
    (void)size;
    return memory;
}

static void *libc_alloc(void *heap, size_t size)
{
    (void)heap;
    return malloc(size);
}

static void libc_free(void *heap, void *block)
{
    (void)heap;
    free(block);
}

static const struct contender ours[] = {
    {"buddy", buddy_init, buddy_alloc, buddy_free},
    {"exact", buddy_init, exact_alloc, buddy_free},
    {"place", buddy_init, place_alloc, buddy_free},
    {"zone", zone_init, zone_alloc, zone_free},
    {"bounded", bounded_init, zone_alloc, zone_free},
    {"my-buddy", four_buddy_init, four_alloc, four_free},
    {"my-slab", four_slab_init, four_alloc, four_free},
    {"libc", libc_init, libc_alloc, libc_free},
};

enum {
    OURS = sizeof ours / sizeof ours[0]
};

static struct contender peers[MAX_CONTENDERS - OURS];
static size_t peer_count;

/* POSIX makes this copy valid; ISO C has no cast from an object's pointer to a function's. */
static void find_function(void *library, const char *name, void *function)
{
    void *address = dlsym(library, name);
    if (!address)
        stop(name, "the peer does not define it");
    memcpy(function, &address, sizeof address);
}

void load_peer(char *argument)
{
    char *path = strchr(argument, '=');
    *path++ = '\0';
    if (peer_count == sizeof peers / sizeof peers[0])
        stop(argument, "too many peers");
    void *library = dlopen(path, RTLD_NOW);
    if (!library)
        stop(argument, dlerror());
    struct contender *peer = &peers[peer_count++];
    peer->name = argument;
    find_function(library, "peer_init", &peer->init);
    find_function(library, "peer_alloc", &peer->alloc);
    find_function(library, "peer_free", &peer->free);
}

size_t choose(const char *names, const struct contender *chosen[MAX_CONTENDERS])
{
    size_t count = 0;
    for (size_t length; (length = strcspn(names, " ")); names += length + (names[length] == ' ')) {
        for (size_t at = 0; at < OURS; at++)
            if (strlen(ours[at].name) == length && !strncmp(names, ours[at].name, length))
                chosen[count++] = &ours[at];
        for (size_t at = 0; at < peer_count && !strncmp(names, "peers", length); at++)
            chosen[count++] = &peers[at];
    }
    return count;
}

void *start(const struct contender *contender, size_t size)
{
    static void *memory;
    static size_t mapped;
    if (size > mapped) {
        if (mapped)
            munmap(memory, mapped);
        mapped = size;
        memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    }
    void *heap = memory == MAP_FAILED ? NULL : contender->init(memory, size);
    if (!heap)
        stop(contender->name, "cannot start in the memory given");
    return heap;
}
