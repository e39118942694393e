/* A libFuzzer target: any bytes as a trace, replayed in a small region. .ci/run builds it. */
#include <stdlib.h>

#include "commands.h"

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
    struct trace *trace =
        trace_open(text_from(fmemopen((void *)data, size, "r"), "fuzz"), options.keep_going);
    if (trace)
        run_trace(&options, trace, NULL, NULL);
    trace_close(trace);
    return 0;
}
