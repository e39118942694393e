/*
 * The one way to open a file that the user has named as an output. It keeps outputs off inputs.
 *
 * Whatever reads a user's file, or has a tool read it, notes it here first. Files are known by
 * device and inode, so no spelling of a path and no link gets past.
 */
#ifndef RUNNER_OUTPUT_H
#define RUNNER_OUTPUT_H

#include "base/util.h"

/* Before the umask. */
#define FILE_MODE 0666
#define PROGRAM_MODE 0777 /* and a folder's */

/* "-" is standard input. Only a regular file can be lost, so anything else is passed over. */
void input_note(const char *path);

/* Notes the program that a command runs, and each file that its arguments name. */
void input_note_command(char *const *command);

bool is_input(const char *path);

/* Whether `path` is no input. Reports it if it is one. */
bool output_is_allowed(const char *path);

enum output_mode {
    OUTPUT_REPLACE,
    OUTPUT_APPEND /* what is there stays until the caller truncates it */
};

/* NULL after reporting why not. finish_output closes it. */
FILE *output_open(const char *path, enum output_mode mode);

#endif
