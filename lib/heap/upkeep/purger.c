#include "heap/upkeep/purger.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>

#include "heap/upkeep/upkeep.h"

#define STACK_BYTES (256 * KIB)

/* Odd while a thread is wanted. Each thread serves one value, and ends when that has passed. */
static _Atomic uint32_t generation;
static _Atomic uint32_t wakings;

static void *serve(void *own)
{
    for (uint32_t seen = wakings; generation == (uintptr_t)own; seen = wakings)
        bsi_os_wait(&wakings, seen, bsi_age_if_due());
    return NULL;
}

static void stop(void *unused)
{
    (void)unused;
    bsi_purger_set(false);
}

/* After main's pthread_exit, a process lasts as long as any thread does, and ours must not. */
static void stop_with_main_thread(void)
{
    static pthread_key_t key;
    static bool has_key;
    if (bsi_os_is_main_thread() && (has_key = has_key || pthread_key_create(&key, stop) == 0))
        pthread_setspecific(key, &key);
}

/* It takes none of the program's signals. A program's own TLS may need the default stack. */
static bool start(uint32_t own)
{
    int saved_errno = errno;
    sigset_t all;
    sigset_t before;
    pthread_attr_t small;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, STACK_BYTES);
    bool has_started = pthread_create(&thread, &small, serve, (void *)(uintptr_t)own) == 0 ||
                       pthread_create(&thread, NULL, serve, (void *)(uintptr_t)own) == 0;
    if (has_started)
        pthread_detach(thread);
    else
        atomic_compare_exchange_strong(&generation, &own, own + 1);
    pthread_attr_destroy(&small);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    stop_with_main_thread();
    errno = saved_errno;
    return has_started;
}

void bsi_purger_wake(void)
{
    wakings++;
    bsi_os_wake_one(&wakings);
}

bool bsi_purger_set(bool is_wanted)
{
    uint32_t seen = generation;
    do {
        if (seen % 2 == is_wanted)
            return true;
    } while (!atomic_compare_exchange_weak(&generation, &seen, seen + 1));
    bsi_purger_wake();
    return !is_wanted || start(seen + 1);
}

bool bsi_purger_is_on(void)
{
    return generation % 2;
}

void bsi_purger_restart(void)
{
    if (bsi_purger_is_on())
        start(generation);
}
