/* The adapter for the malloc labs, whose heap grows by mem_sbrk. MIT's names start with my_. */
#include "host/memlib.h"

#ifndef BS_PREFIX
#define BS_PREFIX mm_
#endif
#ifndef BS_INIT_TYPE
#define BS_INIT_TYPE int
#endif

#define JOINED(left, right) left##right
#define JOIN(left, right) JOINED(left, right)
#define THEIR(name) JOIN(BS_PREFIX, name)

BS_INIT_TYPE THEIR(init)(void);
void *THEIR(malloc)(size_t size);
void THEIR(free)(void *block);
void *THEIR(realloc)(void *block, size_t size) __attribute__((weak));

/* A library's mm_init may be either, so only the byte that a bool would set is looked at. */
static bool start(const struct setup *setup, void *region)
{
    bool gives_bool = _Generic(THEIR(init)(), bool : true, default : false);
    bs_memlib_start(region, (size_t)setup->memory_size, gives_bool);
    signed char result = (signed char)THEIR(init)();
    return gives_bool ? result != 0 : result >= 0;
}

static void *allocate(void *self, size_t size)
{
    (void)self;
    return THEIR(malloc)(size);
}

static void *resize(void *self, void *block, size_t old_size, size_t size)
{
    (void)self;
    return THEIR(realloc) ? THEIR(realloc)(block, size)
                          : move_block(&bs_hosted.calls, block, old_size, size);
}

static int release(void *self, void *block)
{
    (void)self;
    THEIR(free)(block);
    return 0;
}

/* BS_CHECK_int, BS_CHECK_bool or BS_CHECK_void tells which checker the allocator has. */
static bool check(void)
{
#if defined(BS_CHECK_int)
    int my_check(void);
    return my_check() >= 0;
#elif defined(BS_CHECK_bool)
    bool mm_checkheap(int line);
    return mm_checkheap(0);
#elif defined(BS_CHECK_void)
    void mm_checkheap(int verbosity);
    mm_checkheap(0);
#endif
    return true;
}

const struct hosted bs_hosted = {.calls = {NULL, allocate, resize, release},
                                 .start = start,
                                 .start_empties = true,
                                 .check = check,
                                 .describe = bs_memlib_describe,
                                 .landmark = (void (*)(void))THEIR(malloc)};
