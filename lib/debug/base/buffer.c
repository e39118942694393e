#include "debug/base/buffer.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "core/assert.h"
#include "os/files.h"

#define STEP_BYTES (64 * KIB)

static char *end_of(const struct buffer *buffer)
{
    return (char *)buffer->start + buffer->bytes;
}

static bool make_room(struct buffer *buffer, size_t bytes)
{
    if (bytes < buffer->room - buffer->bytes)
        return true;
    size_t room = align_up(max_u64(buffer->bytes + bytes + 1, 2 * buffer->room), STEP_BYTES);
    void *start =
        buffer->start ? bsi_os_remap(buffer->start, buffer->room, room) : bsi_os_map(room);
    if (start) {
        buffer->start = start;
        buffer->room = room;
    }
    buffer->has_failed |= !start;
    return start;
}

void *bsi_buffer_extend(struct buffer *buffer, size_t bytes)
{
    if (!make_room(buffer, bytes))
        return NULL;
    buffer->bytes += bytes;
    BSI_ASSERT(buffer->bytes < buffer->room);
    *end_of(buffer) = '\0';
    return end_of(buffer) - bytes;
}

void bsi_buffer_add(struct buffer *buffer, const void *from, size_t bytes)
{
    void *to = bsi_buffer_extend(buffer, bytes);
    if (to && bytes)
        memcpy(to, from, bytes);
}

void bsi_buffer_print(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *to = length >= 0 ? bsi_buffer_extend(buffer, (size_t)length) : NULL;
    if (!to)
        return;
    va_start(arguments, format);
    vsnprintf(to, (size_t)length + 1, format, arguments);
    va_end(arguments);
}

static int read_up_to(struct buffer *buffer, int fd, size_t most_bytes)
{
    long count = 1;
    while (count > 0 && buffer->bytes <= most_bytes && make_room(buffer, STEP_BYTES / 2)) {
        count = bsi_os_read(fd, end_of(buffer), STEP_BYTES / 2);
        bsi_buffer_extend(buffer, count > 0 ? (size_t)count : 0);
    }
    bsi_os_close(fd);
    return count <= 0 ? (int)-count : buffer->has_failed ? ENOMEM : EFBIG;
}

void bsi_buffer_read(struct buffer *buffer, int fd)
{
    read_up_to(buffer, fd, SIZE_MAX);
}

int bsi_buffer_read_file(struct buffer *buffer, const char *path, size_t most_bytes)
{
    int fd = bsi_os_open(path);
    if (fd < 0)
        return -fd;
    bsi_os_make_blocking(fd);
    return read_up_to(buffer, fd, most_bytes);
}

void bsi_buffer_free(struct buffer *buffer)
{
    if (buffer->start)
        bsi_os_unmap(buffer->start, buffer->room);
    *buffer = (struct buffer){0};
}

char *bsi_next_line(char **text)
{
    char *line = *text;
    char *end = line ? strchr(line, '\n') : NULL;
    if (!end)
        return NULL;
    *end = '\0';
    *text = end + 1;
    return line;
}

void *bsi_bump_allocate(struct bump *bump, size_t bytes)
{
    BSI_ASSERT(bytes <= 4 * STEP_BYTES && bytes % sizeof(void *) == 0);
    if (bytes > bump->left) {
        size_t fresh_bytes = align_up(bump->given / 8 + 1, 4 * STEP_BYTES);
        char *fresh = bsi_os_map(fresh_bytes);
        if (!fresh)
            return NULL;
        bump->next = fresh;
        bump->left = fresh_bytes;
    }
    bump->next += bytes;
    bump->left -= bytes;
    bump->given += bytes;
    return bump->next - bytes;
}
