#include "heap/base/fault.h"

#include <stdlib.h>

#include "os/log.h"

static _Atomic(bs_fault_handler *) installed;

bs_fault_handler *bs_set_fault_handler(bs_fault_handler *handler)
{
    return atomic_exchange(&installed, handler);
}

void bsi_handle_fault(bs_status fault, const char *call, const void *address)
{
    bs_fault_handler *handler = atomic_load(&installed);
    if (!handler)
        abort();
    handler(fault, call, address);
}

void bsi_fault(bs_status fault, const char *call, const void *address)
{
    if (!atomic_load(&installed))
        bsi_log_print("buddyslab: %s(%p): %s\n", call, address, bs_status_text(fault));
    bsi_handle_fault(fault, call, address);
}
