#include "os/stack.h"

#include <errno.h>
#include <signal.h>
#include <ucontext.h>

#include "os/debug.h"

#if defined(__GLIBC__) && !defined(BSI_SANITIZED)

struct spare {
    char stack[SPARE_STACK_BYTES - 2 * sizeof(ucontext_t) - 2 * sizeof(void *)];
    os_stack_user *function;
    void *context;
    ucontext_t caller;
    ucontext_t callee;
};

_Static_assert(sizeof(struct spare) == SPARE_STACK_BYTES, "it has no padding");

/* makecontext passes only ints. */
static void enter(unsigned high, unsigned low)
{
    struct spare *spare = (struct spare *)((uintptr_t)high << 32 | low);
    spare->function(spare->context, spare);
}

static bool switch_to(struct spare *spare)
{
    if (getcontext(&spare->callee) != 0)
        return false;
    spare->callee.uc_stack = (stack_t){.ss_sp = spare->stack, .ss_size = sizeof spare->stack};
    spare->callee.uc_link = &spare->caller;
    sigfillset(&spare->callee.uc_sigmask);
    makecontext(&spare->callee, (void (*)(void))enter, 2, (unsigned)((uintptr_t)spare >> 32),
                (unsigned)(uintptr_t)spare);
    return swapcontext(&spare->caller, &spare->callee) == 0;
}

void bsi_os_call_on_spare_stack(os_stack_user *function, void *context)
{
    int saved_errno = errno;
    struct spare *spare = bsi_os_map(sizeof *spare);
    if (spare) {
        spare->function = function;
        spare->context = context;
    }
    bool has_run = spare && switch_to(spare);
    if (spare)
        bsi_os_unmap(spare, sizeof *spare);
    if (!has_run)
        function(context, NULL);
    errno = saved_errno;
}

#else

void bsi_os_call_on_spare_stack(os_stack_user *function, void *context)
{
    function(context, NULL);
}

#endif
