/*
 * C++'s new and delete, for libbuddyslab-new.so: the malloc, with two jumps fewer for each call.
 *
 * They stand in only for the C++ run time's own. If the program or one of its libraries defines
 * any of them, or defines malloc, each call goes to the next definition, as though we had none.
 * So does a failed new, for that to call the new-handler and throw.
 *
 * They would still hide a definition in a plug-in that a C program loads later, which is why
 * libbuddyslab-malloc.so does not have them.
 */
#include <stdlib.h>
#include <unistd.h>

#include "debug/layers.h"
#include "entry/entry.h"
#include "preload/symbols.h"

/* Each is followed by its form for arrays. */
enum operation {
    NEW,
    NEW_ARRAY,
    NEW_NOTHROW, /* an older run time makes these two of malloc, and not of the first two */
    NEW_ARRAY_NOTHROW,
    DELETE,
    DELETE_ARRAY,
    DELETE_SIZED,
    DELETE_ARRAY_SIZED,
    OPERATIONS
};

static const char *const names[OPERATIONS] = {
    "_Znwm",   "_Znam",  "_ZnwmRKSt9nothrow_t", "_ZnamRKSt9nothrow_t", "_ZdlPv", "_ZdaPv",
    "_ZdlPvm", "_ZdaPvm"};

static enum family family_of(enum operation called)
{
    return called % 2 ? FROM_NEW_ARRAY : FROM_NEW;
}

static _Atomic enum {
    UNDECIDED,
    STANDING_IN,
    CHECKING, /* and standing in, with no fast path */
    STANDING_ASIDE
} role;
static any_function *_Atomic next[OPERATIONS];

/* It may have come with a plug-in, and then it is not among the next definitions. */
static any_function *run_times_own(enum operation called)
{
    any_function *function = bsi_definitions_of(names[called], "libstdc++.so").after;
    return function ? function : bsi_definitions_of(names[called], "libc++").after;
}

/* As the program starts, so that no later call has to look at the loader's lists. */
__attribute__((constructor(103))) static void decide(void)
{
    if (role != UNDECIDED)
        return;
    bool stands_in = !bsi_definitions_of("malloc", "").before;
    for (enum operation at = 0; at < OPERATIONS; at++) {
        struct definitions found = bsi_definitions_of(names[at], "");
        next[at] = found.after;
        stands_in &= !found.before && found.after == run_times_own(at);
    }
    role = !stands_in ? STANDING_ASIDE : bsi_debug_is_checking() ? CHECKING : STANDING_IN;
}

/* The definition to hand a call to, or NULL if it is ours to serve. */
static any_function *forwarded_to(enum operation called)
{
    decide();
    return role == STANDING_ASIDE ? next[called] : NULL;
}

static any_function *thrower_for(enum operation called)
{
    any_function *function = next[called] ? next[called] : run_times_own(called);
    if (!function) {
        bsi_os_print(STDERR_FILENO, "buddyslab: operator new: no memory, and no way to throw\n");
        abort();
    }
    return function;
}

static void *new_by_run_time(size_t size, enum operation called)
{
    static const char nothrow; /* an empty object, which is passed by reference */
    any_function *function = thrower_for(called);
    return called >= NEW_NOTHROW ? ((void *(*)(size_t, const void *))function)(size, &nothrow)
                                 : ((void *(*)(size_t))function)(size);
}

static BSI_NOINLINE void *new_in_any_role(size_t size, enum operation called, uintptr_t caller)
{
    if (forwarded_to(called))
        return new_by_run_time(size, called);
    void *block = bsi_malloc_past_gate(size, caller);
    block = block ? block : new_by_run_time(size, called);
    if (block && role == CHECKING)
        bsi_debug_set_family(block, family_of(called));
    return block;
}

static BSI_NOINLINE void delete_slowly(void *block, size_t size, enum operation called,
                                       uintptr_t caller)
{
    any_function *other = forwarded_to(called);
    struct claim claim = {family_of(called), called >= DELETE_SIZED, size};
    if (other && claim.has_size)
        ((void (*)(void *, size_t))other)(block, size);
    else if (other)
        ((void (*)(void *))other)(block);
    else if (block && role == CHECKING)
        bsi_debug_release(block, claim, claim.family == FROM_NEW ? "delete" : "delete[]", caller);
    else
        bs_free(block);
}

BSI_INLINE bool has_fast_path(void)
{
    return BSI_LIKELY(RELAXED_LOAD(role) == STANDING_IN);
}

/* A layer that only samples shuts the gate, and so sends every call here. */
static BSI_NOINLINE void *new_slowly(size_t size, enum operation called, uintptr_t caller)
{
    void *block;
    if (!has_fast_path() || !has_credit(size) || !try_malloc(size, &block))
        return new_in_any_role(size, called, caller);
    charge(size);
    return block;
}

BSI_INLINE void *new_block(size_t size, enum operation called)
{
    void *block;
    return has_fast_path() && passes_gate(size) && try_malloc(size, &block)
               ? block
               : new_slowly(size, called, CALLER);
}

BSI_INLINE void delete_block(void *block, size_t size, enum operation called)
{
    if (has_fast_path())
        heap_free(block);
    else
        delete_slowly(block, size, called, CALLER);
}

#pragma GCC visibility push(default)
void *operator_new(size_t size) __asm__("_Znwm");
void *operator_new_array(size_t size) __asm__("_Znam");
void *operator_new_nothrow(size_t size) __asm__("_ZnwmRKSt9nothrow_t");
void *operator_new_array_nothrow(size_t size) __asm__("_ZnamRKSt9nothrow_t");
void operator_delete(void *block) __asm__("_ZdlPv");
void operator_delete_array(void *block) __asm__("_ZdaPv");
void operator_delete_sized(void *block, size_t size) __asm__("_ZdlPvm");
void operator_delete_array_sized(void *block, size_t size) __asm__("_ZdaPvm");
#pragma GCC visibility pop

FAST_PATH void *operator_new(size_t size)
{
    return new_block(size, NEW);
}

void *operator_new_array(size_t size)
{
    return new_block(size, NEW_ARRAY);
}

void *operator_new_nothrow(size_t size)
{
    return new_block(size, NEW_NOTHROW);
}

void *operator_new_array_nothrow(size_t size)
{
    return new_block(size, NEW_ARRAY_NOTHROW);
}

FAST_PATH void operator_delete(void *block)
{
    delete_block(block, 0, DELETE);
}

void operator_delete_array(void *block)
{
    delete_block(block, 0, DELETE_ARRAY);
}

FAST_PATH void operator_delete_sized(void *block, size_t size)
{
    delete_block(block, size, DELETE_SIZED);
}

void operator_delete_array_sized(void *block, size_t size)
{
    delete_block(block, size, DELETE_ARRAY_SIZED);
}
