/*
 * Two things make the heap give back free memory without being asked.
 *
 * Growth: the heap passes its peak only while little of it is free. Otherwise it first gives back
 * as much as it has just taken. A stacked slot pins its whole slab, so stacks are emptied too.
 *
 * Age: once in each period, stacks go back to their slabs, and what nobody has needed for a whole
 * period is purged. A stack in use refills at once, so nothing has to guess which are idle. The
 * work is done in slices, by whichever thread sees that one is due. Threads count their frees, and
 * read the clock only now and then: the less time has passed since they last did, the more rarely.
 */
#include "heap/upkeep/upkeep.h"

#include "heap/base/settings.h"

enum {
    FREE_SHARE = 6,    /* of a growing heap, besides a huge page */
    GROWTH_SHARE = 16, /* by which the heap grows before stacks are emptied, or else by a MiB */

    RARE_LOOKS = 255, /* frees and slow allocations between two */
    FREQUENT_LOOKS = 15,
    QUIET_MS = 20,
    HABIT_TRIMS = 100, /* with no quiet time between them */

    SHORTEST_PERIOD_MS = 20,
    SLICE_MICROSECONDS = 1500,
    LONGEST_WAIT_MS = 1 << 30
};

/* Written under the upkeep lock. */
static _Atomic uint64_t period_start;
static _Atomic uint64_t last_slice; /* 0 once the period's work is done */
static _Atomic size_t peak;         /* of the footprint, in this period */

static size_t footprint(void)
{
    size_t held = bsi_held_bytes();
    return held - min_u64(held, RELAXED_LOAD(bsi_purged_slab_bytes));
}

static uint64_t period_ms(void)
{
    uint64_t keep_ms = RELAXED_LOAD(bsi_settings.keep_ms);
    return max_u64(min_u64(keep_ms, UINT64_MAX / 4), SHORTEST_PERIOD_MS);
}

/* The clock moves in ticks of a few milliseconds, and there is one slice in each at most. */
static uint64_t due_at(void)
{
    uint64_t last = RELAXED_LOAD(last_slice);
    return last ? last + 1 : RELAXED_LOAD(period_start) + period_ms();
}

/* If nobody looked for a whole period, the program slept, and all that it left is old. */
static void age(uint64_t now)
{
    uint64_t deadline = bsi_os_microseconds() + SLICE_MICROSECONDS;
    uint64_t periods = min_u64((now - RELAXED_LOAD(period_start)) / period_ms(), 2);
    for (; periods > 0; periods--) {
        bsi_slabs_age();
        bsi_pages_age();
        RELAXED_STORE(period_start, now);
    }
    bool has_more;
    do
        has_more = bsi_pages_purge_old() || bsi_slabs_purge_old() || bsi_pages_split_some();
    while (has_more && bsi_os_microseconds() < deadline);
    RELAXED_STORE(last_slice, has_more ? bsi_os_milliseconds() : 0);
    RELAXED_STORE(peak, footprint());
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

static size_t free_bytes(void)
{
    return bsi_dirty_bytes_at_most();
}

void bsi_look_at_clock(void)
{
    struct thread *self = bsi_self;
    uint64_t now = bsi_os_milliseconds();
    if (is_enrolled(self)) {
        bool is_quiet = now - RELAXED_LOAD(self->last_look) >= QUIET_MS;
        bool is_pressing = free_bytes() + bsi_slabs_thin_bytes() > BASE_KEPT;
        uint64_t most = is_quiet ? 0 : is_pressing ? FREQUENT_LOOKS : RARE_LOOKS;
        if (is_quiet && is_pressing) /* so that its next malloc comes here too */
            bsi_stacks_empty_own();
        self->calls_to_look = (int32_t)min_u64(self->look_interval, most);
        self->look_interval = (uint8_t)min_u64(2U * self->look_interval + 1, most);
        RELAXED_STORE(self->last_look, now);
    }
    age_if_due(now);
}

uint64_t bsi_age_if_due(void)
{
    uint64_t now = bsi_os_milliseconds();
    age_if_due(now);
    return min_u64(max_u64(due_at(), now + 1) - now, LONGEST_WAIT_MS);
}

/* These two need the upkeep lock. */

static void empty_stacks_of_sleepers(void)
{
    static uint64_t last_time;
    uint64_t now = bsi_os_milliseconds();
    if (now >= last_time + QUIET_MS) {
        last_time = now;
        bsi_stacks_empty_idle(now - QUIET_MS);
    }
}

static void give_back_for_growth(void)
{
    size_t held = footprint();
    size_t idle = bsi_retained_bytes() + bsi_slabs_thin_bytes();
    size_t excess = min_u64(held - min_u64(held, RELAXED_LOAD(peak)),
                            idle - min_u64(idle, held / FREE_SHARE + HUGE_BYTES));
    size_t purged = bsi_pages_purge(excess);
    uint64_t deadline = bsi_os_microseconds() + SLICE_MICROSECONDS;
    while (purged < excess && bsi_slabs_purge_thin(&purged) && bsi_os_microseconds() < deadline)
        continue;
}

static BSI_NOINLINE void make_way(struct thread *self, size_t held)
{
    bool has_grown = held > self->held_when_emptied + max_u64(MIB, held / GROWTH_SHARE);
    if (has_grown || held < self->held_when_emptied)
        self->held_when_emptied = held;
    if (has_grown)
        bsi_stacks_empty_own();
    if (!bsi_try_lock(&bsi_upkeep_lock))
        return;
    if (has_grown)
        empty_stacks_of_sleepers();
    if (!keeps_all())
        give_back_for_growth();
    RELAXED_STORE(peak, max_u64(RELAXED_LOAD(peak), footprint()));
    bsi_unlock(&bsi_upkeep_lock);
}

void bsi_after_taking(void)
{
    struct thread *self = bsi_self;
    size_t held = footprint();
    if (BSI_UNLIKELY(held > RELAXED_LOAD(peak)) && is_enrolled(self))
        make_way(self, held);
    count_call();
}

/* This may be the end of a burst, and calls may be few from now on. */
void bsi_after_giving(void)
{
    struct thread *self = bsi_self;
    if (is_enrolled(self) && free_bytes() > BASE_KEPT)
        self->calls_to_look = self->look_interval = 0;
    else
        count_call();
}

/* Needs the upkeep lock. */
static bool trim(size_t left_bytes)
{
    size_t held = bsi_held_bytes();
    bsi_stacks_empty_idle(UINT64_MAX);
    bool has_purged = bsi_slabs_trim();
    has_purged |= bsi_pages_trim(left_bytes) || bsi_held_bytes() < held;
    while (bsi_pages_split_some())
        continue;
    RELAXED_STORE(peak, footprint());
    return has_purged;
}

bool bs_heap_trim(void)
{
    bsi_lock(&bsi_upkeep_lock);
    bool has_purged = trim(0);
    bsi_unlock(&bsi_upkeep_lock);
    return has_purged;
}

/* Some programs call malloc_trim after every job, as it costs little with glibc. */
bool bsi_malloc_trim(void)
{
    static uint64_t last_time;
    static unsigned in_a_row;
    bsi_lock(&bsi_upkeep_lock);
    bool is_soon = bsi_os_milliseconds() < last_time + QUIET_MS;
    in_a_row = is_soon ? (unsigned)min_u64(in_a_row + 1, HABIT_TRIMS) : 0;
    bool has_purged = trim(in_a_row < HABIT_TRIMS ? 0 : HUGE_BYTES);
    last_time = bsi_os_milliseconds();
    bsi_unlock(&bsi_upkeep_lock);
    return has_purged;
}

/* Another thread's trim may have made the room already, so any size that could fit tries again. */
bool bsi_trim_for_room(size_t size)
{
    if (size > PTRDIFF_MAX / 2 || size > RELAXED_LOAD(bsi_settings.limit))
        return false;
    bsi_lock(&bsi_upkeep_lock);
    bsi_stacks_empty_idle(UINT64_MAX);
    bsi_pages_trim(0);
    bsi_unlock(&bsi_upkeep_lock);
    bsi_pages_await_purges();
    return true;
}

uint64_t bs_heap_held_bytes(void)
{
    return bsi_held_bytes();
}
