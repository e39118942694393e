/* The process's start, forks and end. The heap works before and after all of this. */
#include "heap/control/hooks.h"

#include <pthread.h>
#include <unistd.h>

#include "heap/control/control.h"
#include "heap/control/freeze.h"
#include "heap/layer.h"
#include "heap/slabs/slabs.h"
#include "heap/upkeep/purger.h"
#include "os/stderr.h"

static bool prints_stats;

/* NOLINTNEXTLINE(bugprone-reserved-identifier): glibc has it from 2.32 */
extern char __libc_single_threaded __attribute__((weak, visibility("default")));

static BSI_THREAD_LOCAL bool fork_has_locked;

bool bsi_fork_needs_locks(void)
{
    return !&__libc_single_threaded || !__libc_single_threaded;
}

static void before_fork(void)
{
    if ((fork_has_locked = bsi_fork_needs_locks()))
        bsi_lock_all();
    bsi_pages_before_fork();
}

static void in_parent(void)
{
    if (fork_has_locked)
        bsi_unlock_all();
}

static void in_child(void)
{
    bsi_threads_forget_others();
    bsi_pages_after_fork(fork_has_locked);
    if (bsi_layer && bsi_layer->in_child_of_fork)
        bsi_layer->in_child_of_fork(fork_has_locked);
    in_parent();
    bsi_purger_restart();
}

void bsi_watch_forks(void)
{
    static atomic_flag is_watching = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&is_watching))
        pthread_atfork(before_fork, in_parent, in_child);
}

/*
 * libbuddyslab-malloc.so is linked to start first. libc has not set `environ` by then, but glibc
 * passes the environment to constructors.
 */
__attribute__((constructor(102))) static void at_start(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
#ifndef __GLIBC__
    environment = environ;
#endif
    bsi_watch_forks();
    bsi_thread_make_key();
    bsi_os_prepare_fences();
    if ((prints_stats = bsi_read_variables(environ ? environ : environment)))
        bsi_keep_stderr();
}

__attribute__((destructor(101))) static void at_end(void)
{
    if (prints_stats && bsi_held_bytes() > 0 && bsi_first_stderr() >= 0)
        bs_heap_print_stats(bsi_first_stderr());
}

const char bsi_process_hooks = 0;
