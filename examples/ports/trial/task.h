/* See FreeRTOS.h. */
#ifndef TRIAL_TASK_H
#define TRIAL_TASK_H

void vTaskSuspendAll(void);
long xTaskResumeAll(void);

#endif
