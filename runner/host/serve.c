/* Answers the runner's requests. It calls no malloc, as that may be the one on trial. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "host/host.h"

enum {
    PAGE_BYTES = 4096,
    GUARD_BYTES = 1 << 20,
    MALLOC_OFFSET =
        16, /* the courses' drivers get their region from malloc, this far into a page */
    LOW_STEP = 1 << 28
};

struct host {
    struct mailbox *mailbox;
    const struct hosted *hosted;
    struct setup setup;
    struct calls calls;
    char *region;
    void **blocks; /* by the tape's handles */
};

static _Noreturn void give_up(const char *what)
{
    perror(what);
    _exit(EXIT_FAILURE);
}

static char *reserve(uintptr_t hint, size_t bytes)
{
    char *start =
        mmap((void *)hint, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        give_up("cannot map the region; try a smaller --memory-size");
    return start;
}

static char *map_guarded(size_t size, bool is_low)
{
    size_t bytes = size + MALLOC_OFFSET + 2 * GUARD_BYTES;
    char *start = reserve(is_low ? LOW_STEP : 0, bytes);
    for (uint64_t hint = 2 * LOW_STEP;
         is_low && (uintptr_t)start > INT_MAX && hint + bytes <= INT_MAX; hint += LOW_STEP) {
        munmap(start, bytes);
        start = reserve((uintptr_t)hint, bytes);
    }
    if (mprotect(start + GUARD_BYTES, size + MALLOC_OFFSET, PROT_READ | PROT_WRITE) != 0)
        give_up("cannot use the region; try a smaller --memory-size");
    return start + GUARD_BYTES + MALLOC_OFFSET;
}

struct mailbox *bs_host_open(void)
{
    const char *number = getenv(HOST_VARIABLE);
    int fd = number ? (int)strtol(number, NULL, 10) : -1;
    struct stat facts;
    if (fstat(fd, &facts) != 0)
        give_up(HOST_VARIABLE);
    struct mailbox *mailbox =
        mmap(NULL, (size_t)facts.st_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd, 0);
    if (mailbox == MAP_FAILED)
        give_up("cannot map the mailbox");
    close(fd);
    return mailbox;
}

static bool start_heap(struct host *host)
{
    return !host->hosted->start || host->hosted->start(&host->setup, host->region);
}

static uint64_t nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static uint64_t time_tape(struct host *host)
{
    struct mailbox *mailbox = host->mailbox;
    uint64_t began = nanoseconds();
    for (uint32_t index = 0; index < host->setup.call_count; index++) {
        atomic_store_explicit(&mailbox->progress, index, memory_order_relaxed);
        play_call(&host->calls, &mailbox->tape[index], host->blocks);
    }
    uint64_t spent = nanoseconds() - began;
    for (size_t handle = 0; handle < host->setup.handle_count; handle++) {
        mailbox->progress++;
        if (host->blocks[handle] && !host->hosted->start_empties)
            host->calls.free(host->calls.self, host->blocks[handle]);
        host->blocks[handle] = NULL;
    }
    if (host->hosted->start_empties)
        start_heap(host);
    return spent;
}

static uint64_t touch_tape(struct host *host)
{
    uint64_t failures = 0;
    for (uint32_t index = 0; index < host->setup.call_count; index++) {
        const struct call *call = &host->mailbox->tape[index];
        void **block = &host->blocks[call->handle];
        host->mailbox->progress = index;
        if (call->kind == CALL_REALLOC) {
            void *moved =
                host->calls.realloc(host->calls.self, *block, call->old_size, (size_t)call->size);
            *block = moved ? moved : *block;
            failures += !moved;
            if (!moved)
                continue;
        } else {
            play_call(&host->calls, call, host->blocks);
            failures += call->size && !*block;
        }
        volatile char *bytes = *block;
        for (size_t at = call->old_size; bytes && at < call->size; at += PAGE_BYTES)
            bytes[at] = 1;
        if (bytes && call->size)
            bytes[call->size - 1] = 1;
    }
    return failures;
}

static uint64_t answer(struct host *host, struct request request)
{
    const struct calls *calls = &host->calls;
    void *block = (void *)(uintptr_t)request.block;
    size_t size = (size_t)request.size;
    switch ((enum verb)request.verb) {
    case VERB_START:
        return start_heap(host);
    case VERB_ALLOC:
        return (uintptr_t)calls->alloc(calls->self, size);
    case VERB_REALLOC:
        return (uintptr_t)calls->realloc(calls->self, block, (size_t)request.other, size);
    case VERB_FREE:
        return (uint64_t)calls->free(calls->self, block);
    case VERB_MARK:
        mark_block(block, size, request.other);
        break;
    case VERB_FIND_DAMAGE:
        return first_damage(block, size, request.other);
    case VERB_CHECK:
        return !host->hosted->check || host->hosted->check();
    case VERB_FINISH:
        if (host->hosted->finish)
            host->hosted->finish();
        break;
    case VERB_TIME:
        return time_tape(host);
    case VERB_TOUCH:
        return touch_tape(host);
    }
    return 0;
}

static void sleep_for(struct counter *asked, uint32_t count, int bell)
{
    char rings[16];
    for (asked->has_sleeper = 1; asked->count != count; asked->has_sleeper = 1)
        if (recv(bell, rings, sizeof rings, 0) == 0)
            _exit(EXIT_SUCCESS);
    asked->has_sleeper = 0;
}

_Noreturn void bs_host_serve(struct mailbox *mailbox, const struct hosted *hosted)
{
    struct host host = {mailbox, hosted, mailbox->setup, hosted->calls, NULL, NULL};
    if (host.setup.memory_size)
        host.region = map_guarded((size_t)host.setup.memory_size, host.setup.is_low);
    size_t table_bytes = ((size_t)host.setup.handle_count + 1) * sizeof(void *);
    host.blocks = memset(map_guarded(table_bytes, false), 0, table_bytes);
    mailbox->heap = (struct heap_facts){(uintptr_t)host.region, host.setup.memory_size, 0};
    int bell = (int)mailbox->bell;
    for (uint32_t count = 1, patience = 0;; count++) {
        if (!spin_for(&mailbox->asked, count, &patience))
            sleep_for(&mailbox->asked, count, bell);
        mailbox->answer = answer(&host, mailbox->request);
        if (hosted->describe)
            hosted->describe(&mailbox->heap);
        fflush(stdout);
        publish(&mailbox->answered, count, bell);
    }
}
