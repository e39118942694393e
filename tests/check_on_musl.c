/* What Debian's Check, which is built for glibc, needs in order to link with musl. CI uses it. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>

#ifndef __GLIBC__

/* NOLINTBEGIN(bugprone-reserved-identifier, misc-unused-parameters): glibc's names and arguments */

#define WITH_ARGUMENTS(call)                                                                       \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    int result = call;                                                                             \
    va_end(arguments);                                                                             \
    return result

int __vfprintf_chk(FILE *stream, int level, const char *format, va_list arguments)
{
    return vfprintf(stream, format, arguments);
}

int __vsnprintf_chk(char *text, size_t size, int level, size_t room, const char *format,
                    va_list arguments)
{
    return vsnprintf(text, size, format, arguments);
}

int __fprintf_chk(FILE *stream, int level, const char *format, ...)
{
    WITH_ARGUMENTS(vfprintf(stream, format, arguments));
}

int __printf_chk(int level, const char *format, ...)
{
    WITH_ARGUMENTS(vprintf(format, arguments));
}

int __snprintf_chk(char *text, size_t size, int level, size_t room, const char *format, ...)
{
    WITH_ARGUMENTS(vsnprintf(text, size, format, arguments));
}

void __longjmp_chk(jmp_buf place, int value)
{
    longjmp(place, value);
}

/* No test cancels a thread that is inside Check. */
void __pthread_register_cancel(void *handler)
{
}

void __pthread_unregister_cancel(void *handler)
{
}

/* NOLINTEND(bugprone-reserved-identifier, misc-unused-parameters) */

#endif
