/* Stands in for the whole grader where there is no Linux. */
#include <stdlib.h>

#include "grader.h"

int command_test(const struct options *options)
{
    (void)options;
    return needs_linux("test");
}

int command_grade(const struct options *options)
{
    (void)options;
    return needs_linux("grade");
}

int guest_load(struct guest **guest, const char *path, const struct options *options)
{
    (void)path;
    (void)options;
    *guest = NULL;
    return needs_linux("running an allocator of your own");
}

/* No guest is ever loaded, so the rest have nothing to do. */

void guest_free(struct guest *guest)
{
    (void)guest;
}

bs_arena_config guest_open(struct allocator *allocator, struct guest *guest,
                           const struct options *options, bool has_ids)
{
    (void)allocator;
    (void)guest;
    (void)has_ids;
    return options->config;
}

struct entrant guest_entrant(struct guest *guest)
{
    return (struct entrant){.guest = guest};
}

/* So libc has no figure for memory. */
void baseline_weigh(struct attempt *attempt)
{
    (void)attempt;
}

void baseline_serve_if_asked(const char *name)
{
    (void)name;
}
