#include "debug/stacks/stacks.h"

#include "debug/base/buffer.h"
#include "debug/base/state.h"
#include "os/os.h"

#define MOST_BYTES (256 * MIB)
#define NEARLY_FULL (MOST_BYTES - MOST_BYTES / 8)

enum {
    FIRST_BUCKETS = 1 << 10,
    CUT_DEPTH = 3
};

static struct stack **buckets;
static size_t bucket_count; /* a power of two */
static size_t stack_count;
static struct bump bump;
static struct stack unknown;
static struct stack *unused_copies;

static void link_in(struct stack *stack)
{
    struct stack **bucket = &buckets[stack->hash & (bucket_count - 1)];
    stack->next = *bucket;
    *bucket = stack;
}

static bool spread_over(size_t count)
{
    struct stack **old = buckets;
    size_t old_count = bucket_count;
    struct stack **fresh = bsi_os_map(count * sizeof(struct stack *));
    if (!fresh)
        return false;
    buckets = fresh;
    bucket_count = count;
    for (size_t at = 0; at < old_count; at++) {
        for (struct stack *stack = old[at], *next; stack; stack = next) {
            next = stack->next;
            link_in(stack);
        }
    }
    if (old)
        bsi_os_unmap(old, old_count * sizeof(struct stack *));
    return true;
}

bool bsi_stacks_start(void)
{
    return bsi_unwind_start() && spread_over(FIRST_BUCKETS);
}

/* NULL if it is new, and the table has more than `limit` bytes. */
static struct stack *find_or_add(const uintptr_t *frames, size_t depth, size_t limit)
{
    BSI_ASSERT(depth <= MOST_FRAMES && is_power_of_two(bucket_count));
    size_t bytes = depth * sizeof *frames;
    uint64_t mixed = 0;
    for (size_t at = 0; at < depth; at++)
        mixed = mix(mixed, frames[at]);
    uint32_t hash = (uint32_t)(mixed >> 32);
    struct stack *stack = buckets[hash & (bucket_count - 1)];
    for (; stack; stack = stack->next)
        if (stack->hash == hash && stack->depth == depth && !memcmp(stack->frames, frames, bytes))
            return stack;
    if (bump.given > limit || !(stack = bsi_bump_allocate(&bump, sizeof *stack + bytes)))
        return NULL;
    stack->hash = hash;
    stack->depth = (uint16_t)depth;
    memcpy(stack->frames, frames, bytes);
    link_in(stack);
    if (++stack_count == bucket_count)
        spread_over(2 * bucket_count);
    return stack;
}

struct stack *bsi_stack_of(const struct trace *trace)
{
    struct stack *stack = find_or_add(trace->frames, trace->depth, NEARLY_FULL);
    if (!stack)
        stack = find_or_add(trace->frames, min_u64(trace->depth, CUT_DEPTH), MOST_BYTES);
    return stack ? stack : &unknown;
}

struct stack *bsi_stack_copy(const struct trace *trace)
{
    struct stack *copy = unused_copies;
    if (copy)
        unused_copies = copy->next;
    else if (!(copy = bsi_bump_allocate(&bump, sizeof *copy + sizeof trace->frames)))
        return &unknown;
    *copy = (struct stack){.depth = (uint16_t)trace->depth, .is_copy = true};
    memcpy(copy->frames, trace->frames, trace->depth * sizeof *trace->frames);
    return copy;
}

void bsi_stack_release(struct stack *stack)
{
    if (stack->is_copy) {
        stack->next = unused_copies;
        unused_copies = stack;
    }
}
