/*
 * BSI_ASSERT states what a function relies on, or what it has just made true. It is never a check
 * of the user's input, which every build makes.
 *
 * The unit tests, the sanitizer builds and `configure --enable-assertions` define BSI_ASSERTIONS.
 * Without it the condition is compiled but never run, so it must have no effect.
 */
#ifndef BSI_ASSERT_H
#define BSI_ASSERT_H

#define BSI_QUOTE(text) #text
#define BSI_QUOTE_VALUE(macro) BSI_QUOTE(macro)

#ifndef BSI_ASSERTIONS
#define BSI_ASSERT(condition) ((void)(0 && (condition)))
#elif __STDC_HOSTED__
#include <stdio.h>
#include <stdlib.h>
/* libc's own assert allocates its message, and we may be the malloc. */
#define BSI_ASSERT(condition)                                                                      \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (fputs(__FILE__ ":" BSI_QUOTE_VALUE(__LINE__) ": untrue: " #condition "\n", stderr),    \
            abort()))
#else
#define BSI_ASSERT(condition) ((condition) ? (void)0 : __builtin_trap())
#endif

#endif
