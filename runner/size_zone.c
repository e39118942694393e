/*
 * run_allocator size FILE
 *
 * Where a bounded zone puts a block does not depend on its size. So one replay, on the zone policy
 * in a large region, tells how many bytes of blocks the trace needs, and the table is then added.
 * A large zone with the default flags keeps spares, and is sized by trial.
 */
#include <inttypes.h>
#include <stdlib.h>

#include <buddyslab/zone.h>

#include "commands.h"
#include "replay/tape.h"

enum {
    GRAIN = 16,
    LEAST_ZONE = 4096, /* more than any table with no blocks */
    TRIAL_STEPS = 200  /* a trial takes off this part of the memory */
};

struct sizing {
    struct replay replay;
    struct tape tape;
    uint64_t reach; /* the end of the highest block */
    char *memory;
    size_t memory_size;
};

static bool note_call(void *context, const struct event *event)
{
    struct sizing *sizing = context;
    if (event->failed)
        return event->size == 0 ||
               complain_at(event->operation->at,
                           "no room for %" PRIu64 " bytes in %" PRIu64 ": raise --memory-size",
                           event->size, sizing->replay.allocator->memory_size);
    tape_add(&sizing->tape, event, sizing->replay.live_bytes);
    sizing->reach = most_of(sizing->reach, event->offset + event->size);
    return true;
}

static bool read_trace(struct sizing *sizing, struct trace *trace, const struct options *options)
{
    struct allocator allocator;
    if (!allocator_open(&allocator, options, BS_POLICY_ZONE, true))
        return false;
    sizing->replay =
        (struct replay){&allocator, note_call, sizing, .keep_going = options->keep_going};
    struct operation operation;
    enum read_result result;
    while ((result = trace_next(trace, &operation)) == READ_OK &&
           replay_step(&sizing->replay, &operation))
        continue;
    replay_end(&sizing->replay);
    allocator.close(allocator.calls.self);
    return result == READ_END &&
           (sizing->reach > 0 || complain("%s allocates nothing", trace_name(trace)));
}

static bs_zone *start_zone(const struct sizing *sizing, size_t size, size_t flags)
{
    return bs_zone_init(sizing->memory, size, &(bs_zone_config){.flags = flags});
}

/* The least memory that has room for the blocks, by bisection: more never holds less. */
static size_t with_table(const struct sizing *sizing, size_t flags)
{
    size_t too_few = 0;
    size_t enough = sizing->memory_size / GRAIN;
    while (enough - too_few > 1) {
        size_t grains = too_few + (enough - too_few) / 2;
        bs_zone *zone = start_zone(sizing, grains * GRAIN, flags);
        bs_zone_stats stats = {0};
        if (zone)
            bs_zone_get_stats(zone, &stats);
        *(stats.total_bytes >= sizing->reach ? &enough : &too_few) = grains;
    }
    return enough * GRAIN;
}

static bool runs_by_default(const struct sizing *sizing, size_t size)
{
    bs_zone *zone = start_zone(sizing, size, 0);
    void **blocks = must_have(calloc(sizing->tape.handle_count, sizeof *blocks));
    bool runs = zone;
    for (size_t at = 0; runs && at < sizing->tape.count; at++) {
        const struct call *call = &sizing->tape.calls[at];
        void **block = &blocks[call->handle];
        if (call->kind == CALL_FREE) {
            bs_zone_free(zone, *block);
            *block = NULL;
        } else {
            *block = bs_zone_realloc(zone, *block, (size_t)call->size);
            runs = *block != NULL;
        }
    }
    free(blocks);
    return runs;
}

/* The size from which on every trial runs, or 0 if the largest does not. */
static size_t by_trial(const struct sizing *sizing)
{
    size_t good = 0;
    for (size_t size = sizing->memory_size; runs_by_default(sizing, size);) {
        good = size;
        size = (size - size / TRIAL_STEPS) / GRAIN * GRAIN;
    }
    return good;
}

static bool print_sizes(struct sizing *sizing)
{
    sizing->reach = (sizing->reach + GRAIN - 1) / GRAIN * GRAIN;
    uint64_t ample = (sizing->reach + sizing->reach / 4 + LEAST_ZONE) / GRAIN * GRAIN;
    sizing->memory_size = (size_t)ample;
    if (ample != sizing->memory_size ||
        !(sizing->memory = aligned_alloc(GRAIN, sizing->memory_size)))
        return complain("cannot get %" PRIu64 " bytes to try a zone in", ample);
    size_t bounded = with_table(sizing, BS_ZONE_BOUNDED);
    size_t usual = with_table(sizing, 0) == bounded ? bounded : by_trial(sizing);
    printf("most bytes live:       %" PRIu64 "\n", sizing->tape.peak_bytes);
    printf("room for blocks:       %" PRIu64 "\n", sizing->reach);
    printf("smallest bounded zone: %zu\n", bounded);
    printf("smallest default zone: %s%zu\n", usual ? "" : "over ",
           usual ? usual : sizing->memory_size);
    return true;
}

int command_size(const struct options *options)
{
    struct sizing sizing = {0};
    struct trace *trace = trace_open(text_open(options->operands[0]), options->keep_going);
    bool done = trace && read_trace(&sizing, trace, options) && print_sizes(&sizing);
    trace_close(trace);
    tape_clear(&sizing.tape);
    free(sizing.memory);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
