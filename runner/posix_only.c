/* Stands in, off Linux, for all that runs a user's allocator or records a program. */
#include <stdlib.h>

#include "commands.h"
#include "guest/baseline.h"
#include "guest/remote.h"
#include "hunt/load.h"
#include "replay/attempt.h"

static int refuse(const char *what)
{
    complain("%s needs Linux: the README says how to get that on macOS and Windows", what);
    return EXIT_FAILURE;
}

int command_test(const struct options *options)
{
    (void)options;
    return refuse("test");
}

int command_grade(const struct options *options)
{
    (void)options;
    return refuse("grade");
}

int command_record(const struct options *options)
{
    (void)options;
    return refuse("record");
}

int guest_load(struct guest *guest, const char *path, const struct options *options)
{
    (void)guest;
    (void)path;
    (void)options;
    return refuse("running an allocator of your own");
}

/* No guest is ever loaded, so the rest have nothing to do. */

void guest_clear(struct guest *guest)
{
    (void)guest;
}

bs_arena_config remote_open_to_replay(struct allocator *allocator, struct guest *guest,
                                      const struct options *options, bool has_ids)
{
    (void)allocator;
    (void)guest;
    (void)has_ids;
    return options->config;
}

bool attempt_guest(struct attempt *attempt)
{
    (void)attempt;
    return false;
}

/* So libc has no figure for memory. */
void attempt_weigh_baseline(struct attempt *attempt)
{
    (void)attempt;
}

void baseline_serve_if_asked(const char *name)
{
    (void)name;
}
