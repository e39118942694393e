/*
 * A folder of outputs, as --save writes. The user names the folder and we choose the names in it,
 * so it may lose only files that we wrote, that nobody has changed since, and that are no input.
 *
 * A hidden list in the folder tells which those are. After its heading, each line has a checksum
 * (64-bit FNV-1a, in hex), a space and a file's path from the folder. A checksum of 0 stands for
 * any contents.
 */
#ifndef RUNNER_FOLDER_H
#define RUNNER_FOLDER_H

#include "base/util.h"

enum entry_kind {
    ENTRY_TEXT,
    ENTRY_SCRIPT,
    ENTRY_PRODUCT /* not written, but a script in the folder will write it */
};

struct folder;

/* Nothing on disk changes before folder_commit. */
struct folder *folder_begin(const char *path);

/* Where to print the file's contents. `name` may go through folders. NULL for a product. */
FILE *folder_add(struct folder *folder, const char *name, enum entry_kind kind);

/*
 * Writes the files in place of all that we wrote there before, and frees `folder`. If any would
 * land on a file that is not ours, it writes none. False after reporting a failure.
 */
bool folder_commit(struct folder *folder);

/* Whether this file is as folder_commit wrote it, and so is no source of the user's. */
bool folder_wrote(const char *path);

#endif
