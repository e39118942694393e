/* The process's start, forks and end. The heap works before and after all of this. */
#include "heap/hooks.h"

#include <pthread.h>
#include <unistd.h>

#include "heap/freeze.h"
#include "heap/purger.h"
#include "heap/slabs/slabs.h"
#include "heap/variables.h"

static bool prints_stats;
static struct os_file first_stderr;
static int late_stderr = -1;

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
}

static void in_parent(void)
{
    if (fork_has_locked)
        bsi_unlock_all();
}

static void in_child(void)
{
    bsi_threads_forget_others();
    if (fork_has_locked)
        bsi_pages_forget_purges();
    in_parent();
    bsi_purger_restart();
}

static bool is_first_stderr(int fd)
{
    struct os_file file;
    return bsi_os_file_of(fd, &file) && file.device == first_stderr.device &&
           file.inode == first_stderr.inode;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): what C++ compilers call for a thread_local */
extern int __cxa_thread_atexit_impl(void (*function)(void *), void *argument, void *library)
    __attribute__((weak, visibility("default")));
/* NOLINTEND(bugprone-reserved-identifier) */

/*
 * Many programs close stderr in an atexit handler, before our destructor runs. glibc's exit calls
 * this earlier still, so the heap holds no descriptor for as long as the program is at work.
 */
static void as_exit_begins(void *unused)
{
    (void)unused;
    if (is_first_stderr(STDERR_FILENO))
        late_stderr = bsi_os_copy_fd(STDERR_FILENO);
}

/*
 * libbuddyslab-malloc.so is linked to start first, so its fork handler takes our locks last,
 * after other handlers have taken theirs. libc has not set `environ` by then, but glibc passes
 * the environment to constructors.
 */
__attribute__((constructor(101))) static void at_start(int argc, char **argv, char **environment)
{
    (void)argc;
    (void)argv;
#ifndef __GLIBC__
    environment = environ;
#endif
    pthread_atfork(before_fork, in_parent, in_child);
    bsi_thread_make_key();
    bsi_os_prepare_fences();
    prints_stats = bsi_read_variables(environ ? environ : environment) &&
                   bsi_os_file_of(STDERR_FILENO, &first_stderr);
    if (prints_stats && __cxa_thread_atexit_impl && bsi_os_is_main_thread())
        __cxa_thread_atexit_impl(as_exit_begins, NULL, &prints_stats);
}

/* Never into a file that has since taken the descriptor over. */
__attribute__((destructor(101))) static void at_end(void)
{
    if (!prints_stats || bsi_held_bytes() == 0)
        return;
    if (is_first_stderr(STDERR_FILENO))
        bs_heap_print_stats(STDERR_FILENO);
    else if (is_first_stderr(late_stderr))
        bs_heap_print_stats(late_stderr);
}

const char bsi_process_hooks = 0;
