/* The stand-in's scheduler; see FreeRTOS.h. Its interrupt mask is only a variable. */
#define MPU_WRAPPERS_INCLUDED_FROM_API_FILE
#include "FreeRTOS.h"
#include "board.h"
#include "task.h"

int failed_assertions;
size_t traced_bytes;
UBaseType_t interrupt_mask;

static bool has_started;
static int suspensions;

UBaseType_t mask_interrupts(void)
{
    UBaseType_t before = interrupt_mask;
    interrupt_mask = 1;
    return before;
}

void vTaskStartScheduler(void)
{
    has_started = true;
    interrupt_mask = 0;
}

bool is_scheduler_suspended(void)
{
    return suspensions > 0;
}

void vTaskSuspendAll(void)
{
    suspensions++;
}

/* This has a critical section, and none of those unmasks interrupts until the scheduler starts. */
long xTaskResumeAll(void)
{
    require(!is_in_interrupt(), "no critical section is entered in an interrupt handler");
    require(suspensions-- > 0, "the scheduler is resumed only while it is suspended");
    interrupt_mask = !has_started;
    return 0;
}
