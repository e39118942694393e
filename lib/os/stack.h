/* A stack of our own, for when the program's may be small, or must be left as it is. */
#ifndef BSI_OS_STACK_H
#define BSI_OS_STACK_H

#include "os/os.h"

#define SPARE_STACK_BYTES ((size_t)256 << 10)

/* Signals are blocked meanwhile. Where there is no way to switch, it is a plain call. */
void bsi_os_call_on_spare_stack(void (*function)(void *context), void *context);

/* The start of the one that this thread is on, or NULL. */
const void *bsi_os_spare_stack(void);

#endif
