#include "build/owner.h"

#include <regex.h>

enum {
    PREFIX, /* the whole match */
    OWNER,
    PART_COUNT
};

/* The prefixes of Moodle, Blackboard and Canvas. */
static const char *const patterns[] = {
    "^(.+_[0-9]+_)assignsubmission_file_",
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
