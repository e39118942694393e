#include "heap/base/lock.h"

#include "os/os.h"

enum {
    SPINS = 200,
    NAP_MS = 10
};

BSI_THREAD_LOCAL unsigned bsi_holds_all_locks;

static void relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static bool take(struct lock *lock)
{
    return !RELAXED_LOAD(lock->is_held) &&
           !atomic_exchange_explicit(&lock->is_held, 1, memory_order_acquire);
}

/* Each sleep announces itself anew, as a waker takes the announcement down. */
void bsi_lock_slowly(struct lock *lock)
{
    for (int spin = 0; spin < SPINS; spin++) {
        relax();
        if (take(lock))
            return;
    }
    for (atomic_store(&lock->has_sleepers, true); !take(lock);
         atomic_store(&lock->has_sleepers, true))
        bsi_os_wait(&lock->is_held, 1, NAP_MS);
}

void bsi_lock_wake(struct lock *lock)
{
    atomic_store(&lock->has_sleepers, false);
    bsi_os_wake_one(&lock->is_held);
}
