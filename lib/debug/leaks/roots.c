#include "debug/leaks/roots.h"

#include <pthread.h>

#include "debug/base/mappings.h"
#include "debug/leaks/exits.h"

static void add_root(struct buffer *roots, uintptr_t start, uintptr_t end)
{
    if (start < end)
        bsi_buffer_add(roots, &(struct range){-start, end - start}, sizeof(struct range));
}

static void add_table(void *tables, const void *start, size_t bytes)
{
    bsi_index_add(tables, (uintptr_t)start + bytes, (void *)start);
}

/* Each of `tables` has its end for a key, and its start for a value. */
static void add_root_around(struct buffer *roots, uintptr_t start, uintptr_t end,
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

static bool may_hold_pointers(const struct mapping *mapping)
{
    return !mapping->is_device && (mapping->is_shared ? mapping->can_write : !mapping->is_pristine);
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
        if (holds(mapping, is_first_stack ? use->bottom : use->descriptor))
            lowest = min_u64(lowest, holds(mapping, use->bottom) ? use->bottom : mapping->start);
    return lowest == UINTPTR_MAX ? mapping->start : align_down(lowest, sizeof(uintptr_t));
}

static void add_threads(const struct live_stack *own, const struct os_stopped *others,
                        struct buffer *roots, struct buffer *uses)
{
    struct stack_use use = {own->bottom, (uintptr_t)pthread_self()};
    bsi_buffer_add(uses, &use, sizeof use);
    static volatile uintptr_t signal_stack; /* and so a root */
    signal_stack = bsi_os_signal_stack();
    (void)signal_stack;
    add_root(roots, (uintptr_t)&own->bottom, (uintptr_t)(&own->bottom + 1));
    add_root(roots, (uintptr_t)own->saved, (uintptr_t)(own->saved + own->saved_count));
    for (const struct os_stopped *other = others; other; other = other->next) {
        use = (struct stack_use){other->stack_pointer, other->descriptor};
        bsi_buffer_add(uses, &use, sizeof use);
        add_root(roots, (uintptr_t)other, (uintptr_t)(other + 1));
        add_root(roots, (uintptr_t)other->registers,
                 (uintptr_t)other->registers + other->register_bytes);
    }
}

bool bsi_find_roots(const struct os_peeker *peeker, const struct live_stack *own,
                    const struct os_stopped *others, struct buffer *roots)
{
    struct mappings mappings = {0};
    struct buffer uses = {0};
    struct buffer tables = {0};
    const struct mapping *previous = NULL;
    bool is_whole = bsi_mappings_read(&mappings, MAPPINGS_WITH_DETAILS);
    bsi_for_each_table(add_table, &tables);
    is_whole &= bsi_index_sort(&tables);
    add_threads(own, others, roots, &uses);
    bsi_exits_list(peeker, &uses);
    FOR_EACH_IN (const struct mapping, mapping, mappings.list) {
        if (may_hold_pointers(mapping))
            add_root_around(roots, first_needed(mapping, previous, &uses), mapping->end, &tables);
        previous = mapping;
    }
    is_whole &= !uses.has_failed && !roots->has_failed;
    bsi_buffer_free(&tables);
    bsi_buffer_free(&uses);
    bsi_mappings_free(&mappings);
    return is_whole;
}
