/* See FreeRTOS.h. */
#ifndef TRIAL_TASK_H
#define TRIAL_TASK_H

#include <stdbool.h>

void vTaskStartScheduler(void);
bool is_scheduler_suspended(void);
void vTaskSuspendAll(void);
long xTaskResumeAll(void);

#endif
