#include "os/os.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>

#include "os/call.h"

/* The kernel's numbers. Its headers do not come with every libc. */
enum {
    FUTEX_WAIT_PRIVATE = 128,
    FUTEX_WAKE_PRIVATE = 129,
    MEMBARRIER_PRIVATE_EXPEDITED = 8,
    MEMBARRIER_REGISTER_PRIVATE_EXPEDITED = 16
};

struct os_thread bsi_os_this_thread(void)
{
    return (struct os_thread){(int)SYSTEM_CALL(getpid, 0), (int)SYSTEM_CALL(gettid, 0)};
}

bool bsi_os_is_main_thread(void)
{
    struct os_thread self = bsi_os_this_thread();
    return self.thread == self.process;
}

bool bsi_os_has_ended(struct os_thread other, struct os_thread self)
{
    const int no_signal = 0; /* asks only whether the thread exists */
    return other.process == self.process &&
           SYSTEM_CALL(tgkill, other.process, other.thread, no_signal) == -ESRCH;
}

void bsi_os_wait(const void *word, uint32_t value, uint64_t milliseconds)
{
    long timeout[] = {(long)(milliseconds / 1000), (long)(milliseconds % 1000 * 1000000)};
    (void)SYSTEM_CALL(futex, word, FUTEX_WAIT_PRIVATE, value, timeout);
}

void bsi_os_wake_one(const void *word)
{
    (void)SYSTEM_CALL(futex, word, FUTEX_WAKE_PRIVATE, 1);
}

void bsi_os_prepare_fences(void)
{
    (void)SYSTEM_CALL(membarrier, MEMBARRIER_REGISTER_PRIVATE_EXPEDITED, 0, 0);
}

bool bsi_os_fence_all_threads(void)
{
    if (SYSTEM_CALL(membarrier, MEMBARRIER_PRIVATE_EXPEDITED, 0, 0) == 0)
        return true;
    bsi_os_prepare_fences();
    return SYSTEM_CALL(membarrier, MEMBARRIER_PRIVATE_EXPEDITED, 0, 0) == 0;
}

bool bsi_os_is_privileged(void)
{
    return KEEPING_ERRNO(getauxval(AT_SECURE)) != 0;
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

bool bsi_os_file_of(int fd, struct os_file *file)
{
    struct stat status;
    if (has_failed(KEEPING_ERRNO(fstat(fd, &status))))
        return false;
    *file = (struct os_file){status.st_dev, status.st_ino};
    return true;
}

int bsi_os_copy_fd(int fd, int least)
{
    long copy = SYSTEM_CALL(fcntl, fd, F_DUPFD_CLOEXEC, least);
    return has_failed(copy) ? -1 : (int)copy;
}
