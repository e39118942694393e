#include "heap/lock.h"

#include "os/os.h"

enum {
    UNLOCKED,
    LOCKED,
    CONTENDED, /* locked, and someone may be asleep on it */
    SPINS = 100
};

_Alignas(64) struct lock bsi_registry_lock, bsi_pages_lock, bsi_meta_lock;
BSI_THREAD_LOCAL unsigned bsi_holds_all_locks;

static bool try_lock(struct lock *lock)
{
    uint32_t expected = UNLOCKED;
    return atomic_compare_exchange_strong_explicit(&lock->state, &expected, LOCKED,
                                                   memory_order_acquire, memory_order_relaxed);
}

static void relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

void bsi_lock(struct lock *lock)
{
    if (bsi_holds_all_locks || BSI_LIKELY(try_lock(lock)))
        return;
    for (int spin = 0; spin < SPINS; spin++) {
        relax();
        if (RELAXED_LOAD(lock->state) == UNLOCKED && try_lock(lock))
            return;
    }
    while (atomic_exchange_explicit(&lock->state, CONTENDED, memory_order_acquire) != UNLOCKED)
        bsi_os_wait(&lock->state, CONTENDED);
}

void bsi_unlock(struct lock *lock)
{
    if (!bsi_holds_all_locks &&
        atomic_exchange_explicit(&lock->state, UNLOCKED, memory_order_release) == CONTENDED)
        bsi_os_wake_one(&lock->state);
}
