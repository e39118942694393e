/*
 * The heap's locks, in the order in which they may be taken:
 *
 *   1. the registry     the list of threads, their tables of bins, and the table of classes
 *   2. a thread's lock  its bins' lists of slabs, and who owns those slabs. The orphanage counts
 *                       as a thread. Never two at once: a slab changes hands by way of no owner.
 *   3. the pages lock   the regions, their buddies, and the direct mappings
 *   4. the meta lock    the pool of bookkeeping
 *
 * Only fork and the checker take them all. None is held across a constructor, a destructor or
 * the fault handler. A waiter spins briefly and then sleeps.
 */
#ifndef BSI_LOCK_H
#define BSI_LOCK_H

#include <stdatomic.h>

#include "core/bits.h"

/* A few words of static TLS: reaching them never allocates, and dlopen can still find room. */
#define BSI_THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#define BSI_SHARED extern __attribute__((visibility("hidden")))

#define RELAXED_LOAD(place) atomic_load_explicit(&(place), memory_order_relaxed)
#define ACQUIRE_LOAD(place) atomic_load_explicit(&(place), memory_order_acquire)
#define RELAXED_STORE(place, value) atomic_store_explicit(&(place), value, memory_order_relaxed)
#define RELEASE_STORE(place, value) atomic_store_explicit(&(place), value, memory_order_release)

struct lock {
    _Atomic uint32_t state;
};

BSI_SHARED struct lock bsi_registry_lock, bsi_pages_lock, bsi_meta_lock;

/* While above 0, this thread's lock calls do nothing, so other fork handlers may allocate. */
BSI_SHARED BSI_THREAD_LOCAL unsigned bsi_holds_all_locks;

void bsi_lock(struct lock *lock);
void bsi_unlock(struct lock *lock);

#endif
