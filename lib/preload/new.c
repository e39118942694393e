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
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "heap/layer.h"

enum operation {
    NEW,
    NEW_ARRAY,
    DELETE,
    DELETE_ARRAY,
    DELETE_SIZED,
    DELETE_ARRAY_SIZED,
    OPERATIONS
};

static const char *const names[OPERATIONS] = {"_Znwm",  "_Znam",   "_ZdlPv",
                                              "_ZdaPv", "_ZdlPvm", "_ZdaPvm"};
static const char *const run_times[] = {"libstdc++.so.6", "libc++abi.so.1", "libc++.so.1"};

static _Atomic enum {
    UNDECIDED,
    STANDING_IN,
    STANDING_ASIDE
} role;
static _Atomic(void *) next[OPERATIONS];

static bool is_in(const void *function, const char *library)
{
    Dl_info where;
    return dladdr(function, &where) && where.dli_fname && strstr(where.dli_fname, library);
}

static bool is_ours(const char *name)
{
    Dl_info ours;
    Dl_info found;
    return dladdr(names, &ours) && dladdr(dlsym(RTLD_DEFAULT, name), &found) &&
           found.dli_fbase == ours.dli_fbase;
}

/* Threads that race here come to the same result. */
static void decide(void)
{
    bool stands_in = true;
    for (enum operation at = 0; at < OPERATIONS; at++) {
        void *function = dlsym(RTLD_NEXT, names[at]);
        next[at] = function;
        if (function)
            stands_in &= is_ours(names[at]) && is_ours("malloc") &&
                         (is_in(function, "libstdc++.so") || is_in(function, "libc++"));
    }
    role = stands_in ? STANDING_IN : STANDING_ASIDE;
}

/* The definition to hand a call to, or NULL if it is ours to serve. */
static BSI_NOINLINE void *deputy_for(enum operation called)
{
    if (role == UNDECIDED)
        decide();
    return role == STANDING_ASIDE ? next[called] : NULL;
}

/* A run time that came with a plug-in is not among the next definitions. */
static void *run_times_own(enum operation called)
{
    void *function = next[called];
    for (size_t at = 0; !function && at < sizeof run_times / sizeof run_times[0]; at++) {
        void *library = dlopen(run_times[at], RTLD_LAZY | RTLD_NOLOAD);
        function = library ? dlsym(library, names[called]) : NULL;
    }
    if (!function) {
        bsi_os_print(STDERR_FILENO, "buddyslab: operator new: no memory, and no way to throw\n");
        abort();
    }
    return function;
}

static BSI_NOINLINE void *new_slowly(size_t size, enum operation called)
{
    union {
        void *address;
        void *(*call)(size_t);
    } deputy = {deputy_for(called)};
    void *block = deputy.address ? NULL : bs_malloc(size);
    if (block)
        return block;
    deputy.address = deputy.address ? deputy.address : run_times_own(called);
    return deputy.call(size);
}

static BSI_NOINLINE void delete_slowly(void *block, size_t size, enum operation called)
{
    union {
        void *address;
        void (*plain)(void *);
        void (*sized)(void *, size_t);
    } deputy = {deputy_for(called)};
    if (!deputy.address)
        bs_free(block);
    else if (called >= DELETE_SIZED)
        deputy.sized(block, size);
    else
        deputy.plain(block);
}

BSI_INLINE bool has_fast_path(void)
{
    return BSI_LIKELY(RELAXED_LOAD(role) == STANDING_IN);
}

BSI_INLINE void *new_block(size_t size, enum operation called)
{
    void *block;
    return has_fast_path() && passes_gate(size) && try_malloc(size, &block)
               ? block
               : new_slowly(size, called);
}

BSI_INLINE void delete_block(void *block, size_t size, enum operation called)
{
    if (has_fast_path())
        heap_free(block);
    else
        delete_slowly(block, size, called);
}

#pragma GCC visibility push(default)
void *operator_new(size_t size) __asm__("_Znwm");
void *operator_new_array(size_t size) __asm__("_Znam");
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
