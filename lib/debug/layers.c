/*
 * The top of lib/debug: chooses the layer, and ties it to the process's start, forks and end.
 *
 *   checking.c   sampling.c   watch.c      the layers, of which one at most is on the heap
 *   checks/      leaks/       profile/     guards and quarantine; the leak check; the profile
 *   stacks/                                taking, keeping and naming call stacks
 *   base/                                  records of blocks, and memory for our own tables
 */
#include "debug/layers.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "debug/checking.h"
#include "debug/leaks/exits.h"
#include "debug/leaks/leaks.h"
#include "debug/profile/profile.h"
#include "debug/sampling.h"
#include "debug/stacks/stacks.h"
#include "debug/watch.h"
#include "os/stderr.h"

enum {
    STATUS_OF_LEAKS = 23,
    FEWEST_BUCKET_BITS = 12,
    MOST_BUCKET_BITS = 22,
    SAMPLED_HEAP_BITS = 33 /* a heap of this size has a bucket for each sample */
};

static struct layer chosen;

static bool is_switched_on(void)
{
    return bsi_options.debug || bsi_options.profile;
}

static unsigned bucket_bits(void)
{
    unsigned gap_bits = bsi_options.debug ? 0 : highest_bit(bsi_options.interval);
    return (unsigned)min_u64(max_u64(SAMPLED_HEAP_BITS - gap_bits, FEWEST_BUCKET_BITS),
                             MOST_BUCKET_BITS);
}

static const struct layer *start_layer(void)
{
    if (bsi_options.profile && !bsi_profile_start())
        bsi_options.profile = NULL;
    if (!is_switched_on())
        return NULL;
    if (!bsi_stacks_start() || !bsi_records_start(bucket_bits())) {
        bsi_os_print(STDERR_FILENO, "buddyslab: no memory for debugging or a profile\n");
        bsi_options = (struct layer_options){0};
        return NULL;
    }
    if (bsi_options.debug)
        bsi_exits_start();
    return bsi_options.debug ? &bsi_checking_layer : &bsi_sampling_layer;
}

static void in_child_of_fork(bool had_threads)
{
    bsi_records.generation++;
    bsi_unwind_forked(had_threads);
    if (bsi_options.profile)
        bsi_profile_forked();
}

bool bsi_debug_choose_layer(char **environment)
{
    if (debugger_is_watching()) {
        bsi_layer = &bsi_watching_layer;
        return true;
    }
    if (!environment)
        return false;
    bsi_read_options(environment);
    const struct layer *layer = start_layer();
    if (layer) {
        chosen = *layer;
        chosen.in_child_of_fork = in_child_of_fork;
        bsi_layer = &chosen;
    }
    return true;
}

bs_status bs_heap_write_profile(void)
{
    if (!bsi_options.profile || !lock_tables())
        return BS_BAD_ARGUMENT;
    bool is_written = bsi_profile_write();
    unlock_tables();
    return is_written ? BS_OK : BS_NO_SPACE;
}

/* The frames from `function` inwards are dead, but for the registers that they have saved. */
static BSI_NOINLINE long report_leaks_beyond(uintptr_t function, bool is_ending)
{
    struct live_stack own = {.bottom = (uintptr_t)&own};
    __builtin_unwind_init(); /* puts the registers in this frame, in case there is no way up */
    bsi_unwind_past(function, &own);
    long count = bsi_report_leaks(&own, is_ending);
    __asm__ volatile("" : : "r"(&own) : "memory");
    return count;
}

long bs_heap_report_leaks(void)
{
    return bsi_options.debug ? report_leaks_beyond((uintptr_t)report_leaks_beyond, false) : -1;
}

/* A process can have two copies of this library, one preloaded and one linked, and use one. */
static bool is_in_use(void)
{
    return bs_heap_held_bytes() > 0 || bsi_profile_has_samples();
}

/* Gives whether there are leaks. */
static bool finish(void)
{
    if (!is_in_use())
        return false;
    bs_heap_write_profile();
    if (!bsi_options.debug)
        return false;
    bsi_check_all_blocks("exit");
    return bsi_options.leaks && report_leaks_beyond((uintptr_t)exit, true) > 0;
}

#ifdef __GLIBC__

/* glibc lets a handler call exit again. It runs the other handlers, and takes the last status. */
static void at_end(int status, void *unused)
{
    (void)unused;
    if (finish() && (uint8_t)status == 0)
        exit(STATUS_OF_LEAKS);
}

#else

/* No other libc tells us the status. */
__attribute__((destructor(101))) static void at_end(void)
{
    if (is_switched_on() && finish()) {
        fflush(NULL);
        _exit(STATUS_OF_LEAKS);
    }
}

#define on_exit(handler, argument) ((void)0)

#endif

/* A shared library registers before libc has registered the destructors, and so runs after them. */
void bsi_debug_start(void)
{
    if (!is_switched_on())
        return;
    bsi_keep_stderr();
    on_exit(at_end, NULL);
    bsi_unwind_want_system();
    bsi_credit = 0; /* so that the next allocation can load it */
}
