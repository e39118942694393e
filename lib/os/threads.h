/* Stopping the other threads of the process, to see their registers and stacks. */
#ifndef BSI_OS_THREADS_H
#define BSI_OS_THREADS_H

#include <stdatomic.h>

#include "os/signals.h"

/* Lies on the stack of the thread that it describes. */
struct os_stopped {
    struct os_stopped *next;
    int thread;
    uintptr_t stack_pointer; /* nothing that the thread needs lies below this on its stack */
    uintptr_t descriptor;    /* libc's, which most often lies at the top of that stack */
    struct os_frame frame;
    bool is_on_signal_stack; /* with `stack_pointer` */
    const void *registers;
    size_t register_bytes;
    _Atomic uint32_t order;
};

/* Where the calling thread's stack for signals starts, which only the kernel may know; or 0. */
uintptr_t bsi_os_signal_stack(void);
bool bsi_os_is_on_signal_stack(void);

/*
 * One caller at a time. False if a thread did not stop within two seconds, or /proc is missing.
 * Either way, the threads in `stopped` stand still until the next call.
 */
bool bsi_os_stop_threads(const struct os_stopped **stopped);

/* Stopping a thread cuts some system calls short with EINTR. */
enum os_resumption {
    OS_RESUME_ALL,
    OS_RESUME_FOR_EXIT /* such a thread is kept for another second, and so never learns of that */
};

void bsi_os_resume_threads(enum os_resumption resumption);

#endif
