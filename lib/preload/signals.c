/*
 * A debugging switch installs a handler for crashes, which the program must not see. A JVM would
 * pass its own crashes on to it, and Rust would leave out its own. So we stand in front of the
 * calls that read and set a signal's action. With every switch off, they only pass each call on.
 */
#include <signal.h>

#include "os/signals.h"
#include "preload/symbols.h"

#ifdef __GLIBC__

/* Weak, as a static libc has them too. */
#define STAND_IN __attribute__((weak, visibility("default")))

typedef int action_setter(int number, const struct sigaction *action, struct sigaction *before);
typedef sighandler_t handler_setter(int number, sighandler_t handler);

/* NOLINTNEXTLINE(bugprone-reserved-identifier): glibc exports it, but no header declares it */
action_setter __sigaction;

/* They start as glibc's own, under other names, which are all that a static program has. */
static action_setter *_Atomic next_sigaction = __sigaction;
static handler_setter *_Atomic next_signal = ssignal;

/* At the start, as these calls may be made in a handler. */
__attribute__((constructor(101))) static void find_next_definitions(void)
{
    any_function *found = bsi_definitions_of("sigaction", "").after;
    if (found)
        next_sigaction = (action_setter *)found;
    if ((found = bsi_definitions_of("signal", "").after))
        next_signal = (handler_setter *)found;
}

static sighandler_t set_handler(handler_setter *set, int number, sighandler_t handler)
{
    bool is_watched = bsi_os_remove_handler(number);
    sighandler_t before = set(number, handler);
    if (is_watched)
        bsi_os_restore_handler(number);
    return before;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

STAND_IN int sigaction(int number, const struct sigaction *action, struct sigaction *before)
{
    bool is_watched = bsi_os_remove_handler(number);
    int result = next_sigaction(number, action, before);
    if (is_watched)
        bsi_os_restore_handler(number);
    return result;
}

STAND_IN sighandler_t signal(int number, sighandler_t handler)
{
    return set_handler(next_signal, number, handler);
}

/* NOLINTNEXTLINE(bugprone-reserved-identifier): what `signal` means in strict ISO C */
STAND_IN sighandler_t __sysv_signal(int number, sighandler_t handler)
{
    return set_handler(sysv_signal, number, handler);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

#endif
