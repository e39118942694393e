/*
 * Build this file in place of heap_5.c, with freertos_heap.c beside it but not in the build. All
 * memory comes from vPortDefineHeapRegions, and as in heap_5, configTOTAL_HEAP_SIZE means nothing.
 */
#define FREERTOS_HEAP_5
#include "freertos_heap.c" // NOLINT(bugprone-suspicious-include)
