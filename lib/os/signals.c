#include "os/signals.h"

#include <signal.h>
#include <stdatomic.h>
#include <ucontext.h>

#include "os/call.h"

typedef void signal_handler(int number, siginfo_t *info, void *context);

static const struct {
    int number;
    const char *name;
} crash_signals[] = {{SIGSEGV, "SIGSEGV"},
                     {SIGBUS, "SIGBUS"},
                     {SIGILL, "SIGILL"},
                     {SIGFPE, "SIGFPE"},
                     {SIGABRT, "SIGABRT"}};

#define CRASH_SIGNALS (sizeof crash_signals / sizeof *crash_signals)

static _Atomic(os_crash_visitor *) visitor;
static enum os_crashes watched;

/* The program's handler of SIGSEGV, while we are in front. The kernel has its flags and mask. */
static _Atomic(signal_handler *) programs_handler;
static _Atomic bool program_takes_info;

/* Our own calls of sigaction may come back to us, by way of lib/preload. */
static _Thread_local __attribute__((tls_model("initial-exec"))) volatile bool is_changing;

static const char *name_of(int number)
{
    for (size_t at = 0; at < CRASH_SIGNALS; at++)
        if (crash_signals[at].number == number)
            return crash_signals[at].name;
    return NULL;
}

bool bsi_os_is_crash_signal(int number)
{
    return name_of(number);
}

struct os_frame bsi_os_interrupted_frame(const void *context)
{
    const mcontext_t *machine = &((const ucontext_t *)context)->uc_mcontext;
#if defined(__x86_64__)
    return (struct os_frame){(uintptr_t)machine->gregs[REG_RIP], (uintptr_t)machine->gregs[REG_RSP],
                             (uintptr_t)machine->gregs[REG_RBP]};
#elif defined(__aarch64__)
    return (struct os_frame){.pc = machine->pc};
#elif defined(__riscv)
    return (struct os_frame){.pc = machine->__gregs[0]};
#elif defined(__s390x__)
    return (struct os_frame){.pc = machine->psw.addr};
#else
    (void)machine;
    return (struct os_frame){0};
#endif
}

/* It then comes again if the handler returns. */
static bool is_fault(const siginfo_t *info)
{
    return (info->si_signo == SIGSEGV || info->si_signo == SIGBUS) && info->si_code > 0;
}

static struct os_crash describe(const siginfo_t *info, const ucontext_t *context)
{
    struct os_crash crash = {.name = name_of(info->si_signo),
                             .frame = bsi_os_interrupted_frame(context)};
    if (!is_fault(info))
        return crash;
    crash.access = OS_READ_OR_WRITE;
    crash.address = (uintptr_t)info->si_addr;
#ifdef __x86_64__
    const greg_t was_write = 2;
    const greg_t *registers = context->uc_mcontext.gregs;
    if (info->si_code == SI_KERNEL) {
        crash.registers = (const uintptr_t *)registers;
        crash.register_count = REG_RIP;
    } else {
        crash.access = registers[REG_ERR] & was_write ? OS_WRITE : OS_READ;
    }
#endif
    return crash;
}

static bool change(int number, const struct sigaction *action, struct sigaction *before)
{
    is_changing = true;
    bool has_worked = KEEPING_ERRNO(sigaction(number, action, before)) == 0;
    is_changing = false;
    return has_worked;
}

/* A fault is left to happen again, so that a core dump shows it as it was. */
static void on_fatal_signal(int number, siginfo_t *info, void *context)
{
    if (info && context) { /* not so from some handlers that pass a signal on */
        struct os_crash crash = describe(info, context);
        crash.is_fatal = true;
        visitor(&crash);
    }
    change(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    if (!info || !context || !is_fault(info))
        raise(number);
}

static __attribute__((noinline)) void visit_handled(const siginfo_t *info, const void *context)
{
    struct os_crash crash = describe(info, context);
    visitor(&crash);
}

/* A handler that takes one argument does not mind getting three. */
static void before_programs_handler(int number, siginfo_t *info, void *context)
{
    if (info && context)
        visit_handled(info, context);
    programs_handler(number, info, context);
}

bool bsi_os_remove_handler(int number)
{
    struct sigaction action;
    if (!visitor || is_changing || !name_of(number) || !change(number, NULL, &action))
        return false;
    if (action.sa_sigaction == on_fatal_signal) {
        change(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    } else if (action.sa_sigaction == before_programs_handler) {
        action.sa_sigaction = programs_handler;
        action.sa_flags &= program_takes_info ? ~0 : ~SA_SIGINFO;
        change(number, &action, NULL);
    }
    return true;
}

void bsi_os_restore_handler(int number)
{
    struct sigaction action;
    if (!change(number, NULL, &action) || action.sa_handler == SIG_IGN ||
        action.sa_sigaction == on_fatal_signal || action.sa_sigaction == before_programs_handler)
        return;
    if (action.sa_handler == SIG_DFL) {
        action.sa_sigaction = on_fatal_signal;
        action.sa_flags = SA_SIGINFO | SA_ONSTACK;
        sigfillset(&action.sa_mask);
        change(number, &action, NULL);
    } else if (number == SIGSEGV && watched == OS_ALSO_HANDLED_FAULTS) {
        programs_handler = action.sa_sigaction;
        program_takes_info = action.sa_flags & SA_SIGINFO;
        action.sa_sigaction = before_programs_handler;
        action.sa_flags |= SA_SIGINFO;
        change(number, &action, NULL);
    }
}

void bsi_os_watch_crashes(os_crash_visitor *visit, enum os_crashes which)
{
    watched = which;
    visitor = visit;
    for (size_t at = 0; at < CRASH_SIGNALS; at++)
        bsi_os_restore_handler(crash_signals[at].number);
}
