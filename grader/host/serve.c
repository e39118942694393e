/* Answers the runner's requests. It calls no malloc, as that may be the one on trial. */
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
    MALLOC_OFFSET = 16 /* how far into a page malloc puts a large block */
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

/* Between guards. The kernel takes `address` as a hint, and follows it unless the place is taken.
 */
static char *map_guarded(uint64_t address, size_t size)
{
    size_t offset = address ? (size_t)(address % PAGE_BYTES) : MALLOC_OFFSET;
    void *hint = address ? (void *)(uintptr_t)(address - offset - GUARD_BYTES) : NULL;
    char *start = mmap(hint, offset + size + 2 * GUARD_BYTES, PROT_NONE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED || mprotect(start + GUARD_BYTES, offset + size, PROT_READ | PROT_WRITE))
        give_up("cannot map the region; try a smaller --memory-size");
    return start + GUARD_BYTES + offset;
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

static void wipe_region(const struct host *host)
{
    size_t offset = (uintptr_t)host->region % PAGE_BYTES;
    madvise(host->region - offset, offset + (size_t)host->setup.memory_size, MADV_DONTNEED);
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

static uint64_t first_nonzero(uint64_t from, uint64_t to)
{
    size_t at = first_damage((unsigned char *)(uintptr_t)from, (size_t)(to - from), ZERO_SEED);
    return from + at < to ? from + at : 0;
}

/* Looks just before the heap and just after it, where a write would not meet a guard. */
static uint64_t find_stray(const struct host *host)
{
    uint64_t start = (uintptr_t)host->region;
    uint64_t end = start + host->mailbox->heap.extent;
    uint64_t guard = (start + host->setup.memory_size + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES;
    if (host->mailbox->heap.origin != start || end > guard)
        return 0;
    uint64_t before = first_nonzero(start - start % PAGE_BYTES, start);
    return before ? before
                  : first_nonzero(end, guard - end < PAGE_BYTES ? guard : end + PAGE_BYTES);
}

static uint64_t answer(struct host *host, struct request request)
{
    const struct calls *calls = &host->calls;
    void *block = (void *)(uintptr_t)request.block;
    size_t size = (size_t)request.size;
    switch ((enum verb)request.verb) {
    case VERB_START:
        if (host->setup.is_wiped)
            wipe_region(host);
        return start_heap(host);
    case VERB_ALLOC:
        return (uintptr_t)calls->alloc(calls->self, size);
    case VERB_CALLOC:
        return (uintptr_t)host->hosted->calloc((size_t)request.other, size);
    case VERB_REALLOC:
        return (uintptr_t)calls->realloc(calls->self, block, (size_t)request.other, size);
    case VERB_FREE:
        return (uint64_t)calls->free(calls->self, block);
    case VERB_CHECK:
        return host->hosted->check();
    case VERB_FINISH:
        host->hosted->finish();
        break;
    case VERB_FILL:
        fill_block(block, size, request.other);
        break;
    case VERB_FIND_DAMAGE:
        return first_damage(block, size, request.other);
    case VERB_FIND_STRAY:
        return find_stray(host);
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
        host.region = map_guarded(host.setup.address, (size_t)host.setup.memory_size);
    size_t table_bytes = ((size_t)host.setup.handle_count + 1) * sizeof(void *);
    host.blocks = memset(map_guarded(0, table_bytes), 0, table_bytes);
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
