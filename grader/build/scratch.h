/* Temporary folders, under $TMPDIR or else /tmp. */
#ifndef GRADER_SCRATCH_H
#define GRADER_SCRATCH_H

/* A new one, by a path with no link in it, for the caller to free. NULL, with errno, on failure. */
char *scratch_make(void);

/* Removes a folder and all that it holds, and follows no link. Takes NULL too. */
void scratch_remove(const char *folder);

#endif
