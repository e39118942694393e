/* The adapter for CMPSC 473. The older set-ups take three of the arguments, and miss no others. */
#include "host/host.h"

#ifndef BS_START
#define BS_START my_setup
#endif

void BS_START(int type, int size, void *start, int header_size, int min_chunk, int objects);
void *my_malloc(int size);
void my_free(void *block);
void my_cleanup(void) __attribute__((weak));

static bool start(const struct setup *given, void *region)
{
    BS_START((int)given->type, (int)given->memory_size, region, (int)given->header_size,
             (int)given->min_chunk, (int)given->objects_per_slab);
    return true;
}

static void *allocate(void *self, size_t size)
{
    (void)self;
    void *block = my_malloc((int)size);
    return block == (void *)-1 ? NULL : block;
}

static void *resize(void *self, void *block, size_t old_size, size_t size)
{
    (void)self;
    return move_block(&bs_hosted.calls, block, old_size, size);
}

static int release(void *self, void *block)
{
    (void)self;
    if (block)
        my_free(block);
    return 0;
}

const struct hosted bs_hosted = {.calls = {NULL, allocate, resize, release},
                                 .start = start,
                                 .finish = my_cleanup,
                                 .landmark = (void (*)(void))my_malloc};
