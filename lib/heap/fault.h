/* What the heap has to tell the user, and where. */
#ifndef BSI_FAULT_H
#define BSI_FAULT_H

#include "heap/base/base.h"

/* The one reporter of misuse: calls the fault handler, or else prints a line and aborts. */
void bsi_fault(bs_status fault, const char *call, const void *address) __attribute__((cold));

/* The same, for a fault that has been reported already. */
void bsi_handle_fault(bs_status fault, const char *call, const void *address);

/* At the start, if there will be something to say at exit. It may allocate. */
void bsi_keep_stderr(void);

/* What was stderr at that time, or -1. Never a file that has since taken the descriptor over. */
int bsi_first_stderr(void);

/* What is stderr now; or if the program has closed that, the first. */
int bsi_stderr(void);

#endif
