#include "os/os.h"

#include <fcntl.h>
#include <linux/futex.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "os/call.h"

struct os_thread bsi_os_this_thread(void)
{
    return (struct os_thread){(int)SYSTEM_CALL(getpid, 0), (int)SYSTEM_CALL(gettid, 0)};
}

bool bsi_os_has_ended(struct os_thread other, struct os_thread self)
{
    const int no_signal = 0; /* asks only whether the thread exists */
    return other.process == self.process &&
           SYSTEM_CALL(tgkill, other.process, other.thread, no_signal) == -ESRCH;
}

void bsi_os_wait(const void *word, uint32_t value)
{
    (void)SYSTEM_CALL(futex, word, FUTEX_WAIT_PRIVATE, value, NULL);
}

void bsi_os_wake_one(const void *word)
{
    (void)SYSTEM_CALL(futex, word, FUTEX_WAKE_PRIVATE, 1);
}

void bsi_os_print(int fd, const char *format, ...)
{
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (const char *rest = text; *rest;) {
        long written = SYSTEM_CALL(write, fd, rest, strlen(rest));
        if (written <= 0 && written != -EINTR)
            return;
        rest += written > 0 ? written : 0;
    }
}

int bsi_os_copy_fd(int fd)
{
    const int lowest = 100;
    long copy = SYSTEM_CALL(fcntl, fd, F_DUPFD_CLOEXEC, lowest);
    return has_failed(copy) ? -1 : (int)copy;
}

bool bsi_os_is_open(int fd)
{
    return !has_failed(SYSTEM_CALL(fcntl, fd, F_GETFD));
}
