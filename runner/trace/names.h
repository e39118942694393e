/* Numbers each distinct name: 0, 1, 2 and so on. All zeros is an empty table. */
#ifndef RUNNER_NAMES_H
#define RUNNER_NAMES_H

#include <stddef.h>
#include <stdint.h>

struct names {
    char **texts; /* by number */
    size_t count;
    size_t text_capacity;
    struct name_entry *table;
    size_t table_size;
};

uint32_t names_number(struct names *names, const char *text);
void names_clear(struct names *names);

#endif
