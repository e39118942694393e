/*
 * fork must take the heap's locks after every lock under which some thread may call malloc. glibc
 * does that for its own malloc from inside fork, and all that we have is a handler. So:
 *
 *   - Handlers run last to first. We stand in front of the call that registers them, and so
 *     register ours before any other library's, whichever starts first.
 *   - fork goes on to take three locks of glibc's under which glibc allocates. The list of streams
 *     has a recursive lock that we can take early. The list of handlers and the list of popen's
 *     children have not, so the two calls that allocate under them wait while a fork is under way.
 */
#include "preload/fork.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "heap/base/lock.h"
#include "heap/control/hooks.h"
#include "preload/symbols.h"

#ifdef __GLIBC__

#include <gnu/libc-version.h>

/* Weak, as a static libc has them too. */
#define STAND_IN __attribute__((weak, visibility("default")))

typedef int registrar(any_function *prepare, any_function *parent, any_function *child, void *dso);
typedef FILE *pipe_opener(const char *command, const char *mode);

/* NOLINTBEGIN(bugprone-reserved-identifier): glibc exports these, but no header declares them */
STAND_IN registrar __register_atfork;
pipe_opener _IO_popen;
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);
/* NOLINTEND(bugprone-reserved-identifier) */

static struct lock gate;
static _Atomic bool is_libcs_malloc; /* if another is, its own handler comes before the gate */
static BSI_THREAD_LOCAL unsigned gate_depth; /* a signal's handler may fork inside popen */
static BSI_THREAD_LOCAL bool fork_has_locked;

static void enter_gate(void)
{
    if (gate_depth++ == 0 && is_libcs_malloc)
        bsi_lock(&gate);
}

static void leave_gate(void)
{
    if (gate_depth == 1 && is_libcs_malloc)
        bsi_unlock(&gate);
    gate_depth--;
}

static void lock_libc(void)
{
    if ((fork_has_locked = bsi_fork_needs_locks())) {
        enter_gate();
        _IO_list_lock();
    }
}

static void unlock_libc(void)
{
    if (fork_has_locked) {
        _IO_list_unlock();
        leave_gate();
    }
}

static void reset_libc(void)
{
    if (fork_has_locked) {
        _IO_list_resetlock();
        leave_gate();
    }
}

static bool needs_gate(const char *since_version)
{
    return bsi_fork_needs_locks() && strverscmp(gnu_get_libc_version(), since_version) >= 0;
}

/* Where libc was loaded before us, nobody calls our stand-ins but ourselves. */
static any_function *next_definition(const char *name)
{
    struct definitions found = bsi_definitions_of(name, "");
    return found.after ? found.after : found.before;
}

/* Found at the start, as the child of a fork may find the loader's lock held. */
static registrar *_Atomic next_registrar;
static pipe_opener *_Atomic next_popen;

/* NOLINTNEXTLINE(bugprone-reserved-identifier) */
int __register_atfork(any_function *prepare, any_function *parent, any_function *child, void *dso)
{
    bsi_prepare_for_forks();
    if (!next_registrar)
        return 0;                       /* a static program with no fork in it */
    bool is_gated = needs_gate("2.36"); /* an older fork waits for the gate with the list locked */
    if (is_gated)
        enter_gate();
    int result = next_registrar(prepare, parent, child, dso);
    if (is_gated)
        leave_gate();
    return result;
}

/*
 * An older popen calls fork, and so must not hold the gate. Another library's stand-in may too, so
 * that holds it only where glibc is known to need it.
 */
STAND_IN FILE *popen(const char *command, const char *modes)
{
    bsi_prepare_for_forks();
    pipe_opener *open_pipe = next_popen ? next_popen : _IO_popen;
    if (!needs_gate(open_pipe == _IO_popen ? "2.29" : "2.41"))
        return open_pipe(command, modes);
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    enter_gate();
    FILE *stream = open_pipe(command, modes);
    leave_gate();
    pthread_setcancelstate(state, NULL);
    return stream;
}

void bsi_prepare_for_forks(void)
{
    static _Atomic bool has_begun;
    if (has_begun)
        return;
    next_registrar = (registrar *)next_definition("__register_atfork");
    next_popen = (pipe_opener *)next_definition("popen");
    is_libcs_malloc = !bsi_definitions_of("malloc", "").before;
    if (atomic_exchange(&has_begun, true))
        return;
    bsi_watch_forks();
    pthread_atfork(lock_libc, unlock_libc, reset_libc);
}

#else

void bsi_prepare_for_forks(void)
{
    bsi_watch_forks();
}

#endif
