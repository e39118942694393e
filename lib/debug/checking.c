#include "debug/checking.h"

#include <errno.h>
#include <stdio.h>

#include "debug/checks/fence.h"
#include "debug/checks/guards.h"
#include "debug/checks/quarantine.h"
#include "debug/checks/report.h"
#include "debug/layers.h"
#include "debug/leaks/exits.h"
#include "debug/profile/profile.h"

/* The threads' own must stay 0, so that we see every block. */
static size_t bytes_to_sample;

static void begin(struct call *call, const char *name, uintptr_t caller)
{
    call->name = name;
    bsi_unwind(&call->trace, caller);
    note_thread();
}

/* Lets blocks out of the quarantine: all of one cache, or with NULL, the oldest above `bytes`. */
static void drain(const struct padded_cache *cache, size_t bytes, const struct call *call)
{
    struct finding finding;
    while (lock_tables()) {
        bool is_damaged = cache ? bsi_quarantine_dismiss(cache, &finding)
                                : bsi_quarantine_shrink_to(bytes, &finding);
        unlock_tables();
        if (!is_damaged)
            return;
        bsi_report(&finding, call);
    }
}

static bool enter(const void *block, size_t front, const struct request *request,
                  const struct call *call)
{
    if (!lock_tables())
        return false;
    struct record *record = bsi_record_add(block, front, request);
    if (record) {
        record->allocated_by = bsi_stack_of(&call->trace);
        bsi_profile_add(record, bsi_profile_points(request->size, &bytes_to_sample));
    }
    unlock_tables();
    return record;
}

static void *try_to_allocate(const struct request *request, const struct call *call)
{
    struct padding padding = bsi_guards_pad(request->size, request->alignment, false);
    size_t front = request->cache ? request->cache->front : padding.front;
    unsigned char *outer = bsi_plain_allocate(padding.total, request);
    if (!outer)
        return NULL;
    unsigned char *block = outer + front;
    __asm__("" : "+r"(block)); /* from now on, a leak check must find this very pointer */
    bsi_guards_set(block, request->size, FENCE_NONE);
    if (enter(block, front, request, call))
        return block;
    bsi_plain_release(block - front, request->cache);
    errno = ENOMEM;
    return NULL;
}

/* With the lock. A table of stacks that grows for ever is too much for the fence alone. */
static struct stack *keep_stack(const struct call *call, uint8_t points)
{
    return bsi_options.debug || points ? bsi_stack_of(&call->trace) : bsi_stack_copy(&call->trace);
}

/* The points are drawn here unless the caller has them. */
static void *try_to_fence(const struct request *request, const struct call *call,
                          const uint8_t *drawn)
{
    if (!lock_tables())
        return NULL;
    struct record *record = bsi_fence_allocate(request, &call->trace);
    void *block = record ? start_of(record) : NULL;
    __asm__ volatile("" : "+r"(block) : : "memory"); /* as above */
    if (record) {
        uint8_t points = drawn ? *drawn : bsi_profile_points(request->size, &bytes_to_sample);
        record->allocated_by = keep_stack(call, points);
        bsi_profile_add(record, points);
    }
    unlock_tables();
    return block;
}

void *bsi_allocate_fenced(const struct request *request, uint8_t points)
{
    struct call call;
    begin(&call, "malloc", request->caller);
    return try_to_fence(request, &call, &points);
}

/* The quarantine may hold just the memory that is lacking. A constructor gets one try. */
static void *allocate_guarded(const struct call *call, const struct request *request)
{
    void *block = try_to_allocate(request, call);
    if (block || keeps_state(request->cache) || request->size > bsi_os_memory_ceiling())
        return block;
    drain(NULL, 0, call);
    return try_to_allocate(request, call);
}

static void *allocate_in(const struct call *call, const struct request *request)
{
    if (BSI_UNLIKELY(bsi_debug_self.holds_lock))
        return request->cache ? NULL : bsi_plain_allocate(request->size, request);
    bool is_picked = bsi_options.fence && bsi_draw_below(bsi_options.fence) == 0;
    void *block = is_picked ? try_to_fence(request, call, NULL) : NULL;
    block = block ? block : allocate_guarded(call, request);
    if (block && !request->zeroed && !keeps_state(request->cache))
        bsi_fill_unset(block, request->size);
    return block;
}

/* With the lock. The record is NULL for a block that the heap gave out itself. */
static bool look_up(const void *block, const struct padded_cache *cache, struct record **record,
                    size_t *size, struct finding *finding)
{
    bs_status status = BS_OK;
    if (!(*record = record_at(block)))
        status = bsi_plain_measure(block, cache, size);
    else if ((*record)->state == BLOCK_FREED)
        status = BS_ALREADY_FREE;
    else if ((*record)->cache != cache)
        status = BS_WRONG_CACHE;
    else
        *size = (*record)->size;
    return (status == BS_OK && *record) || bsi_judge_pointer(block, status, finding);
}

/* With the lock. */
static bool is_true(struct claim claim, const struct record *record, struct finding *finding)
{
    if (BSI_LIKELY(claim.family == record->family &&
                   (!claim.has_size || claim.size == record->size)))
        return true;
    bsi_describe(finding, BS_BAD_ARGUMENT, start_of(record), record);
    return false;
}

/* With the lock. A damaged block is freed all the same, with new guards. */
static bool retire(struct record *record, const struct call *call, struct finding *finding)
{
    if (BSI_UNLIKELY(record->has_own_pages))
        bsi_reclaim_pages(record);
    bool is_damaged = bsi_inspect(record, finding);
    if (is_damaged)
        bsi_guards_set(start_of(record), record->size, record->fence);
    if (record->points)
        bsi_profile_remove(record);
    record->freed_by = keep_stack(call, 0);
    (record->fence ? bsi_fence_close : bsi_quarantine_admit)(record);
    return is_damaged || bsi_quarantine_shrink_to(bsi_options.quarantine_bytes, finding);
}

static void release_in(const struct call *call, void *block, const struct padded_cache *cache,
                       struct claim claim)
{
    struct finding finding;
    struct record *record;
    size_t size;
    if (!lock_tables())
        return;
    bool is_faulty = !look_up(block, cache, &record, &size, &finding);
    if (!is_faulty && record)
        is_faulty = !is_true(claim, record, &finding) || retire(record, call, &finding);
    else if (!is_faulty)
        bsi_plain_release(block, cache);
    unlock_tables();
    if (BSI_UNLIKELY(is_faulty)) {
        finding.claim = claim;
        bsi_report(&finding, call);
    }
}

/* The call's stack is of use only for a report, so it is taken only then. */
bool bsi_measure_checked(const char *name, const void *block, uintptr_t caller, size_t *size)
{
    struct finding finding;
    struct record *record;
    struct call call;
    if (!lock_tables())
        return false;
    bool is_live = look_up(block, NULL, &record, size, &finding);
    unlock_tables();
    if (!is_live) {
        begin(&call, name, caller);
        bsi_report(&finding, &call);
    }
    return is_live;
}

static void *allocate(const struct request *request)
{
    struct call call;
    begin(&call, request->cache ? "bs_cache_alloc" : "malloc", request->caller);
    return allocate_in(&call, request);
}

static void release_as(const char *name, void *block, struct padded_cache *cache,
                       struct claim claim, uintptr_t caller)
{
    struct call call;
    __builtin_prefetch(bucket_of((uintptr_t)block / GRANULE)); /* arrives while we unwind */
    begin(&call, name, caller);
    release_in(&call, block, cache, claim);
}

static void release(void *block, struct padded_cache *cache, uintptr_t caller)
{
    release_as(name_of_free(cache), block, cache, (struct claim){0}, caller);
}

bool bsi_debug_is_checking(void)
{
    return bsi_options.debug;
}

void bsi_debug_release(void *block, struct claim claim, const char *call, uintptr_t caller)
{
    BSI_ASSERT(bsi_options.debug && block);
    release_as(call, block, NULL, claim, caller);
}

void bsi_debug_set_family(void *block, enum family family)
{
    if (!lock_tables())
        return;
    struct record *record = record_at(block);
    if (record)
        record->family = family & 3;
    unlock_tables();
}

/* Always moves, so that a stale pointer shows. */
static void *resize(void *block, size_t size, uintptr_t caller)
{
    struct call call;
    size_t old_size = 0;
    if (!bsi_measure_checked("realloc", block, caller, &old_size)) {
        errno = EINVAL;
        return NULL;
    }
    begin(&call, "realloc", caller);
    struct request request = {.size = size, .alignment = GRANULE};
    void *moved = size ? allocate_in(&call, &request) : NULL;
    if (moved)
        memcpy(moved, block, min_u64(size, old_size));
    if (moved || size == 0)
        release_in(&call, block, NULL, (struct claim){0});
    return moved;
}

static size_t measure(const void *block, uintptr_t caller)
{
    size_t size = 0;
    return bsi_measure_checked("malloc_usable_size", block, caller, &size) ? size : 0;
}

static void let_go(struct padded_cache *cache, const char *name, uintptr_t caller)
{
    struct call call;
    begin(&call, name, caller);
    drain(cache, 0, &call);
}

const struct layer bsi_checking_layer = {allocate,       release, resize, measure,
                                         bsi_guards_pad, let_go,  NULL};

void bsi_check_all_blocks(const char *name)
{
    struct buffer findings = {0};
    struct call call = {.name = name};
    if (!lock_tables())
        return;
    bsi_inspect_all(&findings, SIZE_MAX);
    unlock_tables();
    if (findings.bytes && ftrylockfile(stdout) == 0) { /* an abort would lose what waits there */
        fflush(stdout);
        funlockfile(stdout);
    }
    FOR_EACH_IN (const struct finding, finding, findings)
        bsi_report(finding, &call);
    bsi_buffer_free(&findings);
}
