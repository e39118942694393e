#include "os/files.h"

#include <fcntl.h>
#include <spawn.h>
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

void bsi_os_close(int fd)
{
    if (fd >= 0)
        (void)SYSTEM_CALL(close, fd);
}

void bsi_os_remove(const char *path)
{
    (void)SYSTEM_CALL(unlinkat, AT_FDCWD, path, 0);
}

size_t bsi_os_read(int fd, void *to, size_t bytes)
{
    long count = UNINTERRUPTED(SYSTEM_CALL(read, fd, to, bytes));
    return count > 0 ? (size_t)count : 0;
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

bool bsi_os_current_folder(char *path, size_t room)
{
    return SYSTEM_CALL(getcwd, path, room) > 0 && *path == '/';
}

void bsi_os_path_of_stderr(char *path, size_t room)
{
    long length = SYSTEM_CALL(readlinkat, AT_FDCWD, "/proc/self/fd/2", path, room);
    path[length > 0 && (size_t)length < room && *path == '/' ? length : 0] = '\0';
}

static bool spawn_into(int fd, const char *const *arguments, int *process)
{
    char *const environment[] = {NULL};
    posix_spawn_file_actions_t actions;
    if (posix_spawn_file_actions_init(&actions) != 0)
        return false;
    bool has_started =
        posix_spawn_file_actions_adddup2(&actions, fd, STDOUT_FILENO) == 0 &&
        posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0) == 0 &&
        posix_spawnp(process, *arguments, &actions, NULL, (char *const *)arguments, environment) ==
            0;
    posix_spawn_file_actions_destroy(&actions);
    return has_started;
}

int bsi_os_spawn(const char *const *arguments, int *process)
{
    int ends[2];
    if (SYSTEM_CALL(pipe2, ends, O_CLOEXEC) != 0)
        return -1;
    bool has_started = KEEPING_ERRNO(spawn_into(ends[1], arguments, process));
    bsi_os_close(ends[1]);
    if (has_started)
        return ends[0];
    bsi_os_close(ends[0]);
    return -1;
}

void bsi_os_reap(int process)
{
    (void)UNINTERRUPTED(SYSTEM_CALL(wait4, process, NULL, 0, NULL));
}
