/*
 * The top of lib/debug: chooses the layer, and ties it to the process's start, forks and end.
 *
 *   checking.c   sampling.c   watch.c    the layers, of which one at most is on the heap
 *   dumps.c                              reports from a program that goes on running
 *   checks/      leaks/       profile/   guards, fences and crashes; the leak check; the profile
 *   stacks/                              taking, keeping and naming call stacks
 *   base/                                options, the sampler, records, and memory for our tables
 */
#include "debug/layers.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "debug/checking.h"
#include "debug/checks/crash.h"
#include "debug/checks/fence.h"
#include "debug/dumps.h"
#include "debug/leaks/exits.h"
#include "debug/leaks/leaks.h"
#include "debug/leaks/suppress.h"
#include "debug/profile/profile.h"
#include "debug/sampling.h"
#include "debug/watch.h"
#include "os/log.h"
#include "os/stderr.h"
#include "os/variables.h"

enum {
    FEWEST_BUCKET_BITS = 12,
    MOST_BUCKET_BITS = 22,
    SAMPLED_HEAP_BITS = 33 /* a heap of this size has a bucket for each sample */
};

static const struct layer *inner;
static struct layer chosen; /* that layer, with the calls below around it */
static bool has_started;

/* A process can have two copies of this library, one preloaded and one linked, and use one. */
static _Atomic bool is_in_use;

static bool is_switched_on(void)
{
    return bsi_options.debug || bsi_options.profile || bsi_options.fence;
}

static bool has_guards(void)
{
    return bsi_options.debug || bsi_options.fence;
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
    if (bsi_options.fence && !bsi_fence_start()) {
        bsi_log_print("buddyslab: no address space for fences\n");
        bsi_options.fence = 0;
    }
    if (!is_switched_on())
        return NULL;
    if (!bsi_stacks_start() || !bsi_records_start(bucket_bits())) {
        bsi_log_print("buddyslab: no memory for debugging or a profile\n");
        bsi_options = (struct layer_options){0};
        return NULL;
    }
    bsi_sampler_reseed();
    if (bsi_options.debug)
        bsi_exits_start();
    return bsi_options.debug ? &bsi_checking_layer : &bsi_sampling_layer;
}

/*
 * We may start before libc does. So what needs libc waits for the first allocation that is a safe
 * moment, and until then each one is made to come here.
 */
static void *allocate_at_first(const struct request *request)
{
    static atomic_flag has_begun = ATOMIC_FLAG_INIT;
    is_in_use = true;
    if (has_started && bsi_may_use_loader(request->caller) &&
        !atomic_flag_test_and_set(&has_begun)) {
        chosen.allocate = inner->allocate;
        bsi_unwind_load_system();
        if (has_guards())
            bsi_watch_crashes();
        bsi_dumps_start();
    }
    void *block = inner->allocate(request);
    if (chosen.allocate == allocate_at_first)
        bsi_credit = (struct credit){0};
    return block;
}

static void in_child_of_fork(bool had_threads)
{
    bsi_records.generation++;
    bsi_release_stderr();
    bsi_sampler_reseed();
    bsi_unwind_forked(had_threads);
    if (bsi_options.profile)
        bsi_profile_forked();
    bsi_dumps_forked();
}

bool bsi_debug_choose_layer(char **environment)
{
    if (debugger_is_watching()) {
        bsi_layer = &bsi_watching_layer;
        return true;
    }
    if (!environment)
        return false;
    const char *log = bsi_variable_text(environment, "LOG");
    if (log)
        bsi_log_to(log);
    bsi_read_options(environment);
    if ((inner = start_layer())) {
        chosen = *inner;
        chosen.allocate = allocate_at_first;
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
static BSI_NOINLINE long report_leaks_beyond(uintptr_t function, enum os_resumption resumption)
{
    struct live_stack own = {.bottom = (uintptr_t)&own};
    __builtin_unwind_init(); /* puts the registers in this frame, in case there is no way up */
    bsi_unwind_past(function, &own);
    long count = bsi_report_leaks(&own, resumption);
    __asm__ volatile("" : : "r"(&own) : "memory");
    return count;
}

long bs_heap_report_leaks(void)
{
    return bsi_options.debug ? report_leaks_beyond((uintptr_t)report_leaks_beyond, OS_RESUME_ALL)
                             : -1;
}

/* Gives whether leaks are to change the status. */
static bool finish(void)
{
    if (!is_in_use)
        return false;
    bsi_dumps_stop();
    bs_heap_write_profile();
    if (has_guards())
        bsi_check_all_blocks("exit");
    return bsi_options.debug && bsi_options.leaks &&
           report_leaks_beyond((uintptr_t)exit, OS_RESUME_FOR_EXIT) > 0 && bsi_options.exit_code;
}

#ifdef __GLIBC__

/* glibc lets a handler call exit again. It runs the other handlers, and takes the last status. */
static void at_end(int status, void *unused)
{
    (void)unused;
    if (finish() && (uint8_t)status == 0)
        exit(bsi_options.exit_code);
}

#else

/* No other libc tells us the status. */
__attribute__((destructor(101))) static void at_end(void)
{
    if (is_switched_on() && finish()) {
        fflush(NULL);
        _exit(bsi_options.exit_code);
    }
}

#define on_exit(handler, argument) ((void)0)

#endif

/* A shared library registers before libc has registered the destructors, and so runs after them. */
void bsi_debug_start(char **environment)
{
    bsi_drop_unsafe_variables(environment);
    if (!is_switched_on())
        return;
    bsi_keep_stderr();
    if (bsi_options.debug)
        bsi_hold_stderr();
    if (bsi_options.debug && bsi_options.suppressions)
        bsi_read_suppressions(bsi_options.suppressions);
    on_exit(at_end, NULL);
    bsi_unwind_want_system();
    bsi_dumps_prepare();
    has_started = true;
}
