/*
 * Stands in for the kernel, so that the port can be tried without a copy of it. It behaves as the
 * Cortex-M ports with an MPU do wherever a heap can tell; kernel.c has the rest.
 */
#ifndef TRIAL_FREERTOS_H
#define TRIAL_FREERTOS_H

#include <stddef.h>
#include <stdint.h>

typedef unsigned long UBaseType_t;

extern int failed_assertions;
extern size_t traced_bytes;
extern UBaseType_t interrupt_mask;

UBaseType_t mask_interrupts(void);

/* A heap_5 project often keeps a size that its RAM could not hold as well. */
#ifdef FREERTOS_HEAP_5
#define configTOTAL_HEAP_SIZE (60 << 10)
#else
#define configTOTAL_HEAP_SIZE (16 << 10)
#endif

#ifndef configAPPLICATION_ALLOCATED_HEAP
#define configAPPLICATION_ALLOCATED_HEAP 0
#endif
#define configHEAP_CLEAR_MEMORY_ON_FREE 1
#define configUSE_MALLOC_FAILED_HOOK 1
#define configASSERT(condition) (failed_assertions += !(condition))
#define portBYTE_ALIGNMENT 8
#define portSET_INTERRUPT_MASK_FROM_ISR() mask_interrupts()
#define portCLEAR_INTERRUPT_MASK_FROM_ISR(mask) (interrupt_mask = (mask))
#define traceMALLOC(block, size) (traced_bytes += (size))
#define traceFREE(block, size) (traced_bytes -= (size))

/* Other files get wrappers for the kernel's calls, which do not exist here. */
#ifdef MPU_WRAPPERS_INCLUDED_FROM_API_FILE
#define PRIVILEGED_DATA __attribute__((section("privileged_data")))
#else
#define vTaskSuspendAll MPU_vTaskSuspendAll
#define xTaskResumeAll MPU_xTaskResumeAll
#endif

typedef struct {
    uint8_t *pucStartAddress;
    size_t xSizeInBytes;
} HeapRegion_t;

typedef struct {
    size_t xAvailableHeapSpaceInBytes;
    size_t xSizeOfLargestFreeBlockInBytes;
    size_t xSizeOfSmallestFreeBlockInBytes;
    size_t xNumberOfFreeBlocks;
    size_t xMinimumEverFreeBytesRemaining;
    size_t xNumberOfSuccessfulAllocations;
    size_t xNumberOfSuccessfulFrees;
} HeapStats_t;

void vApplicationMallocFailedHook(void);

void *pvPortMalloc(size_t size);
void *pvPortCalloc(size_t count, size_t size);
void vPortFree(void *block);
void vPortDefineHeapRegions(const HeapRegion_t *regions);
void vPortGetHeapStats(HeapStats_t *stats);
void vPortInitialiseBlocks(void);
void vPortHeapResetState(void);
size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void xPortResetHeapMinimumEverFreeHeapSize(void);

#endif
