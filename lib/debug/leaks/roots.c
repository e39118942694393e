#include "debug/leaks/roots.h"

#include <pthread.h>

#include "debug/base/mappings.h"
#include "debug/leaks/exits.h"
#include "os/stack.h"

#define MOST_FILE_BYTES (1024 * MIB) /* of one shared mapping that has to be read whole */

static void add_range(struct roots *roots, uintptr_t start, uintptr_t end, enum os_pages pages)
{
    if (start < end)
        bsi_buffer_add(&roots->ranges, &(struct range){-start, end - start, pages},
                       sizeof(struct range));
}

static void add_root(struct roots *roots, uintptr_t start, uintptr_t end)
{
    add_range(roots, start, end, OS_TOUCHED_PAGES);
}

static void add_table(void *tables, const void *start, size_t bytes)
{
    bsi_index_add(tables, (uintptr_t)start + bytes, (void *)start);
}

/* Each of `tables` has its end for a key, and its start for a value. */
static void add_root_around(struct roots *roots, uintptr_t start, uintptr_t end,
                            const struct buffer *tables)
{
    const struct entry *entries = tables->start;
    for (size_t at = rank_in(tables, start + 1);
         at < COUNT_IN(*tables, struct entry) && (uintptr_t)entries[at].value < end; at++) {
        add_root(roots, start, (uintptr_t)entries[at].value);
        start = entries[at].key;
    }
    add_root(roots, start, end);
}

/* A shared page keeps what we wrote to it even when this process does not have it. */
static void add_shared(struct roots *roots, const struct mapping *mapping)
{
    if (!mapping->may_be_written)
        return;
    if (bsi_is_shared_memory(mapping) && !mapping->is_in_swap)
        add_range(roots, mapping->start, mapping->end, OS_RESIDENT_PAGES);
    else if (mapping->end - mapping->start <= MOST_FILE_BYTES)
        add_range(roots, mapping->start, mapping->end, OS_ALL_PAGES);
    else
        roots->are_partial = true;
}

/* A stack that the program has cut from other memory has no guard, and so no known start. */
static bool follows_guard(const struct mapping *mapping, const struct mapping *previous)
{
    return previous && previous->end == mapping->start && !previous->can_read &&
           *mapping->path != '/' && *previous->path != '/';
}

/* A thread that is away on a coroutine's stack has frames on its own, but we cannot tell where. */
static uintptr_t first_needed(const struct mapping *mapping, const struct mapping *previous,
                              const struct buffer *uses)
{
    bool is_first_stack = strcmp(mapping->path, "[stack]") == 0;
    if (!is_first_stack && !follows_guard(mapping, previous))
        return mapping->start;
    uintptr_t lowest = UINTPTR_MAX;
    FOR_EACH_IN (const struct stack_use, use, *uses)
        if (is_first_stack ? holds(mapping, use->bottom) && !holds(mapping, use->descriptor)
                           : holds(mapping, use->descriptor))
            lowest = min_u64(lowest, holds(mapping, use->bottom) ? use->bottom : mapping->start);
    return lowest == UINTPTR_MAX ? mapping->start : align_down(lowest, sizeof(uintptr_t));
}

static void add_threads(const struct live_stack *own, const struct os_stopped *others,
                        struct roots *roots, struct buffer *uses)
{
    struct stack_use use = {own->may_be_borrowed ? 0 : own->bottom, (uintptr_t)pthread_self()};
    bsi_buffer_add(uses, &use, sizeof use);
    static volatile uintptr_t signal_stack; /* and so a root */
    signal_stack = bsi_os_signal_stack();
    (void)signal_stack;
    add_root(roots, (uintptr_t)&own->bottom, (uintptr_t)(&own->bottom + 1));
    add_root(roots, (uintptr_t)own->saved, (uintptr_t)(own->saved + own->saved_count));
    for (const struct os_stopped *other = others; other; other = other->next) {
        bool may_be_borrowed =
            other->is_on_signal_stack || bsi_may_be_on_borrowed_stack(other->frame);
        use = (struct stack_use){may_be_borrowed ? 0 : other->stack_pointer, other->descriptor};
        bsi_buffer_add(uses, &use, sizeof use);
        add_root(roots, (uintptr_t)other, (uintptr_t)(other + 1));
        add_root(roots, (uintptr_t)other->registers,
                 (uintptr_t)other->registers + other->register_bytes);
    }
}

bool bsi_find_roots(const struct os_peeker *peeker, const struct live_stack *own,
                    const struct os_stopped *others, struct roots *roots)
{
    struct mappings mappings = {0};
    struct buffer uses = {0};
    struct buffer tables = {0};
    const struct mapping *previous = NULL;
    bool is_whole = bsi_mappings_read(&mappings, MAPPINGS_WITH_DETAILS);
    bsi_for_each_table(add_table, &tables);
    if (roots->spare_stack)
        add_table(&tables, roots->spare_stack, SPARE_STACK_BYTES);
    is_whole &= bsi_index_sort(&tables);
    add_threads(own, others, roots, &uses);
    bsi_exits_list(peeker, &uses);
    FOR_EACH_IN (const struct mapping, mapping, mappings.list) {
        if (mapping->is_device)
            roots->are_partial |= mapping->can_write;
        else if (mapping->is_shared)
            add_shared(roots, mapping);
        else if (!mapping->is_pristine)
            add_root_around(roots, first_needed(mapping, previous, &uses), mapping->end, &tables);
        previous = mapping;
    }
    is_whole &= !uses.has_failed && !roots->ranges.has_failed;
    bsi_buffer_free(&tables);
    bsi_buffer_free(&uses);
    bsi_mappings_free(&mappings);
    return is_whole;
}
