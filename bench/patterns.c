/*
 * Allocation patterns, for whichever malloc is preloaded: `patterns NAME`. Each writes to its
 * blocks, reads them back before freeing, and prints a checksum. With no name, lists them.
 */
#include <inttypes.h>
#include <stdio.h>

#include "pattern.h"

int main(int argc, char **argv)
{
    const struct pattern *const groups[] = {small_patterns, thread_patterns, large_patterns};
    for (size_t group = 0; group < COUNT_OF(groups); group++) {
        for (const struct pattern *pattern = groups[group]; pattern->name; pattern++) {
            if (argc < 2)
                puts(pattern->name);
            else if (strcmp(argv[1], pattern->name) == 0)
                return printf("%" PRIu64 "\n", pattern->run()) < 0;
        }
    }
    return argc < 2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
