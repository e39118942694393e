#include "courses/course.h"

#include <ctype.h>
#include <string.h>

enum {
    LONGEST_NAME = 80
};

const struct course courses[] = {
#include "courses.inc"
};

const size_t course_count = COUNT_OF(courses);

/* Only the letters and digits count, so "CS:APP" is "csapp". */
static const char *simplified(const char *name, char *buffer)
{
    *buffer = '\0';
    for (; *name; name++)
        if (isalnum((unsigned char)*name))
            append(buffer, LONGEST_NAME, "%c", tolower((unsigned char)*name));
    return buffer;
}

const struct course *course_named(const char *name)
{
    char wanted[LONGEST_NAME];
    char other[LONGEST_NAME];
    simplified(name, wanted);
    const struct course *found = NULL;
    size_t count = 0;
    for (const struct course *course = courses; course < courses + course_count; course++) {
        if (!strcmp(wanted, simplified(course->name, other)) ||
            !strcmp(wanted, simplified(course->title, other)))
            return course;
        if (strstr(other, wanted)) {
            found = course;
            count++;
        }
    }
    if (count == 1)
        return found;
    complain("--course: '%s' is not one of these:", name);
    for (const struct course *course = courses; course < courses + course_count; course++)
        fprintf(stderr, "  %-15s %s\n", course->name, course->title);
    return NULL;
}

bool course_is_known(const struct options *options)
{
    const struct course *course = options->course ? course_named(options->course) : courses;
    return course && (course->names[ROLE_MALLOC] || options->names[ROLE_MALLOC] ||
                      complain("--course=%s needs --malloc and --free", course->name));
}
