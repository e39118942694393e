#include "guest/guest.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    SHOWN_FILES = 6
};

bool guest_of_baseline(struct guest *guest, const char *name)
{
    *guest = (struct guest){.path = name,
                            .course = *course_named("malloc"),
                            .program = open("/proc/self/exe", O_RDONLY | O_CLOEXEC),
                            .baseline = name};
    return guest->program >= 0;
}

void guest_clear(struct guest *guest)
{
    if (guest->program >= 0)
        close(guest->program);
    free(guest->root);
    free(guest->library);
    free(guest->spare_start);
    words_clear(&guest->files);
    words_clear(&guest->headers);
    words_clear(&guest->guesses);
    words_clear(&guest->commands);
    words_clear(&guest->objects);
    words_clear(&guest->aliases);
    free(guest->heap_source);
    *guest = (struct guest){.program = -1};
}

void guest_print_title(const struct guest *guest, const char *type, FILE *file)
{
    const struct words *files = &guest->files;
    fprintf(file, "%s (%s", guest->path, guest->course.title);
    if (type)
        fprintf(file, ", as %s", type);
    if (guest->is_32_bit)
        fputs(", 32-bit", file);
    bool is_plain =
        files->count == 1 && !strcmp(file_name_of(guest->root), file_name_of(guest->path));
    for (size_t index = 0; !is_plain && index < least_of(files->count, SHOWN_FILES); index++)
        fprintf(file, "%s %s", index ? "," : ";", file_name_of(files->items[index]));
    if (files->count > SHOWN_FILES)
        fprintf(file, " and %zu more", files->count - SHOWN_FILES);
    fputc(')', file);
}
