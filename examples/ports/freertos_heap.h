/* What freertos_heap.c offers beside FreeRTOS's names. */
#ifndef FREERTOS_HEAP_H
#define FREERTOS_HEAP_H

#include "buddyslab-core.h"

/*
 * The zone behind pvPortMalloc, or NULL if it has no memory yet. It has no lock of its own: once
 * the scheduler runs, call this and the zone between vTaskSuspendAll and xTaskResumeAll.
 */
bs_zone *freertos_zone(void);

#endif
