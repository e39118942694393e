/* A submission that comes as a zip or tar archive. The system's unzip and tar unpack it. */
#ifndef GRADER_ARCHIVE_H
#define GRADER_ARCHIVE_H

#include "base/util.h"

#define ARCHIVE_ENDINGS ".zip .tar .tgz .tbz2 .txz .gz .bz2 .xz"

/* A file with one of those endings. Its contents say which tool it needs. */
bool is_archive(const char *path);

/*
 * Unpacks it into `folder`, which is empty and our own, and leaves there only folders, files and
 * links among these. Returns NULL, or for the caller to free a sentence on why it will not.
 */
char *archive_unpack(const char *path, const char *folder);

#endif
