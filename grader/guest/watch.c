#include "guest/watch.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "guest/tool.h"
#include "host/mailbox.h"

enum {
    MOST_STEPS = 100000, /* a step takes some microseconds */
    STUCK_SECONDS = 20   /* for them all, as one may be a system call that blocks */
};

static int open_about(pid_t process, const char *file)
{
    char path[40];
    snprintf(path, sizeof path, "/proc/%d/%s", (int)process, file);
    return open(path, O_RDONLY | O_CLOEXEC);
}

/* What is not mapped yet reads as the zero that it will be. */
static unsigned char peek(int memory, uint64_t address)
{
    unsigned char value;
    return address && pread(memory, &value, 1, (off_t)address) == 1 ? value : 0;
}

/* The signal that has stopped it, or 0. If it has ended, it is left for its owner to reap. */
static int wait_for_stop(pid_t process)
{
    siginfo_t facts;
    bool has_news = waitid(P_PID, (id_t)process, &facts, WSTOPPED | WEXITED | WNOWAIT) == 0;
    return has_news && facts.si_code == CLD_TRAPPED ? facts.si_status & 0x7f : 0;
}

bool watch_attach(const struct watch *watch, pid_t process)
{
    return watch->stepped_exchange == watch->count + 1 &&
           ptrace(PTRACE_ATTACH, process, NULL, NULL) == 0 && wait_for_stop(process);
}

/* Returns whether the last change is among them. */
static bool note_changes(struct watch *watch, int memory, unsigned char *values)
{
    for (size_t index = 0; index < WATCHED_BYTES; index++) {
        unsigned char value = peek(memory, watch->addresses[index]);
        if (value != values[index] && watch->change_count < MOST_CHANGES)
            watch->changes[watch->change_count++] = (unsigned char)index;
        values[index] = value;
    }
    return watch->last_change && watch->change_count >= watch->last_change;
}

/* The state's last field is the program counter, on any processor. Libraries lie far higher. */
static void note_place(struct watch *watch, int state)
{
    char text[200] = "";
    const char *last = pread(state, text, sizeof text - 1, 0) > 0 ? strrchr(text, ' ') : NULL;
    uint64_t place = last ? strtoull(last, NULL, 16) : UINT64_MAX;
    size_t index = 0;
    while (index < watch->place_count && watch->places[index] != place)
        index++;
    if (index == watch->place_count && index < MOST_PLACES && place <= INT32_MAX)
        watch->places[watch->place_count++] = place;
}

static void interrupt_waiting(int number)
{
    (void)number;
}

void watch_step(struct watch *watch, pid_t process, const _Atomic uint32_t *answered,
                uint32_t asked)
{
    int memory = open_about(process, "mem");
    int state = open_about(process, "syscall");
    unsigned char values[WATCHED_BYTES];
    for (size_t index = 0; index < WATCHED_BYTES; index++)
        values[index] = peek(memory, watch->addresses[index]);
    struct sigaction before;
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = interrupt_waiting}, &before);
    alarm(STUCK_SECONDS);

    int cause = SIGTRAP; /* of the latest stop; any other signal is the process's to get */
    for (int steps = 0; cause == SIGTRAP && *answered != asked && steps < MOST_STEPS; steps++) {
        cause = ptrace(PTRACE_SINGLESTEP, process, NULL, NULL) == 0 ? wait_for_stop(process) : 0;
        if (cause == SIGTRAP && !watch->addresses[0])
            note_place(watch, state);
        else if (cause == SIGTRAP && note_changes(watch, memory, values))
            cause = SIGNAL_AFTER_WRITE;
    }
    watch->has_stepped = *answered == asked;
    if (ptrace(PTRACE_DETACH, process, NULL, (void *)(intptr_t)(cause == SIGTRAP ? 0 : cause)) != 0)
        kill(process, SIGKILL);

    alarm(0);
    sigaction(SIGALRM, &before, NULL);
    close_if_open(memory);
    close_if_open(state);
}

void watch_note(struct watch *watch, pid_t process, struct request request, uint64_t answer)
{
    int memory = process && watch->addresses[0] ? open_about(process, "mem") : -1;
    watch->log = grow(watch->log, &watch->capacity, watch->count + 1, sizeof *watch->log);
    watch->log[watch->count++] =
        (struct exchange){request, answer, watch->line, peek(memory, watch->addresses[0])};
    close_if_open(memory);
}

void watch_clear(struct watch *watch)
{
    free(watch->log);
    *watch = (struct watch){0};
}
