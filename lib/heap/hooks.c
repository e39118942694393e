/* The process's start, forks and end. The heap works before and after all of this. */
#include "heap/hooks.h"

#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "heap/pages/region.h"
#include "heap/slabs/thread.h"

static int spare_stderr = -1; /* many programs close stderr before our destructor runs */
static bool prints_stats;

static bool wants_stats(char **environment)
{
    static const char prefix[] = "BUDDYSLAB_STATS=";
    for (; environment && *environment; environment++)
        if (strncmp(*environment, prefix, sizeof prefix - 1) == 0)
            return !strchr("0", (*environment)[sizeof prefix - 1]);
    return false;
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
    pthread_atfork(bsi_lock_all, bsi_unlock_all, bsi_unlock_all_in_child);
    bsi_thread_make_key();
    if ((prints_stats = wants_stats(environ ? environ : environment)))
        spare_stderr = bsi_os_copy_fd(STDERR_FILENO);
}

__attribute__((destructor(101))) static void at_end(void)
{
    if (prints_stats && ACQUIRE_LOAD(bsi_region_count) > 0)
        bs_heap_print_stats(bsi_os_is_open(STDERR_FILENO) ? STDERR_FILENO : spare_stderr);
}

const char bsi_process_hooks = 0;
