/* CS107's way to stop in a debugger, which does nothing outside one. */
#ifndef BS_COURSE_DEBUG_BREAK_H
#define BS_COURSE_DEBUG_BREAK_H

#include <signal.h>

#define breakpoint() (signal(SIGTRAP, SIG_IGN), (void)raise(SIGTRAP))

#endif
