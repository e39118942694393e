#include "debug/base/mappings.h"

#include <stdlib.h>
#include <string.h>

#include "os/files.h"

static const char *next_field(const char *text)
{
    text += strcspn(text, " ");
    return text + strspn(text, " ");
}

/* The line reads: start-end rwxp offset device inode path. */
static struct mapping parse_heading(const char *line)
{
    const char *rights = next_field(line);
    const char *offset = next_field(rights);
    return (struct mapping){.start = strtoul(line, NULL, 16),
                            .end = strtoul(line + strcspn(line, "-") + 1, NULL, 16),
                            .offset = strtoul(offset, NULL, 16),
                            .path = next_field(next_field(next_field(offset))),
                            .can_read = rights[0] == 'r',
                            .can_write = rights[1] == 'w',
                            .can_run = rights[2] == 'x',
                            .is_shared = rights[3] == 's'};
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Each detail has a line, and "Anonymous" is the first of these. */
static void parse_detail(const char *line, struct mapping *mapping)
{
    bool is_zero = *next_field(line) == '0';
    if (starts_with(line, "Anonymous:"))
        mapping->is_pristine = is_zero;
    else if (starts_with(line, "Swap:") || starts_with(line, "Private_Hugetlb:"))
        mapping->is_pristine &= is_zero;
    if (starts_with(line, "Swap:"))
        mapping->is_in_swap = !is_zero;
    if (starts_with(line, "VmFlags:")) {
        mapping->is_device = strstr(line, " io") || strstr(line, " pf");
        mapping->may_be_written = strstr(line, " sh");
    }
}

bool bsi_is_shared_memory(const struct mapping *mapping)
{
    static const char *const starts[] = {"/dev/zero", "/dev/shm/", "/memfd:", "/SYSV",
                                         "[anon_shmem:"};
    for (size_t at = 0; at < sizeof starts / sizeof *starts; at++)
        if (starts_with(mapping->path, starts[at]))
            return true;
    return false;
}

/* /proc/self will not do, as it is empty once the first thread has ended. */
bool bsi_mappings_read(struct mappings *mappings, enum mapping_detail detail)
{
    struct mapping *last = NULL;
    bsi_buffer_read(&mappings->text,
                    bsi_os_open(detail == MAPPINGS_WITH_DETAILS ? "/proc/thread-self/smaps"
                                                                : "/proc/thread-self/maps"));
    for (char *rest = mappings->text.start, *line; (line = bsi_next_line(&rest));) {
        bool is_detail = *line >= 'A' && *line <= 'Z';
        if (is_detail && last)
            parse_detail(line, last);
        else if (!is_detail && (last = bsi_buffer_extend(&mappings->list, sizeof *last)))
            *last = parse_heading(line);
    }
    return last && !mappings->text.has_failed && !mappings->list.has_failed;
}

void bsi_mappings_free(struct mappings *mappings)
{
    bsi_buffer_free(&mappings->list);
    bsi_buffer_free(&mappings->text);
}
