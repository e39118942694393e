/* Tries freertos_heap.c, standing in for the kernel. */
#include <string.h>

#include "../freertos_heap.h"
#include "FreeRTOS.h"
#include "board.h"
#include "task.h"

int failed_assertions;
static int suspensions, failed_allocations;

void vTaskSuspendAll(void)
{
    suspensions++;
}

long xTaskResumeAll(void)
{
    require(suspensions-- > 0, "the scheduler is resumed only while it is suspended");
    return 0;
}

void vApplicationMallocFailedHook(void)
{
    require(suspensions == 0, "the hook runs with the scheduler resumed");
    failed_allocations++;
}

int main(void)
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
    xPortResetHeapMinimumEverFreeHeapSize();
    require(xPortGetMinimumEverFreeHeapSize() == total - 112, "the low-water mark is reset");

    require(failed_assertions == 0, "good calls trip nothing");
    vPortFree(first);
    vPortFree(second + 1);
    require(failed_assertions == 2, "bad frees trip configASSERT");
    require(!pvPortMalloc(20000) && failed_allocations == 1, "a failure calls the hook");
    require(!pvPortCalloc(1 << 16, 1 << 16), "pvPortCalloc sees an overflow");

    static uint8_t more[24 << 10];
    memset(more, 0xff, sizeof more);
    vPortDefineHeapRegions((const HeapRegion_t[]){{more, sizeof more}, {NULL, 0}});
    char *large = pvPortCalloc(200, 100);
    require(large && large[19999] == 0, "another region serves");
    require(bs_zone_check(freertos_zone()) == BS_OK && suspensions == 0, "the zone is sound");
    return _write(1, "passed\n", 7);
}
