/* A stack of our own, for when the program's may be small, or must be left as it is. */
#ifndef BSI_OS_STACK_H
#define BSI_OS_STACK_H

#include "os/os.h"

#define SPARE_STACK_BYTES ((size_t)256 << 10)

/* `stack` is the start of the spare one; or NULL if there is no way to switch, and so no switch. */
typedef void os_stack_user(void *context, const void *stack);

/* Signals are blocked meanwhile. */
void bsi_os_call_on_spare_stack(os_stack_user *function, void *context);

#endif
