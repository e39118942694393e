/* Files, for reports and profiles. As in os.h, no call allocates or changes errno. */
#ifndef BSI_OS_FILES_H
#define BSI_OS_FILES_H

#include "os/os.h"

/* These four give a descriptor, or minus the error's number. */
int bsi_os_open(const char *path);
int bsi_os_create(const char *path);           /* never over a file that exists */
int bsi_os_append(const char *path);           /* to one that does */
int bsi_os_create_or_append(const char *path); /* never through a symbolic link */

/* A few words on why a file could not be read, made or written. */
const char *bsi_os_reason_for(int error);

void bsi_os_close(int fd);
void bsi_os_remove(const char *path);

/* bsi_os_open never waits, not even for a pipe to be written. After this, reads do. */
void bsi_os_make_blocking(int fd);

/* Gives how many bytes it read, or minus the error's number. */
long bsi_os_read(int fd, void *to, size_t bytes);
/* Gives 0 on an error too. */
size_t bsi_os_read_at(int fd, void *to, size_t bytes, uint64_t offset);

/* Writes all the bytes. Gives 0, or minus the error's number. */
int bsi_os_write(int fd, const void *from, size_t bytes);

/* A whole regular file, to read and then to give to bsi_os_unmap; or NULL. */
const void *bsi_os_map_file(const char *path, size_t *bytes);

/* The path from the root, if the current folder is known. False, and empty, if it does not fit. */
bool bsi_os_full_path(char *to, size_t room, const char *path);

/* Leaves `path` empty unless the link leads to a path from the root that fits. */
void bsi_os_read_link(const char *link, char *path, size_t room);

/*
 * Starts a program from the PATH with an empty environment, and gives a descriptor from which to
 * read its output, or -1.
 */
int bsi_os_spawn(const char *const *arguments, int *process);
void bsi_os_reap(int process);

#endif
