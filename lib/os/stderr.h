/* Where to write at exit, when the program may have closed stderr or reused its descriptor. */
#ifndef BSI_OS_STDERR_H
#define BSI_OS_STDERR_H

/* At the start, if there will be something to say at exit. It may allocate. */
void bsi_keep_stderr(void);

/*
 * After that, holds a copy, as a pipe cannot be opened again. The child of a fork must release it:
 * a daemon would keep the reader waiting.
 */
void bsi_hold_stderr(void);
void bsi_release_stderr(void);

/* What was stderr at that time, or -1. Never a file that has since taken the descriptor over. */
int bsi_first_stderr(void);

/* What is stderr now; or if the program has closed that, the first. */
int bsi_stderr(void);

#endif
