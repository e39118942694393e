#include "build/paths.h"

#include <stdlib.h>
#include <string.h>

char *folder_of(const char *path)
{
    const char *name = file_name_of(path);
    return name == path ? text_of(".")
                        : text_of("%.*s", (int)(name - path) - (name > path + 1), path);
}

char *stem_of(const char *path)
{
    const char *name = file_name_of(path);
    const char *ending = strrchr(name, '.');
    return text_of("%.*s", (int)(ending ? (size_t)(ending - name) : strlen(name)), name);
}

size_t shared_start(const char *one, const char *other, const char *separators)
{
    size_t shared = 0;
    for (size_t at = 0; one[at] && one[at] == other[at]; at++)
        shared = strchr(separators, one[at]) ? at + 1 : shared;
    return shared;
}

static size_t count_slashes(const char *path)
{
    size_t count = 0;
    for (; *path; path++)
        count += *path == '/';
    return count;
}

size_t steps_between(const char *one, const char *other)
{
    size_t shared = shared_start(one, other, "/");
    return count_slashes(one + shared) + count_slashes(other + shared);
}

/* With a final slash. A link to a file lies where the link does. */
static char *resolved(const char *path)
{
    char *as_folder = text_of("%s/.", path);
    char *real = realpath(as_folder, NULL);
    char *folder = real ? NULL : folder_of(path);
    real = real ? real : realpath(folder, NULL);
    char *whole = text_of("%s/%s%s", real ? real : folder, folder ? file_name_of(path) : "",
                          folder ? "/" : "");
    free(real);
    free(folder);
    free(as_folder);
    return whole;
}

bool lies_in(const char *path, const char *place)
{
    char *inner = resolved(path);
    char *outer = resolved(place);
    bool lies = starts_with(inner, outer);
    free(inner);
    free(outer);
    return lies;
}
