/*
 * Hearing of the signals by which a program crashes, and then letting each take its course. Our
 * handler stands where the program has none, and on request in front of its handler of SIGSEGV.
 */
#ifndef BSI_OS_SIGNALS_H
#define BSI_OS_SIGNALS_H

#include "os/os.h"

/* Where a thread is. What we cannot learn on this processor is 0. */
struct os_frame {
    uintptr_t pc;
    uintptr_t sp;
    uintptr_t fp;
};

/* From the third argument of a handler. */
struct os_frame bsi_os_interrupted_frame(const void *context);

enum os_access {
    OS_NO_ACCESS, /* the signal is not about memory, or was sent */
    OS_READ,
    OS_WRITE,
    OS_READ_OR_WRITE
};

struct os_crash {
    const char *name; /* such as "SIGSEGV" */
    bool is_fatal;    /* or else the program's own handler comes next */
    enum os_access access;
    uintptr_t address;
    struct os_frame frame;

    /* x86-64 does not tell an address that no page could have. These stand in for it. */
    const uintptr_t *registers;
    size_t register_count;
};

typedef void os_crash_visitor(const struct os_crash *crash);

enum os_crashes {
    OS_FATAL_SIGNALS,
    OS_ALSO_HANDLED_FAULTS
};

void bsi_os_watch_crashes(os_crash_visitor *visit, enum os_crashes which);

bool bsi_os_is_crash_signal(int number);

/*
 * Around a call by which the program reads or sets a signal's action, so that it never sees ours.
 * The second is needed only if the first gives true.
 */
bool bsi_os_remove_handler(int number);
void bsi_os_restore_handler(int number);

#endif
