#ifndef BSI_FAULT_H
#define BSI_FAULT_H

#include "heap/base/base.h"

/* The one reporter of misuse: calls the fault handler, or else prints a line and aborts. */
void bsi_fault(bs_status fault, const char *call, const void *address) __attribute__((cold));

/* The same, for a fault that has been reported already. */
void bsi_handle_fault(bs_status fault, const char *call, const void *address);

#endif
