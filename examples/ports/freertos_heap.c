/*
 * FreeRTOS's heap on a zone. Build this file in place of heap_4.c or heap_5.c.
 *
 * With configTOTAL_HEAP_SIZE, the heap is ucHeap, as in heap_4. vPortDefineHeapRegions gives it
 * more, or without that setting all, as in heap_5; the regions may come in any order. A bad free
 * changes nothing, and trips configASSERT.
 */
#include "freertos_heap.h"

#include "FreeRTOS.h"
#include "task.h"

#if configAPPLICATION_ALLOCATED_HEAP == 1
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#elif defined(configTOTAL_HEAP_SIZE)
static uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#endif

/* Older kernels do not declare it. */
void vApplicationMallocFailedHook(void); // NOLINT(readability-redundant-declaration)

static bs_zone *zone;
static size_t allocations, frees;

/*
 * The zone is given no lock. Each call here suspends the scheduler throughout, which nests, covers
 * the counters too, and leaves the zone its shortest path.
 */
static void lock_heap(void)
{
    vTaskSuspendAll();
}

static void unlock_heap(void)
{
    (void)xTaskResumeAll();
}

static void add_memory(void *memory, size_t size)
{
    static const bs_zone_config config = {.flags = BS_ZONE_BOUNDED};
    bool is_added = zone ? bs_zone_add(zone, memory, size) == BS_OK
                         : (zone = bs_zone_init(memory, size, &config)) != NULL;
    configASSERT(is_added);
    (void)is_added;
}

bs_zone *freertos_zone(void)
{
#ifdef configTOTAL_HEAP_SIZE
    if (!zone)
        add_memory(ucHeap, sizeof ucHeap);
#endif
    return zone;
}

void vPortDefineHeapRegions(const HeapRegion_t *const regions)
{
    lock_heap();
    freertos_zone();
    for (const HeapRegion_t *region = regions; region->xSizeInBytes > 0; region++)
        add_memory(region->pucStartAddress, region->xSizeInBytes);
    unlock_heap();
}

void *pvPortMalloc(size_t size)
{
    lock_heap();
    void *block = NULL;
    if (size > 0 && freertos_zone())
        block = portBYTE_ALIGNMENT > 16 ? bs_zone_aligned_alloc(zone, portBYTE_ALIGNMENT, size)
                                        : bs_zone_alloc(zone, size);
    allocations += block != NULL;
    traceMALLOC(block, size);
    unlock_heap();
#if configUSE_MALLOC_FAILED_HOOK == 1
    if (!block)
        vApplicationMallocFailedHook();
#endif
    return block;
}

static void clear(void *block, size_t size)
{
    for (volatile uint8_t *byte = block; size > 0; size--)
        *byte++ = 0;
}

void *pvPortCalloc(size_t count, size_t size)
{
    void *block = size > 0 && count > SIZE_MAX / size ? NULL : pvPortMalloc(count * size);
    if (block)
        clear(block, count * size);
    return block;
}

void vPortFree(void *block)
{
    if (!block)
        return;
    lock_heap();
    size_t size = zone ? bs_zone_usable_size(zone, block) : 0;
#if configHEAP_CLEAR_MEMORY_ON_FREE == 1
    clear(block, size);
#endif
    bool is_freed = size > 0 && bs_zone_free(zone, block) == BS_OK;
    if (is_freed) {
        frees++;
        traceFREE(block, size);
    }
    unlock_heap();
    configASSERT(is_freed);
}

size_t xPortGetFreeHeapSize(void)
{
    bs_zone_stats stats = {0};
    lock_heap();
    if (freertos_zone())
        bs_zone_get_stats(zone, &stats);
    unlock_heap();
    return stats.free_bytes;
}

size_t xPortGetMinimumEverFreeHeapSize(void)
{
    lock_heap();
    size_t bytes = freertos_zone() ? bs_zone_low_water(zone) : 0;
    unlock_heap();
    return bytes;
}

void xPortResetHeapMinimumEverFreeHeapSize(void)
{
    lock_heap();
    if (freertos_zone())
        bs_zone_reset_low_water(zone);
    unlock_heap();
}

void vPortGetHeapStats(HeapStats_t *stats)
{
    lock_heap();
    *stats = (HeapStats_t){.xAvailableHeapSpaceInBytes = xPortGetFreeHeapSize(),
                           .xMinimumEverFreeBytesRemaining = xPortGetMinimumEverFreeHeapSize(),
                           .xNumberOfSuccessfulAllocations = allocations,
                           .xNumberOfSuccessfulFrees = frees};
    for (bs_zone_block block = {0}; zone && bs_zone_walk(zone, &block);) {
        if (block.live || block.cache)
            continue;
        if (block.size > stats->xSizeOfLargestFreeBlockInBytes)
            stats->xSizeOfLargestFreeBlockInBytes = block.size;
        if (stats->xNumberOfFreeBlocks++ == 0 ||
            block.size < stats->xSizeOfSmallestFreeBlockInBytes)
            stats->xSizeOfSmallestFreeBlockInBytes = block.size;
    }
    unlock_heap();
}

void vPortInitialiseBlocks(void)
{
}

void vPortHeapResetState(void)
{
    zone = NULL;
    allocations = frees = 0;
}
