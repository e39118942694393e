/*
 * libbuddyslab-record.so: passes each call to the program's own malloc, and notes it in the ring.
 *
 * A free is noted before it happens and an allocation after, and realloc holds the lock all
 * through. So no address is noted as allocated before it is noted as free, whatever threads do.
 */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

#include "record/interposer.h"

/* On a page that the kernel zeroes in a forked child, before any fork handler can allocate. */
struct recording {
    struct ring *ring;
    pthread_mutex_t lock;
};

static struct recording *recording;
static struct ring *shared_ring; /* also in a process that does not record */
static struct {
    void *(*malloc)(size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    void (*free)(void *);
    void *(*memalign)(size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*valloc)(size_t);
    void *(*pvalloc)(size_t);
} next;

/* False in a process that does not record, whose call is only counted. */
static bool lock(void)
{
    if (recording && recording->ring)
        return pthread_mutex_lock(&recording->lock) == 0;
    if (shared_ring && shared_ring->calls_elsewhere < ENOUGH_CALLS)
        shared_ring->calls_elsewhere++;
    return false;
}

/* Sleeping is a cancellation point, which malloc must not be: the lock would stay taken. */
static void wait_for_room(const struct ring *ring)
{
    int saved_errno = errno;
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    while (ring->written - ring->read == RING_ENTRIES && getppid() == ring->reader)
        usleep(200);
    pthread_setcancelstate(state, &state);
    errno = saved_errno;
}

/* Waits for room, unless the reader has gone. Unlocks. */
static void append(uintptr_t from, const void *to, size_t size)
{
    struct ring *ring = recording->ring;
    uint32_t written = ring->written;
    if (written - ring->read == RING_ENTRIES)
        wait_for_room(ring);
    if (written - ring->read < RING_ENTRIES) {
        ring->entries[written % RING_ENTRIES] = (struct ring_entry){from, (uintptr_t)to, size};
        atomic_store_explicit(&ring->written, written + 1, memory_order_release);
    }
    pthread_mutex_unlock(&recording->lock);
}

static void stop_in_child(void)
{
    recording = NULL;
}

static void attach(void)
{
    const char *path = getenv(RING_VARIABLE);
    int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
    if (fd < 0)
        return;
    struct ring *ring = mmap(NULL, sizeof *ring, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
    if (ring == MAP_FAILED)
        return;
    shared_ring = ring;
    if (ring->writer != getpid()) {
        note_program(ring->child, (const char *)getauxval(AT_EXECFN));
        return;
    }
    struct recording *page =
        mmap(NULL, sizeof *page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        return;
    ring->successor[0] = '\0';
    if (madvise(page, sizeof *page, MADV_WIPEONFORK) != 0)
        pthread_atfork(NULL, NULL, stop_in_child);
    *page = (struct recording){ring, PTHREAD_MUTEX_INITIALIZER};
    recording = page;
    if (lock())
        append(0, NULL, 0);
}

/* The first call comes before there is a second thread. dlsym may call calloc, and bear a NULL. */
__attribute__((constructor)) static void start(void)
{
    static bool started;
    if (started)
        return;
    started = true;
    int saved_errno = errno;
    FIND_NEXT(malloc);
    FIND_NEXT(free);
    FIND_NEXT(calloc);
    FIND_NEXT(realloc);
    FIND_NEXT(memalign);
    FIND_NEXT(aligned_alloc);
    FIND_NEXT(posix_memalign);
    FIND_NEXT(valloc);
    FIND_NEXT(pvalloc);
    attach();
    errno = saved_errno;
}

struct ring *interposer_ring(void)
{
    start();
    return shared_ring;
}

/* One call may be built on another, as musl's aligned ones are on malloc. Only the outer counts. */
static _Thread_local unsigned depth __attribute__((tls_model("initial-exec")));

static void enter(void)
{
    start();
    depth++;
}

/* Ends what enter began. */
static void *allocated(void *block, size_t size)
{
    if (--depth == 0 && block && lock())
        append(0, block, size);
    return block;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

EXPORTED void *malloc(size_t size)
{
    enter();
    return allocated(next.malloc ? next.malloc(size) : NULL, size);
}

EXPORTED void *calloc(size_t count, size_t size)
{
    enter();
    return allocated(next.calloc ? next.calloc(count, size) : NULL, count * size);
}

EXPORTED void *memalign(size_t alignment, size_t size)
{
    enter();
    return allocated(next.memalign(alignment, size), size);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
    enter();
    return allocated(next.aligned_alloc(alignment, size), size);
}

EXPORTED void *valloc(size_t size)
{
    enter();
    return allocated(next.valloc(size), size);
}

#ifdef __GLIBC__
EXPORTED void *pvalloc(size_t size)
{
    enter();
    size_t page = (size_t)getpagesize();
    return allocated(next.pvalloc(size), (size + page - 1) / page * page);
}
#endif

EXPORTED int posix_memalign(void **result, size_t alignment, size_t size)
{
    enter();
    int error = next.posix_memalign(result, alignment, size);
    allocated(error ? NULL : *result, size);
    return error;
}

EXPORTED void free(void *block)
{
    if (!block)
        return;
    start();
    if (depth == 0 && lock())
        append((uintptr_t)block, NULL, 0);
    next.free(block);
}

EXPORTED void *realloc(void *block, size_t size)
{
    enter();
    if (!block)
        return allocated(next.realloc(NULL, size), size);
    uintptr_t from = (uintptr_t)block;
    bool locked = depth == 1 && lock();
    void *moved = next.realloc(block, size);
    depth--;
    if (locked && (moved || size == 0))
        append(from, moved, size);
    else if (locked)
        pthread_mutex_unlock(&recording->lock);
    return moved;
}

/* Not passed on: one malloc's version would call realloc, and be noted twice, and another's not. */
EXPORTED void *reallocarray(void *block, size_t count, size_t size)
{
    size_t bytes;
    if (!__builtin_mul_overflow(count, size, &bytes))
        return realloc(block, bytes);
    errno = ENOMEM;
    return NULL;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
