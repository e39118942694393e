/*
 * Tells mutate.py what a mutant does, sharing no code or trace with run_allocator. It makes some
 * 350,000 random calls, several times as many as a test does, and then goes to the edges. It aborts
 * if a rule is broken, and else prints a digest of every address that it was given.
 *
 * The allocator is linked in, under the names that mutate.py defines as macros.
 */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#ifndef THEIR_MALLOC
#define THEIR_MALLOC their_malloc
#define THEIR_FREE their_free
#define ALIGNMENT 16
#define SIZE size_t
#endif

#define REQUIRE(condition) ((condition) ? (void)0 : abort())

enum {
    SLOTS = 3000,
    PHASES = 250,
    CALLS_PER_PHASE = 2000,
    GUARD = 1 << 20,
#ifdef IS_EXACT
    HEAP = 8 << 20
#else
    HEAP = 64 << 20
#endif
};

void *THEIR_MALLOC(SIZE size);
void THEIR_FREE(void *block);
void *THEIR_REALLOC(void *block, size_t size);
void *THEIR_CALLOC(size_t count, size_t size);

static struct {
    unsigned char *start;
    size_t size;
    unsigned char fill;
} slots[SLOTS];
static char *heap;
static size_t used = HEAP;
static uint64_t state = 88172645463325252U;
static uint64_t digest;
static bool may_refuse;

void *mem_sbrk(intptr_t bytes)
{
    if (bytes < 0 || (size_t)bytes > HEAP - used)
        return (void *)-1;
    used += (size_t)bytes;
    return heap + used - bytes;
}

void *my_heap_hi(void)
{
    return heap + used - 1;
}

static size_t below(size_t limit)
{
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return (size_t)(state % limit);
}

static void require_fill(const unsigned char *start, size_t size, unsigned char fill)
{
    REQUIRE(size == 0 || (start[0] == fill && memcmp(start, start + 1, size - 1) == 0));
}

/* Blocks that overlap spoil each other's fill. */
static void take(size_t slot, unsigned char *start, size_t size)
{
    digest = digest * 1000003 + (start ? (uintptr_t)start - (uintptr_t)heap : 1);
    REQUIRE(start || may_refuse);
    if (!start)
        return;
    REQUIRE((uintptr_t)start % ALIGNMENT == 0 || (!heap && size < ALIGNMENT));
    REQUIRE(!heap || ((char *)start >= heap && (char *)start + size <= heap + used));
    slots[slot].start = start;
    slots[slot].size = size;
    memset(start, slots[slot].fill = (unsigned char)(1 + below(255)), size);
}

static void drop(size_t slot)
{
    if (slots[slot].start) {
        require_fill(slots[slot].start, slots[slot].size, slots[slot].fill);
        THEIR_FREE(slots[slot].start);
    }
    slots[slot].start = NULL;
}

static void call(size_t slot, size_t size)
{
    unsigned char *start = slots[slot].start;
#ifdef HAS_REALLOC
    if (start && below(3) == 0) {
        size_t old_size = slots[slot].size;
        size = below(2) ? size : 1 + below(old_size + 64);
        require_fill(start, old_size, slots[slot].fill);
        unsigned char *moved = THEIR_REALLOC(start, size);
        require_fill(moved ? moved : start, size < old_size ? size : old_size, slots[slot].fill);
        take(slot, moved, size);
        return;
    }
#endif
#ifdef HAS_CALLOC
    if (!start && below(4) == 0) {
        start = THEIR_CALLOC(size, 1);
        require_fill(start, start ? size : 0, 0);
        take(slot, start, size);
        return;
    }
#endif
    if (start)
        drop(slot);
    else
        take(slot, THEIR_MALLOC((SIZE)size), size);
}

/* Each phase has its own largest size, and as many slots as keep the live bytes modest. */
static void churn(int phases)
{
    for (int phase = 0; phase < phases; phase++) {
        size_t most = (size_t)8 << below(16);
        size_t count = 1 + below((4 << 20) / most < SLOTS / 2 ? (4 << 20) / most : SLOTS / 2);
        size_t grain = below(3) ? 1 : most / 4;
        for (size_t turn = 0; turn < CALLS_PER_PHASE / (1 + most / 8192); turn++)
            call(below(count), grain * (1 + below(most / grain)));
        for (size_t slot = 0; phase % 4 == 0 && slot < SLOTS / 2; slot++)
            drop(slot);
    }
    for (size_t slot = 0; slot < SLOTS / 2; slot++)
        drop(slot);
}

static void go_to_the_edges(void)
{
#ifdef HAS_NULLS
    THEIR_FREE(NULL);
    THEIR_FREE(THEIR_MALLOC(0));
    take(0, THEIR_REALLOC(NULL, 10), 10);
    for (size_t less = 0; less < 5000; less++)
        REQUIRE(!THEIR_MALLOC(SIZE_MAX - less) && !THEIR_REALLOC(slots[0].start, SIZE_MAX - less));
    drop(0);
#endif
#ifdef HAS_CALLOC
    REQUIRE(!THEIR_CALLOC(SIZE_MAX / 8 + 2, 8));
    THEIR_FREE(THEIR_CALLOC(1, 0));
    THEIR_FREE(THEIR_CALLOC(0, 1));
#endif
    may_refuse = true;
    size_t slot = SLOTS / 2;
    for (size_t size = 8 << 20; size > 0; size /= 2)
        for (int turn = 0; turn < 40 && !slots[slot].start; turn++, slot += !!slots[slot].start)
            call(slot, size);
    churn(10);
    while (slot > SLOTS / 2)
        drop(--slot);
}

static void start(void)
{
#ifdef THEIR_START
    THEIR_START;
#endif
}

int main(void)
{
    alarm(20);
    setrlimit(RLIMIT_DATA, &(struct rlimit){2 * HEAP, 2 * HEAP});
#ifdef THEIR_START
    heap = mmap(NULL, HEAP + 2 * GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(heap += GUARD, HEAP, PROT_READ | PROT_WRITE);
#endif
#ifdef IS_EXACT
    may_refuse = true;
#endif
    start();
    churn(PHASES);
#ifdef RESTARTS
    start();
    churn(10);
#endif
    go_to_the_edges();
    printf("%llx\n", (unsigned long long)digest);
    return 0;
}
