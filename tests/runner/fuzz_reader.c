/* A libFuzzer target: any bytes as a trace, replayed in a small region. .ci/run builds it. */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "commands.h"

/* The path of a file in memory, which now holds these bytes. */
static char *file_of(const uint8_t *data, size_t size)
{
    static char path[32];
    static int file;
    if (!*path)
        snprintf(path, sizeof path, "/proc/self/fd/%d", file = memfd_create("trace", 0));
    if (ftruncate(file, 0) != 0 || pwrite(file, data, size, 0) != (ssize_t)size)
        abort();
    return path;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2)
        return 0;
    struct options options = {.config = bs_arena_defaults(BS_POLICY_BUDDY)};
    unsigned arenas = 1;
    while (bs_policy_name((bs_policy)arenas))
        arenas++;
    options.policies = 1U << size % arenas;
    options.keep_going = size % 11 < 4;
    options.check = size % 3 == 0;
    options.map = size % 5 == 0;
    options.config.coalesce = size % 7 < 3;
    options.config.memory_size = 16384;
    options.config.min_chunk = 32;
    options.config.objects_per_slab = 3;
    options.html = size % 13 == 0 ? "/dev/null" : NULL;
    options.operands = (char *[]){file_of(data, size), NULL};
    command_run(&options);
    return 0;
}
