/*
 * FreeRTOS's heap on a zone. Build this file in place of heap_4.c, or freertos_heap_5.c in place of
 * heap_5.c.
 *
 * With configTOTAL_HEAP_SIZE, the heap is ucHeap. vPortDefineHeapRegions gives it more, or without
 * that setting all. A bad free changes nothing, and trips configASSERT.
 */
#include <string.h>

#include "freertos_heap.h"

/* On an MPU port the heap is part of the kernel, and calls it with no wrapper. */
#define MPU_WRAPPERS_INCLUDED_FROM_API_FILE
#include "FreeRTOS.h"
#include "task.h"
#undef MPU_WRAPPERS_INCLUDED_FROM_API_FILE

#if defined(FREERTOS_HEAP_5) || !defined(configTOTAL_HEAP_SIZE)
static const HeapRegion_t own_region = {NULL, 0};
#else
#if configAPPLICATION_ALLOCATED_HEAP == 1
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#else
PRIVILEGED_DATA static uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#endif
static const HeapRegion_t own_region = {ucHeap, sizeof ucHeap};
#endif

/* Older kernels do not declare it. */
void vApplicationMallocFailedHook(void); // NOLINT(readability-redundant-declaration)

PRIVILEGED_DATA static bs_zone *volatile zone = NULL;
PRIVILEGED_DATA static size_t allocations = 0;
PRIVILEGED_DATA static size_t frees = 0;

/*
 * The zone is given no lock. A call that changes it suspends the scheduler throughout, which covers
 * the counters too, and leaves the zone its shortest path. As in heap_4 and heap_5, the calls that
 * only deal in figures do not: resuming asserts in an interrupt handler, and before the scheduler
 * has started it leaves interrupts masked.
 */
static void lock_heap(void)
{
    vTaskSuspendAll();
}

static void unlock_heap(void)
{
    (void)xTaskResumeAll();
}

/* A region that is too small for its table is left out. */
static void add_region(const HeapRegion_t *region)
{
    static const bs_zone_config config = {.flags = BS_ZONE_BOUNDED};
    if (zone) {
        bs_status status = bs_zone_add(zone, region->pucStartAddress, region->xSizeInBytes);
        configASSERT(status == BS_OK || status == BS_TRUNCATED);
        (void)status;
    } else {
        zone = bs_zone_init(region->pucStartAddress, region->xSizeInBytes, &config);
    }
}

/* Any call may be the first, so this masks interrupts in the way that is safe anywhere. */
bs_zone *freertos_zone(void)
{
    if (!zone && own_region.xSizeInBytes > 0) {
        UBaseType_t mask = portSET_INTERRUPT_MASK_FROM_ISR();
        if (!zone)
            add_region(&own_region);
        portCLEAR_INTERRUPT_MASK_FROM_ISR(mask);
        configASSERT(zone);
    }
    return zone;
}

static bool overlap_own_region(const HeapRegion_t *regions)
{
    for (const HeapRegion_t *region = regions; region->xSizeInBytes > 0; region++) {
        uintptr_t offset =
            (uintptr_t)region->pucStartAddress - (uintptr_t)own_region.pucStartAddress;
        if (offset < own_region.xSizeInBytes || 0 - offset < region->xSizeInBytes)
            return true;
    }
    return false;
}

/* The regions may come in any order. Only a call on a heap that has started takes the lock. */
void vPortDefineHeapRegions(const HeapRegion_t *const regions)
{
    bool has_started = zone != NULL;
    if (has_started)
        lock_heap();
    else if (!overlap_own_region(regions))
        add_region(&own_region);
    for (const HeapRegion_t *region = regions; region->xSizeInBytes > 0; region++)
        add_region(region);
    if (has_started)
        unlock_heap();
    configASSERT(zone);
}

/* 0 for anything but a live block. */
static size_t size_of(const void *block)
{
    return zone ? bs_zone_usable_size(zone, block) : 0;
}

void *pvPortMalloc(size_t size)
{
    lock_heap();
    void *block = NULL;
    if (size > 0 && freertos_zone())
        block = portBYTE_ALIGNMENT > 16 ? bs_zone_aligned_alloc(zone, portBYTE_ALIGNMENT, size)
                                        : bs_zone_alloc(zone, size);
    allocations += block != NULL;
    traceMALLOC(block, size_of(block));
    unlock_heap();
#if configUSE_MALLOC_FAILED_HOOK == 1
    if (!block)
        vApplicationMallocFailedHook();
#endif
    return block;
}

void *pvPortCalloc(size_t count, size_t size)
{
    void *block = size > 0 && count > SIZE_MAX / size ? NULL : pvPortMalloc(count * size);
    return block ? memset(block, 0, count * size) : NULL;
}

void vPortFree(void *block)
{
    if (!block)
        return;
    lock_heap();
    size_t size = size_of(block);
#if defined(configHEAP_CLEAR_MEMORY_ON_FREE) && configHEAP_CLEAR_MEMORY_ON_FREE == 1
    unlock_heap();
    memset(block, 0, size);
    lock_heap();
#endif
    bool is_freed = size > 0 && bs_zone_free(zone, block) == BS_OK;
    if (is_freed) {
        frees++;
        traceFREE(block, size);
    }
    unlock_heap();
    configASSERT(is_freed);
}

/* Each of these two figures is one word of the zone. */
size_t xPortGetFreeHeapSize(void)
{
    bs_zone_stats stats = {0};
    if (freertos_zone())
        bs_zone_get_stats(zone, &stats);
    return stats.free_bytes;
}

size_t xPortGetMinimumEverFreeHeapSize(void)
{
    return freertos_zone() ? bs_zone_low_water(zone) : 0;
}

void xPortResetHeapMinimumEverFreeHeapSize(void)
{
    UBaseType_t mask = portSET_INTERRUPT_MASK_FROM_ISR();
    if (zone)
        bs_zone_reset_low_water(zone);
    portCLEAR_INTERRUPT_MASK_FROM_ISR(mask);
}

/* What follows a slab's last slot, up to the end of its page, is not free. */
static void count_free_blocks(HeapStats_t *stats)
{
    bs_zone_stats figures;
    bs_zone_get_stats(zone, &figures);
    bool follows_slot = false;
    for (bs_zone_block block = {0}; bs_zone_walk(zone, &block); follows_slot = block.cache) {
        bool is_tail = follows_slot && ((uintptr_t)block.address & (figures.page_size - 1));
        if (block.live || block.cache || is_tail)
            continue;
        stats->xNumberOfFreeBlocks++;
        if (block.size > stats->xSizeOfLargestFreeBlockInBytes)
            stats->xSizeOfLargestFreeBlockInBytes = block.size;
        if (block.size < stats->xSizeOfSmallestFreeBlockInBytes)
            stats->xSizeOfSmallestFreeBlockInBytes = block.size;
    }
}

void vPortGetHeapStats(HeapStats_t *stats)
{
    lock_heap();
    *stats = (HeapStats_t){.xAvailableHeapSpaceInBytes = xPortGetFreeHeapSize(),
                           .xSizeOfSmallestFreeBlockInBytes = SIZE_MAX,
                           .xMinimumEverFreeBytesRemaining = xPortGetMinimumEverFreeHeapSize(),
                           .xNumberOfSuccessfulAllocations = allocations,
                           .xNumberOfSuccessfulFrees = frees};
    if (zone)
        count_free_blocks(stats);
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
