#include "debug/checks/findings.h"

#include "debug/checks/guards.h"

static void copy_stack(struct trace *trace, const struct stack *stack)
{
    trace->depth = stack ? stack->depth : 0;
    if (stack)
        memcpy(trace->frames, stack->frames, trace->depth * sizeof *trace->frames);
}

void bsi_describe(struct finding *finding, bs_status fault, const void *pointer,
                  const struct record *record)
{
    BSI_ASSERT(bsi_debug_self.holds_lock);
    finding->fault = fault;
    finding->pointer = pointer;
    finding->offset = record ? (ptrdiff_t)((uintptr_t)pointer - (uintptr_t)start_of(record)) : 0;
    finding->claim = (struct claim){0};
    finding->block = record ? *record : (struct record){0};
    copy_stack(&finding->allocated_by, finding->block.allocated_by);
    copy_stack(&finding->freed_by, finding->block.freed_by);
}

static bool find_damage(const struct record *record, struct finding *finding)
{
    ptrdiff_t offset;
    if (BSI_LIKELY(!bsi_find_damage(record, &offset)))
        return false;
    bs_status fault = record->state == BLOCK_FREED ? BS_USE_AFTER_FREE : BS_OUT_OF_BOUNDS;
    bsi_describe(finding, fault, start_of(record), record);
    finding->offset = offset;
    return true;
}

/* The same for any place in an index of all records, or beyond its ends. */
static bool find_damage_at(const struct buffer *index, size_t rank, struct finding *finding)
{
    if (rank >= COUNT_IN(*index, struct entry))
        return false;
    const struct record *record = ((const struct entry *)index->start)[rank].value;
    return (!record->has_own_pages || bsi_guards_are_readable(record)) &&
           find_damage(record, finding);
}

static bool starts_at_front(const struct finding *finding)
{
    return finding->offset <= -(ptrdiff_t)bsi_guard_bytes(finding->block.size);
}

static bool starts_within_rear(const struct finding *finding)
{
    return finding->offset > (ptrdiff_t)finding->block.size;
}

/* A long overrun or underrun goes on into a neighbour. Moves to the block that it came from. */
static BSI_NOINLINE bool pass_blame(const struct buffer *index, size_t *rank,
                                    struct finding *finding)
{
    struct finding other;
    if (finding->block.fence)
        return false;
    if (starts_at_front(finding) && find_damage_at(index, *rank - 1, &other) &&
        !starts_within_rear(&other))
        --*rank;
    else if (starts_within_rear(finding) && find_damage_at(index, *rank + 1, &other) &&
             starts_at_front(&other))
        ++*rank;
    else
        return false;
    *finding = other;
    return true;
}

bool bsi_inspect(const struct record *record, struct finding *finding)
{
    struct buffer index = {0};
    if (BSI_LIKELY(!find_damage(record, finding)))
        return false;
    if ((starts_at_front(finding) || starts_within_rear(finding)) && bsi_records_list(&index))
        for (size_t rank = rank_in(&index, record->key); pass_blame(&index, &rank, finding);)
            continue;
    bsi_buffer_free(&index);
    return true;
}

size_t bsi_inspect_all(struct buffer *findings, size_t most)
{
    struct buffer index = {0};
    struct finding finding;
    size_t count = 0;
    bsi_records_list(&index);
    for (size_t rank = 0; rank < COUNT_IN(index, struct entry); rank++)
        if (find_damage_at(&index, rank, &finding) &&
            !pass_blame(&index, &(size_t){rank}, &finding) && count++ < most)
            bsi_buffer_add(findings, &finding, sizeof finding);
    bsi_buffer_free(&index);
    return count;
}

static bool is_start_of_padding(const char *pointer)
{
    for (size_t front = LEAST_GUARD_BYTES; front < (uintptr_t)pointer; front *= 2) {
        const struct record *record = record_at(pointer + front);
        if (record)
            return front_of(record) == front;
    }
    return false;
}

bool bsi_judge_pointer(const void *pointer, bs_status status, struct finding *finding)
{
    if (status == BS_OK && !is_start_of_padding(pointer))
        return true;
    const struct record *record = bsi_record_near(pointer, LEAST_GUARD_BYTES);
    if (record && record->fence && status == BS_FOREIGN)
        status = record->state == BLOCK_FREED ? BS_ALREADY_FREE : BS_INTERIOR;
    status = status == BS_OK ? BS_INTERIOR : status;
    bsi_describe(finding, record ? status : bsi_rename_fault(status, pointer, LEAST_GUARD_BYTES),
                 pointer, record);
    return false;
}
