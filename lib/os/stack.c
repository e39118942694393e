#include "os/stack.h"

#include <errno.h>
#include <signal.h>
#include <ucontext.h>

#include "os/debug.h"

#if defined(__GLIBC__) && !defined(BSI_SANITIZED)

struct spare {
    char stack[SPARE_STACK_BYTES - 2 * sizeof(ucontext_t) - 2 * sizeof(void *)];
    void (*function)(void *context);
    void *context;
    ucontext_t caller;
    ucontext_t callee;
};

_Static_assert(sizeof(struct spare) == SPARE_STACK_BYTES, "it has no padding");

static _Thread_local __attribute__((tls_model("initial-exec"))) struct spare *in_use;

static void enter(void)
{
    in_use->function(in_use->context);
}

static bool switch_to(struct spare *spare)
{
    if (getcontext(&spare->callee) != 0)
        return false;
    spare->callee.uc_stack = (stack_t){.ss_sp = spare->stack, .ss_size = sizeof spare->stack};
    spare->callee.uc_link = &spare->caller;
    sigfillset(&spare->callee.uc_sigmask);
    makecontext(&spare->callee, enter, 0);
    return swapcontext(&spare->caller, &spare->callee) == 0;
}

void bsi_os_call_on_spare_stack(void (*function)(void *context), void *context)
{
    int saved_errno = errno;
    struct spare *outer = in_use;
    struct spare *spare = in_use = bsi_os_map(sizeof *spare);
    if (spare) {
        spare->function = function;
        spare->context = context;
    }
    bool has_run = spare && switch_to(spare);
    in_use = outer;
    if (spare)
        bsi_os_unmap(spare, sizeof *spare);
    if (!has_run)
        function(context);
    errno = saved_errno;
}

const void *bsi_os_spare_stack(void)
{
    return in_use;
}

#else

void bsi_os_call_on_spare_stack(void (*function)(void *context), void *context)
{
    function(context);
}

const void *bsi_os_spare_stack(void)
{
    return NULL;
}

#endif
