#include "build/owner.h"

#include <regex.h>
#include <string.h>

#include "build/paths.h"
#include "courses/course.h"

enum {
    PREFIX, /* the whole match */
    OWNER,
    PART_COUNT
};

/* The prefixes of Moodle, Blackboard and Canvas. */
static const char *const patterns[] = {
    "^(.+_[0-9]+_)assignsubmission_file_?",
    "^(.+_)attempt_[-0-9]+_",
    "^([^0-9]+_[0-9]+_)[0-9]+_",
};

static size_t end_of(const char *name, int part)
{
    static regex_t compiled[COUNT_OF(patterns)];
    static size_t compiled_count;
    for (; compiled_count < COUNT_OF(patterns); compiled_count++)
        if (regcomp(&compiled[compiled_count], patterns[compiled_count], REG_EXTENDED) != 0)
            must_have(NULL);
    regmatch_t parts[PART_COUNT];
    for (size_t index = 0; index < COUNT_OF(patterns); index++)
        if (regexec(&compiled[index], name, PART_COUNT, parts, 0) == 0)
            return (size_t)parts[part].rm_eo;
    return 0;
}

size_t owner_length(const char *name)
{
    return end_of(name, OWNER);
}

const char *plain_name(const char *name)
{
    return name + end_of(name, PREFIX);
}

/* Those at which its path may name an owner, as in ann/mm.c or ann_mm.c, but not in my_memory.c. */
static const char *separators_in(const char *root)
{
    const char *name = file_name_of(root);
    for (const struct course *course = courses; course < courses + course_count; course++)
        if (course->files && is_among(name, course->files))
            return "/";
    return strpbrk(name, "_- ") ? "/_- " : "/";
}

bool is_foreign(const char *path, const char *root, const struct words *rivals)
{
    size_t length = owner_length(file_name_of(root));
    if (length && owner_length(file_name_of(path)))
        return strncmp(file_name_of(path), file_name_of(root), length) != 0;
    const char *separators = separators_in(root);
    size_t shared = shared_start(path, root, separators);
    for (size_t index = 0; index < rivals->count; index++)
        if (shared_start(path, rivals->items[index], separators) > shared)
            return true;
    return false;
}

size_t prefix_length(const char *path, const char *root, const struct words *rivals)
{
    const char *name = file_name_of(path);
    size_t length = (size_t)(plain_name(name) - name);
    return length || !rivals->count ? length
                                    : shared_start(name, file_name_of(root), separators_in(root));
}
