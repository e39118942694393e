/* The file is opened for each report, so a quiet process leaves none, and holds no descriptor. */
#include "os/log.h"

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "os/files.h"
#include "os/stderr.h"
#include "os/variables.h"

enum {
    MOST_SHOWN = 120 /* characters of the prefix */
};

static char full_prefix[PATH_MAX];

static void complain(const char *prefix, int error)
{
    char shown[MOST_SHOWN + 1];
    bsi_show_value(shown, sizeof shown, prefix);
    bsi_os_print(bsi_stderr(), "buddyslab: cannot write the log %s.*: %s\n", shown,
                 bsi_os_reason_for(error));
}

void bsi_log_to(const char *prefix)
{
    if (!bsi_os_full_path(full_prefix, sizeof full_prefix, prefix))
        complain(prefix, ENAMETOOLONG);
}

static bool write_to_file(const char *text, size_t bytes)
{
    char path[sizeof full_prefix + sizeof ".-2147483648"];
    snprintf(path, sizeof path, "%s.%d", full_prefix, bsi_os_this_thread().process);
    int fd = bsi_os_create_or_append(path);
    int outcome = fd < 0 ? fd : bsi_os_write(fd, text, bytes);
    bsi_os_close(fd);
    if (outcome < 0)
        complain(full_prefix, -outcome);
    return outcome == 0;
}

void bsi_log_write(const char *text, size_t bytes)
{
    if (!*full_prefix || !write_to_file(text, bytes))
        bsi_os_write(bsi_stderr(), text, bytes);
}

void bsi_log_print(const char *format, ...)
{
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    bsi_log_write(text, strlen(text));
}
