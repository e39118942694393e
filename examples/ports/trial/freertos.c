/* Tries the port in place of heap_4, or with FREERTOS_HEAP_5 in place of heap_5. */
#include <string.h>

#include "../freertos_heap.h"
#include "FreeRTOS.h"
#include "board.h"
#include "task.h"

extern char data_start[], privileged_end[]; /* board.ld */

#if configAPPLICATION_ALLOCATED_HEAP == 1
uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#endif

static int failed_allocations;
static volatile size_t free_in_interrupt, least_in_interrupt;

void vApplicationMallocFailedHook(void)
{
    require(!is_scheduler_suspended(), "the hook runs with the scheduler resumed");
    failed_allocations++;
}

static void start_heap(void)
{
#if defined(FREERTOS_HEAP_5)
    static uint8_t scrap[64], region[16 << 10];
    vPortDefineHeapRegions(
        (const HeapRegion_t[]){{scrap, sizeof scrap}, {region, sizeof region}, {NULL, 0}});
#elif configAPPLICATION_ALLOCATED_HEAP == 1
    vPortDefineHeapRegions((const HeapRegion_t[]){{ucHeap, sizeof ucHeap}, {NULL, 0}});
#else
    char *table = (char *)freertos_zone();
    require(table > data_start && table < privileged_end, "the heap is privileged");
#endif
    require(xPortGetFreeHeapSize() > 14 << 10 && xPortGetFreeHeapSize() < 16 << 10 &&
                xPortGetMinimumEverFreeHeapSize() == xPortGetFreeHeapSize(),
            "the heap has its memory once");
    xPortResetHeapMinimumEverFreeHeapSize();
    require(interrupt_mask == 0, "interrupts stay on until the first allocation");
}

static void read_figures(void)
{
    least_in_interrupt = xPortGetMinimumEverFreeHeapSize();
    free_in_interrupt = xPortGetFreeHeapSize();
}

static void try_figures(void)
{
    size_t total = xPortGetFreeHeapSize();
    char *first = memset(pvPortMalloc(1000), 1, 1000), *second = pvPortMalloc(100);
    vPortFree(first);
    require(first[999] == 0, "a freed block is cleared");
    HeapStats_t stats;
    vPortGetHeapStats(&stats);
    require(stats.xAvailableHeapSpaceInBytes == total - 112 && stats.xNumberOfFreeBlocks == 2 &&
                stats.xSizeOfSmallestFreeBlockInBytes == 1008 &&
                stats.xSizeOfLargestFreeBlockInBytes == total - 1120 &&
                stats.xMinimumEverFreeBytesRemaining == total - 1120 &&
                stats.xNumberOfSuccessfulAllocations == 2 && stats.xNumberOfSuccessfulFrees == 1,
            "the statistics are right");
    require(traced_bytes == 112, "a block is traced with one size");
    for (start_ticks(read_figures); !free_in_interrupt;)
        continue;
    start_ticks(NULL);
    require(free_in_interrupt == total - 112 && least_in_interrupt == total - 1120,
            "an interrupt handler can read the figures");
    xPortResetHeapMinimumEverFreeHeapSize();
    require(xPortGetMinimumEverFreeHeapSize() == total - 112, "the low-water mark is reset");
    vPortFree(second);
}

/* One slab ends in a tail. The other has none, and so the free memory after it counts. */
static void try_slabs(void)
{
    bs_zone_cache *ragged = bs_zone_cache_create(freertos_zone(), 48, 0, NULL, NULL, NULL);
    bs_zone_cache *even = bs_zone_cache_create(freertos_zone(), 64, 0, NULL, NULL, NULL);
    HeapStats_t before, after;
    void *one = bs_zone_cache_alloc(ragged), *page = bs_zone_alloc_pages(freertos_zone(), 1);
    void *two = bs_zone_cache_alloc(even);
    vPortGetHeapStats(&before);
    vPortFree(page);
    vPortGetHeapStats(&after);
    size_t rest = before.xAvailableHeapSpaceInBytes - before.xSizeOfLargestFreeBlockInBytes;
    require(before.xNumberOfFreeBlocks == (rest ? 2 : 1) &&
                after.xNumberOfFreeBlocks == before.xNumberOfFreeBlocks + 1,
            "no part of a slab is a free block");
    require(!bs_zone_cache_free(ragged, one) && !bs_zone_cache_free(even, two), "objects go back");
}

static void try_mistakes(void)
{
    char *first = pvPortMalloc(1000), *second = pvPortMalloc(100);
    vPortFree(first);
    require(failed_assertions == 0, "good calls trip nothing");
    vPortFree(first);
    vPortFree(second + 1);
    require(failed_assertions == 2, "bad frees trip configASSERT");
    require(!pvPortMalloc(20000) && failed_allocations == 1, "a failure calls the hook");
    require(!pvPortCalloc(1 << 16, 1 << 16), "pvPortCalloc sees an overflow");
}

int main(void)
{
    start_heap();
    vTaskStartScheduler();
    try_figures();
    try_slabs();
    try_mistakes();

    static uint8_t more[24 << 10];
    memset(more, 0xff, sizeof more);
    vPortDefineHeapRegions((const HeapRegion_t[]){{more, sizeof more}, {NULL, 0}});
    char *large = pvPortCalloc(200, 100);
    require(large && large[19999] == 0, "another region serves");
    require(bs_zone_check(freertos_zone()) == BS_OK && !is_scheduler_suspended() &&
                interrupt_mask == 0,
            "the zone is sound");
    return _write(1, "passed\n", 7);
}
