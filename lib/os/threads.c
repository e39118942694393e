/*
 * A thread is stopped by a signal, in whose handler it waits. Programs use and block every signal
 * that they can, so this takes one that libc keeps for itself, and passes libc's own uses on.
 */
#include "os/threads.h"

#include <dirent.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "os/call.h"
#include "os/files.h"

enum {
    STOP_SIGNAL = 33,
    LONGEST_WAIT_MS = 1024, /* each is twice the last */
    KEPT_MS = 1000,
    IS_IO_WORKER = 0x10 /* in a thread's flags; the kernel runs it, for io_uring */
};

enum order {
    STAND,
    GO,
    GO_UNLESS_WOKEN
};

typedef void signal_handler(int number, siginfo_t *info, void *context);

/* As the kernel has it. Where that has no restorer, the mask is in its place. */
struct action {
    signal_handler *handler;
    unsigned long flags;
    uintptr_t restorer;
    uint64_t mask;
};

static struct os_stopped closed;
static _Atomic(struct os_stopped *) standing = &closed; /* a list, unless it is closed */
static _Atomic uint32_t arrivals;
static _Atomic(signal_handler *) libcs_handler;

#ifdef __x86_64__

void bsi_os_leave_handler(void);
__asm__(".pushsection .text\n"
        "bsi_os_leave_handler: mov $15, %rax\n" /* rt_sigreturn */
        "syscall\n"
        ".popsection");
#define RESTORER ((uintptr_t)bsi_os_leave_handler)
#define HAS_RESTORER 0x04000000

/* A system call leaves its return address in rcx, and a call to be restarted is 2 bytes back. */
static bool is_in_system_call(const mcontext_t *machine)
{
    return (uintptr_t)machine->gregs[REG_RCX] - (uintptr_t)machine->gregs[REG_RIP] <= 2;
}

static bool was_woken(const mcontext_t *machine)
{
    return is_in_system_call(machine) && machine->gregs[REG_RAX] == -EINTR;
}

/* A running thread may have pointers in vector registers, which lie in the signal's frame. */
static void narrow(struct os_stopped *self, const mcontext_t *machine)
{
    const uintptr_t red_zone = 128;
    self->register_bytes = sizeof machine->gregs;
    if (is_in_system_call(machine))
        self->stack_pointer = (uintptr_t)machine->gregs[REG_RSP] - red_zone;
}

#else

#define RESTORER UINTPTR_MAX
#define HAS_RESTORER 0
#define was_woken(machine) true
#define narrow(self, machine) ((void)0)

#endif

static void stand_still(const ucontext_t *context)
{
    const mcontext_t *machine = &context->uc_mcontext;
    struct os_stopped self = {.next = standing,
                              .thread = bsi_os_this_thread().thread,
                              .stack_pointer = (uintptr_t)&self,
                              .descriptor = (uintptr_t)pthread_self(),
                              .frame = bsi_os_interrupted_frame(context),
                              .registers = machine,
                              .register_bytes = sizeof *machine};
    narrow(&self, machine);
    self.is_on_signal_stack =
        self.stack_pointer - (uintptr_t)context->uc_stack.ss_sp < context->uc_stack.ss_size;
    do {
        if (self.next == &closed)
            return;
    } while (!atomic_compare_exchange_weak(&standing, &self.next, &self));
    arrivals++;
    bsi_os_wake_one(&arrivals);
    while (self.order == STAND)
        bsi_os_wait(&self.order, STAND, KEPT_MS);
    if (self.order == GO_UNLESS_WOKEN && was_woken(machine))
        bsi_os_wait(&closed.order, STAND, KEPT_MS);
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    signal_handler *other = libcs_handler;
    if (info->si_code == SI_QUEUE && info->si_value.sival_ptr == &standing)
        stand_still(context);
    else if ((uintptr_t)other > (uintptr_t)SIG_IGN)
        other(number, info, context);
}

/* It stays, as a signal may come late. */
static bool install_handler(void)
{
    const struct action ours = {on_signal, SA_SIGINFO | SA_RESTART | SA_ONSTACK | HAS_RESTORER,
                                RESTORER, UINT64_MAX};
    struct action before;
    if (SYSTEM_CALL(rt_sigaction, STOP_SIGNAL, NULL, &before, sizeof ours.mask) != 0)
        return false;
    if (before.handler == on_signal)
        return true;
    libcs_handler = before.handler;
    return SYSTEM_CALL(rt_sigaction, STOP_SIGNAL, &ours, NULL, sizeof ours.mask) == 0;
}

static void ask_to_stop(int process, int thread)
{
    siginfo_t info = {.si_signo = STOP_SIGNAL, .si_code = SI_QUEUE};
    info.si_value.sival_ptr = (void *)&standing;
    if (install_handler())
        (void)SYSTEM_CALL(rt_tgsigqueueinfo, process, thread, STOP_SIGNAL, &info);
}

/* The file reads: id (name) state, five numbers, flags. */
static bool runs_the_program(int thread)
{
    char text[192];
    snprintf(text, sizeof text, "/proc/self/task/%d/stat", thread);
    int fd = bsi_os_open(text);
    long length = bsi_os_read(fd, text, sizeof text - 1);
    text[length > 0 ? length : 0] = '\0';
    bsi_os_close(fd);
    const char *field = strrchr(text, ')');
    if (!field)
        return fd < 0 && fd != -ENOENT && fd != -ESRCH;
    if (strchr("ZX", field[2]))
        return false;
    for (int skipped = 0; field && skipped < 7; skipped++)
        field = strchr(field + 1, ' ');
    return !field || !(strtoul(field, NULL, 10) & IS_IO_WORKER);
}

static bool is_standing(int thread)
{
    const struct os_stopped *stopped = standing;
    while (stopped && stopped->thread != thread)
        stopped = stopped->next;
    return stopped;
}

/* Signals each thread that still runs, and gives their number, or -1. */
static int ask_all_to_stop(void)
{
    struct os_thread self = bsi_os_this_thread();
    _Alignas(struct dirent) char entries[1024];
    bool has_seen_self = false; /* not so in the /proc of another namespace */
    int asked = 0;
    int folder = bsi_os_open("/proc/self/task");
    for (long bytes; (bytes = SYSTEM_CALL(getdents64, folder, entries, sizeof entries)) > 0;) {
        const struct dirent *entry;
        for (long at = 0; at < bytes; at += entry->d_reclen) {
            entry = (const struct dirent *)(entries + at);
            int thread = (int)strtol(entry->d_name, NULL, 10);
            if (thread == self.thread) {
                has_seen_self = true;
            } else if (thread && !is_standing(thread) && runs_the_program(thread)) {
                ask_to_stop(self.process, thread);
                asked++;
            }
        }
    }
    bsi_os_close(folder);
    return has_seen_self ? asked : -1;
}

static void await_arrivals(uint32_t count, uint64_t milliseconds)
{
    for (uint32_t seen, last = count; (seen = arrivals) < count && seen != last; last = seen)
        bsi_os_wait(&arrivals, seen, milliseconds);
}

/* A thread may start another before it stops, so this goes on until a round finds none running. */
bool bsi_os_stop_threads(const struct os_stopped **stopped)
{
    int running;
    uint32_t before = 0;
    arrivals = 0;
    standing = NULL;
    for (uint64_t wait_ms = 1; (running = ask_all_to_stop()) > 0 && wait_ms <= LONGEST_WAIT_MS;) {
        await_arrivals(before + (uint32_t)running, wait_ms);
        wait_ms *= arrivals == before ? 2 : 1;
        before = arrivals;
    }
    *stopped = standing;
    return running == 0;
}

void bsi_os_resume_threads(enum os_resumption resumption)
{
    for (struct os_stopped *stopped = atomic_exchange(&standing, &closed), *next; stopped;
         stopped = next) {
        next = stopped->next;
        stopped->order = resumption == OS_RESUME_FOR_EXIT ? GO_UNLESS_WOKEN : GO;
        bsi_os_wake_one(&stopped->order);
    }
}

uintptr_t bsi_os_signal_stack(void)
{
    stack_t stack = {0};
    (void)SYSTEM_CALL(sigaltstack, NULL, &stack);
    return (uintptr_t)stack.ss_sp;
}

bool bsi_os_is_on_signal_stack(void)
{
    stack_t stack = {0};
    (void)SYSTEM_CALL(sigaltstack, NULL, &stack);
    return stack.ss_flags & SS_ONSTACK;
}
