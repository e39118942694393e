/* run_allocator as the host of its own `heap` or `libc`. */
#include <stdlib.h>

#include "grader.h"
#include "host/host.h"
#include "replay/allocator.h"

void baseline_serve_if_asked(const char *name)
{
    if (!getenv(HOST_VARIABLE))
        return;
    const char *heap = policy_name(POLICY_HEAP);
    unsigned policy = heap && strcmp(name, heap) == 0 ? POLICY_HEAP : POLICY_LIBC;
    struct allocator allocator;
    allocator_open(&allocator, &(struct options){0}, policy, false);
    bs_host_serve(bs_host_open(), &(struct hosted){.calls = allocator.calls});
}
