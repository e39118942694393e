/* Words that every layer of the heap uses. */
#ifndef BSI_BASE_H
#define BSI_BASE_H

#include <stdatomic.h>
#include <stddef.h>

#include <buddyslab/heap.h>

#include "core/bits.h"
#include "os/debug.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

#define GRANULE ((size_t)16) /* the smallest slot, and malloc's alignment */

/* A few words of static TLS: reaching them never allocates, and dlopen can still find room. */
#define BSI_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#define BSI_SHARED extern __attribute__((visibility("hidden")))

#define RELAXED_LOAD(place) atomic_load_explicit(&(place), memory_order_relaxed)
#define ACQUIRE_LOAD(place) atomic_load_explicit(&(place), memory_order_acquire)
#define RELAXED_STORE(place, value) atomic_store_explicit(&(place), value, memory_order_relaxed)
#define RELEASE_STORE(place, value) atomic_store_explicit(&(place), value, memory_order_release)

/* For a counter that has one writer at a time, and that others may peek at. */
#define RELAXED_ADD(place, amount) RELAXED_STORE(place, RELAXED_LOAD(place) + (amount))

/* Is shown each stretch of memory in which the heap keeps addresses, for a leak check to skip. */
typedef void table_visitor(void *context, const void *start, size_t bytes);

/*
 * `left < place`, with a relaxed load. gcc gives every atomic load an instruction of its own, and
 * the fast paths are short enough for that to show.
 */
BSI_INLINE bool is_less(intptr_t left, const _Atomic intptr_t *place)
{
#if defined(__x86_64__) && defined(__GCC_ASM_FLAG_OUTPUTS__) && !defined(BSI_SANITIZED)
    bool holds;
    __asm__ volatile("cmp %2, %1" : "=@ccl"(holds) : "r"(left), "m"(*(const intptr_t *)place));
    return holds;
#else
    return left < RELAXED_LOAD(*place);
#endif
}

#endif
