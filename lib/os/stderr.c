#include "os/stderr.h"

#include <unistd.h>

#include "os/files.h"

static bool has_first;
static struct os_file first;
static char path_of_first[256];
static int copy_of_first = -1;

static bool is_first(int fd)
{
    struct os_file file;
    return has_first && bsi_os_file_of(fd, &file) && file.device == first.device &&
           file.inode == first.inode;
}

/* NOLINTBEGIN(bugprone-reserved-identifier): what C++ compilers call for a thread_local */
extern int __cxa_thread_atexit_impl(void (*function)(void *), void *argument, void *library)
    __attribute__((weak, visibility("default")));
/* NOLINTEND(bugprone-reserved-identifier) */

/*
 * Many programs close stderr in an atexit handler, before we have our say. glibc's exit calls this
 * earlier still, so the heap holds no descriptor for as long as the program is at work.
 */
static void as_exit_begins(void *unused)
{
    (void)unused;
    if (!is_first(copy_of_first) && is_first(STDERR_FILENO))
        copy_of_first = bsi_os_copy_fd(STDERR_FILENO, STDERR_FILENO + 1);
}

void bsi_keep_stderr(void)
{
    if (has_first || !(has_first = bsi_os_file_of(STDERR_FILENO, &first)))
        return;
    bsi_os_read_link("/proc/self/fd/2", path_of_first, sizeof path_of_first);
    if (__cxa_thread_atexit_impl && bsi_os_is_main_thread())
        __cxa_thread_atexit_impl(as_exit_begins, NULL, &first);
}

/* Far from the numbers that the program gets, or that a script is likely to choose. */
void bsi_hold_stderr(void)
{
    const int out_of_the_way = 1000;
    for (int least = out_of_the_way; has_first && copy_of_first < 0 && least > STDERR_FILENO;
         least /= 2)
        copy_of_first = bsi_os_copy_fd(STDERR_FILENO, least);
}

void bsi_release_stderr(void)
{
    if (is_first(copy_of_first))
        bsi_os_close(copy_of_first);
    copy_of_first = -1;
}

/* Some programs close it even before they call exit. */
int bsi_first_stderr(void)
{
    if (is_first(STDERR_FILENO))
        return STDERR_FILENO;
    if (!is_first(copy_of_first) && *path_of_first)
        copy_of_first = bsi_os_append(path_of_first);
    return is_first(copy_of_first) ? copy_of_first : -1;
}

int bsi_stderr(void)
{
    struct os_file file;
    return bsi_os_file_of(STDERR_FILENO, &file) ? STDERR_FILENO : bsi_first_stderr();
}
