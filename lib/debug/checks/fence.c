#include "debug/checks/fence.h"

#include "debug/checks/guards.h"
#include "os/protect.h"

#define AREA_BYTES (16384 * MIB)
#define MOST_BLOCK_BYTES (256 * MIB)

enum {
    LIMITED_SHARE = 16, /* of the address space, if that is too small for the usual area */
    FULL_QUOTA = 16384, /* of live blocks, when every block is to be fenced */
    LEAST_QUOTA = 512,
    LEAST_WAITING = 4,
    CALLER_FRAMES = 8, /* tell one caller from another */
    CALLER_BITS = 14,
    ORDERS = 32
};

/* The freed blocks whose slots have one size, oldest first. */
struct queue {
    struct record *oldest;
    struct record *youngest;
    size_t count;
};

struct fence_area bsi_fence_area;
static size_t used_bytes;
static struct queue freed[ORDERS];
static size_t live_count;
static uint16_t live_of_caller[1 << CALLER_BITS];

bool bsi_fence_start(void)
{
    size_t bytes = AREA_BYTES;
    void *start = bsi_os_reserve(bytes);
    if (!start) {
        bytes = align_down(min_u64(bsi_os_memory_ceiling(), AREA_BYTES) / LIMITED_SHARE, MIB);
        start = bsi_os_reserve(bytes);
    }
    if (start)
        bsi_fence_area = (struct fence_area){(uintptr_t)start, bytes};
    return start;
}

static size_t quota(void)
{
    return max_u64(FULL_QUOTA / bsi_options.fence, LEAST_QUOTA);
}

static uint16_t caller_number(const struct trace *trace)
{
    uint64_t hash = 0;
    for (size_t at = 0; at < min_u64(trace->depth, CALLER_FRAMES); at++)
        hash = mix(hash, trace->frames[at]);
    return (uint16_t)(hash >> (64 - CALLER_BITS));
}

/* Blocks that live long would take all the room, so a reserve is for callers that have none. */
static bool has_room_for(uint16_t caller)
{
    return live_count < quota() || (live_count < quota() + quota() / 4 && !live_of_caller[caller]);
}

/* A quota of the smallest slots waits, and a quarter as many of each next size. */
static bool is_long(const struct queue *queue, unsigned order)
{
    unsigned doublings = order - highest_bit(2 * bsi_os_page_size());
    return queue->count > max_u64(quota() >> 2 * doublings, LEAST_WAITING);
}

/* A block with no bytes may start at the very end of its slot. */
static uintptr_t slot_of(const struct record *record)
{
    uintptr_t offset = (uintptr_t)start_of(record) - 1 - bsi_fence_area.start;
    return bsi_fence_area.start + align_down(offset, bit(record->slot_order));
}

static uintptr_t reuse_oldest(struct queue *queue)
{
    struct record *record = queue->oldest;
    BSI_ASSERT(record && record->state == BLOCK_FREED && queue->count > 0);
    uintptr_t slot = slot_of(record);
    queue->oldest = record->younger;
    queue->count--;
    bsi_stack_release(record->allocated_by);
    bsi_stack_release(record->freed_by);
    bsi_record_remove(record);
    return slot;
}

/* 0 if there is none. The area's last page stays closed. */
static uintptr_t take_slot(unsigned order)
{
    struct queue *queue = &freed[order];
    size_t offset = align_up(used_bytes, bit(order));
    if (is_long(queue, order) || offset + bit(order) >= bsi_fence_area.bytes)
        return queue->count ? reuse_oldest(queue) : 0;
    used_bytes = offset + bit(order);
    return bsi_fence_area.start + offset;
}

static enum fence_side draw_side(void)
{
    if (bsi_options.fence_side != FENCE_EITHER)
        return bsi_options.fence_side;
    return bsi_draw_below(2) ? FENCE_END : FENCE_FRONT;
}

struct record *bsi_fence_allocate(const struct request *request, const struct trace *trace)
{
    BSI_ASSERT(bsi_debug_self.holds_lock && request->alignment >= GRANULE);
    const size_t page = bsi_os_page_size();
    uint16_t caller = caller_number(trace);
    if (request->cache || request->size > MOST_BLOCK_BYTES || request->alignment > page ||
        !has_room_for(caller))
        return NULL;
    size_t aligned_size = align_up(request->size, request->alignment);
    size_t open_bytes = align_up(aligned_size + bsi_guard_bytes(request->size), page);
    unsigned order = log2_up(page + open_bytes);
    enum fence_side side = draw_side();
    uintptr_t slot = take_slot(order);
    uintptr_t pages = side == FENCE_FRONT ? slot + page : slot + bit(order) - open_bytes;
    if (!slot || !bsi_os_open_pages((void *)pages, open_bytes))
        return NULL;
    uintptr_t block = side == FENCE_FRONT ? pages : pages + open_bytes - aligned_size;
    struct record *record = bsi_record_add((void *)block, 0, request);
    if (!record) {
        bsi_os_close_pages((void *)pages, open_bytes);
        return NULL;
    }
    record->fence = side & 3;
    record->slot_order = order % ORDERS;
    record->fence_caller = caller;
    BSI_ASSERT(slot_of(record) == slot);
    bsi_guards_set(start_of(record), record->size, side);
    live_of_caller[caller]++;
    live_count++;
    return record;
}

void bsi_fence_close(struct record *record)
{
    BSI_ASSERT(record->fence && record->state == BLOCK_LIVE);
    BSI_ASSERT(live_count > 0 && live_of_caller[record->fence_caller] > 0);
    struct queue *queue = &freed[record->slot_order];
    bsi_os_close_pages((void *)slot_of(record), bit(record->slot_order));
    live_of_caller[record->fence_caller]--;
    live_count--;
    record->state = BLOCK_FREED;
    record->younger = NULL;
    *(queue->count++ ? &queue->youngest->younger : &queue->oldest) = record;
    queue->youngest = record;
}
