/* A host's start, and its last words: where it was when it crashed, hung or called exit. */
#include <link.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <ucontext.h>
#include <unistd.h>
#include <unwind.h>

#include "host/host.h"

/* Beside another libc, the compiler's unwinder may not link. It is used if it is there anyway. */
#ifdef __GLIBC__
#define CAN_UNWIND true
#else
#pragma weak _Unwind_Backtrace
#pragma weak _Unwind_GetIPInfo
#define CAN_UNWIND (_Unwind_Backtrace != NULL)
#endif

/* These processors keep the address to return to on the stack. */
#if defined(__x86_64__)
#define STACK_POINTER REG_RSP
#elif defined(__i386__)
#define STACK_POINTER REG_ESP
#endif

static struct mailbox *mailbox;
static struct last_words *last_words;
static uintptr_t stack_top;
static struct {
    uintptr_t start;
    uintptr_t size;
    uintptr_t bias;
} users_code;

static int find_users_code(struct dl_phdr_info *file, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    for (int index = 0; index < file->dlpi_phnum; index++) {
        uintptr_t start = file->dlpi_addr + file->dlpi_phdr[index].p_vaddr;
        if (file->dlpi_phdr[index].p_type == PT_LOAD &&
            (uintptr_t)bs_hosted.users_function - start < file->dlpi_phdr[index].p_memsz) {
            users_code.start = start;
            users_code.size = file->dlpi_phdr[index].p_memsz;
            users_code.bias = file->dlpi_addr;
        }
    }
    return 0;
}

struct walk {
    int depth;
    size_t noted;
    bool is_in_handler; /* whose frames are the host's own */
};

static _Unwind_Reason_Code note_frame(struct _Unwind_Context *frame, void *context)
{
    struct walk *walk = context;
    int is_interrupted = 0; /* any other frame's address is that after its call */
    uintptr_t address = _Unwind_GetIPInfo(frame, &is_interrupted);
    address -= !is_interrupted || last_words->signal == SIGNAL_AFTER_WRITE;
    walk->is_in_handler &= !is_interrupted;
    if (!walk->is_in_handler && address - users_code.start < users_code.size &&
        walk->noted < MAX_FRAMES) {
        last_words->frames[walk->noted++] = address - users_code.bias;
        last_words->frame_count = walk->noted;
    }
    return ++walk->depth < 4 * MAX_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void note_frames(void)
{
    if (CAN_UNWIND)
        _Unwind_Backtrace(note_frame, &(struct walk){.is_in_handler = last_words->signal != 0});
}

/*
 * The unwinder cannot leave some of libc's assembly, nor a jump to nowhere. The nearest word on the
 * stack that points into the user's code is then most likely where that was called from.
 */
static void guess_caller(const ucontext_t *context)
{
#ifdef STACK_POINTER
    uintptr_t at = (uintptr_t)context->uc_mcontext.gregs[STACK_POINTER];
    for (; !last_words->frame_count && stack_top - at < 1 << 19; at += sizeof at) {
        uintptr_t word = *(const uintptr_t *)at;
        if (word - users_code.start < users_code.size)
            last_words->frames[last_words->frame_count++] = word - 1 - users_code.bias;
    }
#else
    (void)context;
#endif
}

/* Not safe in a handler, but the process is lost anyway, and the runner ends it if it sticks. */
static void on_signal(int number, siginfo_t *facts, void *context)
{
    uintptr_t below_top = stack_top - (uintptr_t)facts->si_addr;
    last_words->signal = (uint64_t)number;
    last_words->address =
        facts->si_code > 0 && facts->si_code != SI_KERNEL ? (uintptr_t)facts->si_addr : UINT64_MAX;
    last_words->overflowed_stack = number == SIGSEGV && below_top > 1 << 19 && below_top < 1 << 26;
    if (number == SIGSEGV)
        guess_caller(context);
    note_frames();
    if (bs_hosted.describe)
        bs_hosted.describe(&mailbox->heap);
    fflush(stdout);
    _exit(EXIT_FAILURE);
}

static void catch_signals(void)
{
    static const int fatal[] = {SIGSEGV, SIGBUS,  SIGFPE,  SIGILL,
                                SIGTRAP, SIGABRT, SIGALRM, SIGNAL_AFTER_WRITE};
    static char stack[1 << 17];
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigfillset(&action.sa_mask);
    for (size_t index = 0; index < sizeof fatal / sizeof *fatal; index++)
        sigaction(fatal[index], &action, NULL);
}

int main(void)
{
    static char line[BUFSIZ];
    mailbox = bs_host_open();
    last_words = &mailbox->last_words;
    stack_top = (uintptr_t)__builtin_frame_address(0);
    setvbuf(stdout, line, _IOLBF, sizeof line);
    dl_iterate_phdr(find_users_code, NULL);
    catch_signals();
    atexit(note_frames);
    bs_host_serve(mailbox, &bs_hosted);
}
