#include "churn.h"

enum {
    STEPS = 50000,
    BLOCKS = 100,
    TASK_READY = 0x7a5c
};

struct task {
    unsigned state;
    uintptr_t registers[15];
};

struct held {
    unsigned char *bytes;
    size_t size;
};

void print(const char *text)
{
    while (*text)
        put_char(*text++);
}

void print_number(size_t number)
{
    size_t power = 1;
    while (number / power >= 10)
        power *= 10;
    for (; power > 0; power /= 10)
        put_char((char)('0' + number / power % 10));
}

void require(bool condition, const char *what)
{
    if (!condition) {
        print("FAILED: ");
        print(what);
        print("\n");
        halt(false);
    }
}

static bool construct_task(void *task, void *context)
{
    (void)context;
    ((struct task *)task)->state = TASK_READY;
    return true;
}

bs_zone_cache *create_task_cache(bs_zone *zone)
{
    bs_zone_cache *tasks =
        bs_zone_cache_create(zone, sizeof(struct task), 0, construct_task, NULL, NULL);
    require(tasks, "there is room for a cache");
    return tasks;
}

static uint32_t draw(uint32_t *seed, uint32_t limit)
{
    *seed = *seed * 1664525 + 1013904223;
    return (*seed >> 12) % limit;
}

static void replace(bs_zone *zone, struct held *held, unsigned char mark, size_t size, bool resize)
{
    if (!resize) {
        require(bs_zone_free(zone, held->bytes) == BS_OK, "a live block can be freed");
        held->bytes = NULL;
        held->size = 0;
    }
    unsigned char *bytes = bs_zone_realloc(zone, held->bytes, size);
    if (!bytes)
        return;
    for (size_t at = 0; at < size; at++) {
        require(at >= held->size || bytes[at] == mark, "a block keeps its contents");
        bytes[at] = mark;
    }
    held->bytes = bytes;
    held->size = size;
}

void churn(bs_zone *zone, bs_zone_cache *tasks, uint32_t seed, unsigned size_bits)
{
    struct held *blocks = bs_zone_calloc(zone, BLOCKS, sizeof *blocks);
    require(blocks, "there is room for the table of blocks");
    unsigned char first_mark = (unsigned char)(seed * BLOCKS);
    for (int step = 0; step < STEPS; step++) {
        struct task *task = bs_zone_cache_alloc(tasks);
        void *stack = bs_zone_alloc_pages(zone, 1 + draw(&seed, 2));
        uint32_t index = draw(&seed, BLOCKS);
        size_t size = 1 + draw(&seed, 2U << draw(&seed, size_bits));
        replace(zone, &blocks[index], (unsigned char)(first_mark + index), size, draw(&seed, 2));
        require(!task || task->state == TASK_READY, "a task stays constructed");
        require(bs_zone_cache_free(tasks, task) == BS_OK && bs_zone_free(zone, stack) == BS_OK,
                "a task and its stack can be freed");
    }
    for (int index = 0; index < BLOCKS; index++)
        bs_zone_free(zone, blocks[index].bytes);
    bs_zone_free(zone, blocks);
}

_Noreturn void finish(bs_zone *zone, bs_zone_cache *tasks)
{
    char *block = bs_zone_alloc(zone, 24);
    require(bs_zone_free(zone, block + 8) == BS_INTERIOR, "an interior free is caught");
    require(bs_zone_free(zone, block) == BS_OK, "a live block can be freed");
    require(bs_zone_free(zone, block) == BS_ALREADY_FREE, "a double free is caught");
    require(bs_zone_free(zone, &block) == BS_FOREIGN, "a foreign free is caught");
    require(bs_zone_cache_destroy(tasks) == BS_OK, "no task is left");
    require(bs_zone_check(zone) == BS_OK, "the zone is sound");

    bs_zone_stats stats;
    bs_zone_get_stats(zone, &stats);
    require(stats.used_bytes == 0, "no block is left");
    print("passed: pages of ");
    print_number(stats.page_size);
    print(", ");
    print_number(stats.total_bytes);
    print(" bytes, at most ");
    print_number(stats.peak_bytes);
    print(" in use\n");
    halt(true);
}
