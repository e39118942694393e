#include "os/files.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>

#include "os/call.h"

#define UNINTERRUPTED(call)                                                                        \
    __extension__({                                                                                \
        long result;                                                                               \
        while ((result = (call)) == -EINTR)                                                        \
            continue;                                                                              \
        result;                                                                                    \
    })

int bsi_os_open(const char *path)
{
    return (int)SYSTEM_CALL(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

int bsi_os_create(const char *path)
{
    return (int)SYSTEM_CALL(openat, AT_FDCWD, path, O_WRONLY | O_CLOEXEC | O_CREAT | O_EXCL, 0666);
}

int bsi_os_append(const char *path)
{
    return (int)SYSTEM_CALL(openat, AT_FDCWD, path,
                            O_WRONLY | O_CLOEXEC | O_APPEND | O_NOCTTY | O_NONBLOCK);
}

int bsi_os_create_or_append(const char *path)
{
    const int flags = O_WRONLY | O_CLOEXEC | O_APPEND | O_NOCTTY | O_NONBLOCK;
    return (int)SYSTEM_CALL(openat, AT_FDCWD, path, flags | O_CREAT | O_NOFOLLOW, 0666);
}

/* strerror may allocate, to translate. */
const char *bsi_os_reason_for(int error)
{
    switch (error) {
    case ENOENT:
    case ENOTDIR:
        return "no such folder";
    case EACCES:
    case EPERM:
    case EROFS:
        return "no permission";
    case ENAMETOOLONG:
        return "the name is too long";
    case ENOSPC:
    case EDQUOT:
        return "the disk is full";
    case EISDIR:
        return "it is a folder";
    case ELOOP:
        return "it is a symbolic link";
    case EFBIG:
        return "it is too large";
    case ENOMEM:
        return "out of memory";
    default:
        return "the system refuses";
    }
}

void bsi_os_close(int fd)
{
    if (fd >= 0)
        (void)SYSTEM_CALL(close, fd);
}

void bsi_os_remove(const char *path)
{
    (void)SYSTEM_CALL(unlinkat, AT_FDCWD, path, 0);
}

void bsi_os_make_blocking(int fd)
{
    (void)SYSTEM_CALL(fcntl, fd, F_SETFL, 0);
}

long bsi_os_read(int fd, void *to, size_t bytes)
{
    return UNINTERRUPTED(SYSTEM_CALL(read, fd, to, bytes));
}

size_t bsi_os_read_at(int fd, void *to, size_t bytes, uint64_t offset)
{
    long count = UNINTERRUPTED(SYSTEM_CALL(pread64, fd, to, bytes, offset));
    return count > 0 ? (size_t)count : 0;
}

int bsi_os_write(int fd, const void *from, size_t bytes)
{
    for (size_t done = 0; done < bytes;) {
        long count = UNINTERRUPTED(SYSTEM_CALL(write, fd, (const char *)from + done, bytes - done));
        if (count <= 0)
            return count ? (int)count : -EIO;
        done += (size_t)count;
    }
    return 0;
}

const void *bsi_os_map_file(const char *path, size_t *bytes)
{
    struct stat status;
    long start = -ENOENT;
    int fd = bsi_os_open(path);
    if (fd >= 0 && KEEPING_ERRNO(fstat(fd, &status)) == 0 && S_ISREG(status.st_mode)) {
        *bytes = (size_t)status.st_size;
        start = KEEPING_ERRNO(mmap(NULL, *bytes, PROT_READ, MAP_PRIVATE, fd, 0));
    }
    bsi_os_close(fd);
    return has_failed(start) ? NULL : (const void *)start;
}

bool bsi_os_full_path(char *to, size_t room, const char *path)
{
    size_t length = 0;
    if (*path != '/' && SYSTEM_CALL(getcwd, to, room) > 0 && *to == '/') {
        length = strlen(to);
        to[length++] = '/';
    }
    bool fits = strlen(path) < room - length;
    if (fits)
        memcpy(to + length, path, strlen(path) + 1);
    else
        *to = '\0';
    return fits;
}

void bsi_os_read_link(const char *link, char *path, size_t room)
{
    long length = SYSTEM_CALL(readlinkat, AT_FDCWD, link, path, room);
    path[length > 0 && (size_t)length < room && *path == '/' ? length : 0] = '\0';
}

/* In the child. A process that has closed its own may have any of these descriptors anywhere. */
static void become(const char *const *arguments, int output)
{
    char *const environment[] = {NULL};
    long copy = SYSTEM_CALL(fcntl, output, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    (void)SYSTEM_CALL(dup3, copy, STDOUT_FILENO, 0);
    bsi_os_close(STDERR_FILENO);
    execvpe(*arguments, (char *const *)arguments, environment);
}

/* posix_spawn would allocate. No handler of the program's may run in the child. */
static int spawn_into(int output, const char *const *arguments)
{
    uint64_t all = UINT64_MAX;
    uint64_t before;
    (void)SYSTEM_CALL(rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    int process = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (process == 0) {
        become(arguments, output); /* NOLINT(clang-analyzer-unix.Vfork) */
        _exit(1);
    }
    (void)SYSTEM_CALL(rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof all);
    return process;
}

int bsi_os_spawn(const char *const *arguments, int *process)
{
    int ends[2];
    if (SYSTEM_CALL(pipe2, ends, O_CLOEXEC) != 0)
        return -1;
    *process = (int)KEEPING_ERRNO(spawn_into(ends[1], arguments));
    bsi_os_close(ends[1]);
    if (*process > 0)
        return ends[0];
    bsi_os_close(ends[0]);
    return -1;
}

void bsi_os_reap(int process)
{
    (void)UNINTERRUPTED(SYSTEM_CALL(wait4, process, NULL, 0, NULL));
}
