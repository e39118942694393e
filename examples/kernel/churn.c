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

/* A processor's way to its memory. */
struct heap {
    bs_zone *zone;
    bs_zone_cpu *cpu; /* or NULL */
};

static void *alloc_block(struct heap heap, size_t size)
{
    return heap.cpu ? bs_zone_cpu_alloc(heap.cpu, size) : bs_zone_alloc(heap.zone, size);
}

static void free_block(struct heap heap, void *block)
{
    bs_status status =
        heap.cpu ? bs_zone_cpu_free(heap.cpu, block) : bs_zone_free(heap.zone, block);
    require(status == BS_OK, "a live block can be freed");
}

/* A task and its stack come and go. */
static void run_task(struct heap heap, bs_zone_cache *tasks, size_t stack_pages)
{
    struct task *task =
        heap.cpu ? bs_zone_cpu_cache_alloc(heap.cpu, tasks) : bs_zone_cache_alloc(tasks);
    void *stack = heap.cpu && stack_pages == 1 ? bs_zone_cpu_alloc_page(heap.cpu)
                                               : bs_zone_alloc_pages(heap.zone, stack_pages);
    require(!task || task->state == TASK_READY, "a task stays constructed");
    bs_status status =
        heap.cpu ? bs_zone_cpu_cache_free(heap.cpu, tasks, task) : bs_zone_cache_free(tasks, task);
    require(status == BS_OK, "a task can be freed");
    free_block(heap, stack);
}

static void replace(struct heap heap, struct held *held, unsigned char fill, size_t size,
                    bool resize)
{
    if (!resize) {
        free_block(heap, held->bytes);
        held->bytes = NULL;
        held->size = 0;
    }
    unsigned char *bytes =
        resize ? bs_zone_realloc(heap.zone, held->bytes, size) : alloc_block(heap, size);
    if (!bytes)
        return;
    for (size_t at = 0; at < size; at++) {
        require(at >= held->size || bytes[at] == fill, "a block keeps its contents");
        bytes[at] = fill;
    }
    held->bytes = bytes;
    held->size = size;
}

void churn(bs_zone *zone, bs_zone_cpu *cpu, bs_zone_cache *tasks, uint32_t seed, unsigned size_bits)
{
    struct heap heap = {zone, cpu};
    struct held *blocks = bs_zone_calloc(zone, BLOCKS, sizeof *blocks);
    require(blocks, "there is room for the table of blocks");
    unsigned char first_fill = (unsigned char)(seed * BLOCKS);
    for (int step = 0; step < STEPS; step++) {
        run_task(heap, tasks, 1 + draw(&seed, 2));
        uint32_t index = draw(&seed, BLOCKS);
        size_t size = 1 + draw(&seed, 2U << draw(&seed, size_bits));
        replace(heap, &blocks[index], (unsigned char)(first_fill + index), size, draw(&seed, 2));
    }
    for (int index = 0; index < BLOCKS; index++)
        free_block(heap, blocks[index].bytes);
    free_block(heap, blocks);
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
