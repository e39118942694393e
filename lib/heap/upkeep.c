/*
 * Once in each period, whichever thread first sees that it is time ages the heap: stacks go back
 * to their slabs, and slabs and pages that nobody has needed for a whole period are purged. A
 * stack in use refills at once, so nothing has to guess which are idle. For the same reason, a
 * thread empties its own stacks whenever the heap has grown by a share, and those of sleepers.
 *
 * Threads count their calls, and read the clock only now and then: the less time has passed since
 * they last did, the more rarely.
 */
#include "heap/upkeep.h"

#include "heap/base/settings.h"

#define LEAST_GROWTH MIB

enum {
    GROWTH_SHARE = 16,
    BUSY_CALLS = 256,
    QUIET_CALLS = 2,
    QUIET_MS = 20,
    SHORTEST_PERIOD_MS = 20,
    LONGEST_WAIT_MS = 1 << 30,
    PAUSE_MS = 20 /* between parts of a long purge */
};

static _Atomic uint64_t period_start;
static _Atomic uint64_t resume_at; /* 0 unless a purge of slabs is unfinished */

static uint64_t period_ms(void)
{
    uint64_t keep_ms = RELAXED_LOAD(bsi_settings.keep_ms);
    return max_u64(min_u64(keep_ms, UINT64_MAX / 4), SHORTEST_PERIOD_MS);
}

static uint64_t due_at(void)
{
    uint64_t period_end = RELAXED_LOAD(period_start) + period_ms();
    uint64_t resume = RELAXED_LOAD(resume_at);
    return resume ? min_u64(resume, period_end) : period_end;
}

/* If nobody looked for a whole period, the program slept, and all that it left is old. */
static void age(uint64_t now)
{
    uint64_t start = RELAXED_LOAD(period_start);
    uint64_t periods = min_u64((now - start) / period_ms(), 2);
    for (uint64_t period = 0; period < periods; period++) {
        empty_all_stacks();
        bsi_slabs_age();
        bsi_pages_age();
        RELAXED_STORE(period_start, now);
    }
    RELAXED_STORE(resume_at, bsi_slabs_purge_old() ? 0 : bsi_os_milliseconds() + PAUSE_MS);
}

static void age_if_due(uint64_t now)
{
    if (BSI_UNLIKELY(RELAXED_LOAD(period_start) == 0))
        RELAXED_STORE(period_start, now);
    if (BSI_LIKELY(now < due_at()) || !bsi_try_lock(&bsi_upkeep_lock))
        return;
    if (now >= due_at() && now >= RELAXED_LOAD(period_start))
        age(now);
    bsi_unlock(&bsi_upkeep_lock);
}

static void empty_stacks_of_sleepers(uint64_t now)
{
    static uint64_t last_time; /* under the upkeep lock */
    if (!bsi_try_lock(&bsi_upkeep_lock))
        return;
    if (now >= last_time + QUIET_MS) {
        last_time = now;
        bsi_stacks_empty_idle(now - QUIET_MS);
    }
    bsi_unlock(&bsi_upkeep_lock);
}

/* A stacked slot pins its whole slab, which may be what the growing heap needs. */
static void make_way_for_growth(struct thread *self, uint64_t now)
{
    size_t held = bsi_held_bytes();
    self->least_held = min_u64(self->least_held, held);
    if (held - self->least_held > max_u64(LEAST_GROWTH, held / GROWTH_SHARE)) {
        self->least_held = held;
        bsi_stacks_empty_own();
        empty_stacks_of_sleepers(now);
    }
}

void bsi_look_at_clock(void)
{
    struct thread *self = bsi_self;
    uint64_t now = bsi_os_milliseconds();
    if (has_state(self)) {
        bool is_busy = now - RELAXED_LOAD(self->last_look) < QUIET_MS;
        self->calls_to_look = is_busy ? BUSY_CALLS : QUIET_CALLS;
        RELAXED_STORE(self->last_look, now);
        make_way_for_growth(self, now);
    }
    age_if_due(now);
}

uint64_t bsi_age_if_due(void)
{
    uint64_t now = bsi_os_milliseconds();
    age_if_due(now);
    return min_u64(max_u64(due_at(), now + SHORTEST_PERIOD_MS) - now, LONGEST_WAIT_MS);
}

bool bs_heap_trim(void)
{
    bsi_lock(&bsi_upkeep_lock);
    size_t held = bsi_held_bytes();
    empty_all_stacks();
    bool has_purged = bsi_slabs_trim();
    has_purged |= bsi_pages_trim() || bsi_held_bytes() < held;
    bsi_unlock(&bsi_upkeep_lock);
    return has_purged;
}

/* Another thread's trim may have made the room already, so any size that could fit tries again. */
bool bsi_trim_for_room(size_t size)
{
    if (size > PTRDIFF_MAX / 2 || size > RELAXED_LOAD(bsi_settings.limit))
        return false;
    bsi_lock(&bsi_upkeep_lock);
    empty_all_stacks();
    bsi_pages_trim();
    bsi_unlock(&bsi_upkeep_lock);
    bsi_pages_await_purges();
    return true;
}

uint64_t bs_heap_held_bytes(void)
{
    return bsi_held_bytes();
}
