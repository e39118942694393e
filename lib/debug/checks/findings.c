#include "debug/checks/findings.h"

#include "debug/checks/guards.h"
#include "debug/stacks/lines.h"
#include "os/files.h"
#include "os/stderr.h"

/* The last block that starts at or before `address`. Takes linear time. */
static const struct record *record_before(const void *address)
{
    struct buffer index = {0};
    size_t rank = bsi_records_list(&index) ? rank_in(&index, (uintptr_t)address / GRANULE + 1) : 0;
    const struct record *record = rank ? ((struct entry *)index.start)[rank - 1].value : NULL;
    bsi_buffer_free(&index);
    return record;
}

static bool find_damage(const struct record *record, struct finding *finding)
{
    ptrdiff_t offset;
    if (BSI_LIKELY(!bsi_find_damage(record, &offset)))
        return false;
    bs_status fault = record->state == BLOCK_FREED ? BS_USE_AFTER_FREE : BS_OUT_OF_BOUNDS;
    *finding = (struct finding){fault, start_of(record), offset, *record};
    return true;
}

/* The same for any place in an index of all records, or beyond its ends. */
static bool find_damage_at(const struct buffer *index, size_t rank, struct finding *finding)
{
    if (rank >= COUNT_IN(*index, struct entry))
        return false;
    const struct record *record = ((const struct entry *)index->start)[rank].value;
    return (!has_own_pages(record) || bsi_guards_are_readable(record)) &&
           find_damage(record, finding);
}

static bool starts_at_front(const struct finding *finding)
{
    return finding->offset <= -(ptrdiff_t)bsi_guards_pad(finding->block.size, 0, false).front;
}

static bool starts_within_rear(const struct finding *finding)
{
    return finding->offset > (ptrdiff_t)finding->block.size;
}

/* A long overrun or underrun goes on into a neighbour. Moves to the block that it came from. */
static bool pass_blame(const struct buffer *index, size_t *rank, struct finding *finding)
{
    struct finding other;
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

void bsi_inspect_all(struct buffer *findings)
{
    struct buffer index = {0};
    struct finding finding;
    bsi_records_list(&index);
    for (size_t rank = 0; rank < COUNT_IN(index, struct entry); rank++)
        if (find_damage_at(&index, rank, &finding) &&
            !pass_blame(&index, &(size_t){rank}, &finding))
            bsi_buffer_add(findings, &finding, sizeof finding);
    bsi_buffer_free(&index);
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
    status = status == BS_OK ? BS_INTERIOR : status;
    const struct record *record = record_before((const char *)pointer + LEAST_GUARD_BYTES);
    ptrdiff_t offset = record ? (ptrdiff_t)((uintptr_t)pointer - (uintptr_t)start_of(record)) : 0;
    *finding = (struct finding){.fault = status, .pointer = pointer, .offset = offset};
    if (record && offset <= (ptrdiff_t)record->size)
        finding->block = *record;
    else
        finding->fault = bsi_rename_fault(status, pointer, LEAST_GUARD_BYTES);
    return false;
}

static bool is_damage(const struct finding *finding)
{
    return finding->fault == BS_OUT_OF_BOUNDS || finding->fault == BS_USE_AFTER_FREE;
}

static void print_heading(struct buffer *text, const struct finding *finding, const char *call)
{
    const struct record *block = &finding->block;
    if (finding->fault == BS_OUT_OF_BOUNDS)
        bsi_buffer_print(text, "buddyslab: write %s of a block\n",
                         finding->offset < 0 ? "before the start" : "past the end");
    else if (is_damage(finding))
        bsi_buffer_print(text, "buddyslab: %s\n", bs_status_text(finding->fault));
    else
        bsi_buffer_print(text, "buddyslab: %s(%p): %s\n", call, finding->pointer,
                         bs_status_text(finding->fault));
    if (block->key)
        bsi_buffer_print(text, "  at offset %td of the %zu byte%s at %p\n", finding->offset,
                         block->size, block->size == 1 ? "" : "s", (void *)start_of(block));
}

static const struct stack *stack_of_call(const struct call *call)
{
    if (!call->trace.depth || !lock_tables())
        return NULL;
    const struct stack *stack = bsi_stack_of(&call->trace);
    unlock_tables();
    return stack;
}

static void print_stacks(struct buffer *text, const struct finding *finding,
                         const struct call *call)
{
    const struct {
        const char *title;
        const char *name;
        const struct stack *stack;
    } parts[] = {{"allocated by", "", finding->block.allocated_by},
                 {"freed by", "", finding->block.freed_by},
                 {"found in ", call->name, stack_of_call(call)}};
    const size_t count = sizeof parts / sizeof *parts;
    struct symbolizer symbolizer = {0};
    for (size_t at = 0; at < count; at++)
        if (parts[at].stack)
            bsi_symbolizer_add(&symbolizer, parts[at].stack);
    if (bsi_symbolize_with_lines(&symbolizer)) {
        for (size_t at = 0; at < count; at++) {
            if (parts[at].stack) {
                bsi_buffer_print(text, "  %s%s:\n", parts[at].title, parts[at].name);
                bsi_print_stack(text, &symbolizer, parts[at].stack);
            }
        }
    }
    bsi_symbolizer_free(&symbolizer);
}

/* Finding lines allocates and frees, which may bring up another fault. That gets a heading only. */
void bsi_report(const struct finding *finding, const struct call *call)
{
    struct buffer text = {0};
    print_heading(&text, finding, call->name);
    if (!bsi_debug_self.is_reporting) {
        bsi_debug_self.is_reporting = true;
        print_stacks(&text, finding, call);
        bsi_debug_self.is_reporting = false;
    }
    bsi_os_write(bsi_stderr(), text.start, text.bytes);
    bsi_buffer_free(&text);
    bsi_handle_fault(finding->fault, call->name, finding->pointer);
}
