/* Where reports go: to the file PREFIX.PID if there is a log, and else to stderr. */
#ifndef BSI_OS_LOG_H
#define BSI_OS_LOG_H

#include <stddef.h>

/* At the start. A prefix is taken from the folder that is current now. */
void bsi_log_to(const char *prefix);

/* With one write, so that reports do not mingle. If the file fails, stderr gets the text. */
void bsi_log_write(const char *text, size_t bytes);

/* The same for a line of up to 255 bytes. */
void bsi_log_print(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
