#include "debug/dumps.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>

#include "debug/base/state.h"
#include "os/log.h"
#include "os/signals.h"

#define LONG_SLEEP_MS ((uint64_t)3600 * 1000)

static _Atomic uint32_t wakings;
static _Atomic bool is_asked;
static _Atomic bool is_stopped;
static bool has_started;
static struct lock busy;

static bool is_wanted(void)
{
    return (bsi_options.dump_ms || bsi_options.dump_signal) &&
           (bsi_options.debug || bsi_options.profile);
}

static void wake(void)
{
    wakings++;
    bsi_os_wake_one(&wakings);
}

static void on_signal(int number)
{
    (void)number;
    is_asked = true;
    wake();
}

static void dump(void)
{
    bsi_lock(&busy);
    bool was_asked = atomic_exchange(&is_asked, false);
    if (!is_stopped)
        bs_heap_write_profile();
    if (!is_stopped && (was_asked || bsi_options.leaks))
        bs_heap_report_leaks();
    bsi_unlock(&busy);
}

/* A period starts when the last dump has ended, so slow dumps leave the program time to run. */
static void *serve(void *unused)
{
    uint64_t period = bsi_options.dump_ms ? bsi_options.dump_ms : UINT64_MAX;
    uint64_t last = bsi_os_milliseconds();
    for (uint32_t seen = wakings; !is_stopped; seen = wakings) {
        uint64_t passed = bsi_os_milliseconds() - last;
        if (is_asked || passed >= period) {
            dump();
            last = bsi_os_milliseconds();
        } else {
            bsi_os_wait(&wakings, seen, min_u64(period - passed, LONG_SLEEP_MS));
        }
    }
    return unused;
}

static void stop(void *unused)
{
    (void)unused;
    is_stopped = true;
    wake();
}

/* After main's pthread_exit, a process lasts as long as any thread does, and ours must not. */
static void stop_with_main_thread(void)
{
    static pthread_key_t key;
    static bool has_key;
    if (bsi_os_is_main_thread() && (has_key = has_key || pthread_key_create(&key, stop) == 0))
        pthread_setspecific(key, &key);
}

static bool handle_signal(void)
{
    const struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART | SA_ONSTACK};
    return !bsi_os_is_crash_signal(bsi_options.dump_signal) &&
           sigaction(bsi_options.dump_signal, &action, NULL) == 0;
}

void bsi_dumps_prepare(void)
{
    if (is_wanted() && bsi_options.dump_signal && !handle_signal()) {
        bsi_log_print("buddyslab: ignoring BUDDYSLAB_DUMP_SIGNAL=%d: that signal cannot be used\n",
                      bsi_options.dump_signal);
        bsi_options.dump_signal = 0;
    }
    if (is_wanted())
        stop_with_main_thread();
}

/* The thread takes no signal but ours, which every other thread may have blocked. */
void bsi_dumps_start(void)
{
    int saved_errno = errno;
    sigset_t others;
    sigset_t before;
    pthread_t thread;
    if (!is_wanted())
        return;
    sigfillset(&others);
    if (bsi_options.dump_signal)
        sigdelset(&others, bsi_options.dump_signal);
    pthread_sigmask(SIG_SETMASK, &others, &before);
    if ((has_started = pthread_create(&thread, NULL, serve, NULL) == 0))
        pthread_detach(thread);
    else
        bsi_log_print("buddyslab: the thread for dumps could not start\n");
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = saved_errno;
}

void bsi_dumps_forked(void)
{
    busy = (struct lock){0};
    is_asked = is_stopped = false;
    if (has_started) {
        stop_with_main_thread();
        bsi_dumps_start();
    }
}

/* A dump may be waiting for the layer's lock, which we hold if a handler has called exit. */
void bsi_dumps_stop(void)
{
    stop(NULL);
    if (!bsi_debug_self.holds_lock) {
        bsi_lock(&busy);
        bsi_unlock(&busy);
    }
}
