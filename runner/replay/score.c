/*
 * A first replay resolves the names and notes the calls. Those are then made again, bare, and
 * timed: each time on a new arena over the same, by now resident, region.
 */
#include "replay/score.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "replay/replay.h"

#define UTILIZATION_FLOOR 40960.0
#define SECONDS_TO_SPEND 0.05

struct call {
    size_t size;
    uint32_t handle; /* reused, so that the table of blocks is as small as the live set */
    enum event_kind kind;
};

struct tape {
    const struct replay *replay;
    struct call *calls;
    size_t count;
    size_t capacity;
    uint32_t *handles; /* by serial */
    size_t handle_capacity;
    uint32_t *unused; /* a stack of handles */
    size_t unused_count;
    size_t unused_capacity;
    uint32_t handle_count;
    uint64_t failed;
    uint64_t peak_bytes;
    size_t calls_to_peak;
};

static bool note_call(void *context, const struct event *event)
{
    struct tape *tape = context;
    tape->failed += event->failed;
    if (event->failed)
        return true;
    size_t serial = (size_t)event->serial;
    tape->handles = grow(tape->handles, &tape->handle_capacity, serial + 1, sizeof(uint32_t));
    if (event->kind == EVENT_ALLOC)
        tape->handles[serial] =
            tape->unused_count ? tape->unused[--tape->unused_count] : tape->handle_count++;
    if (event->kind == EVENT_FREE) {
        tape->unused =
            grow(tape->unused, &tape->unused_capacity, tape->unused_count + 1, sizeof(uint32_t));
        tape->unused[tape->unused_count++] = tape->handles[serial];
    }
    tape->calls = grow(tape->calls, &tape->capacity, tape->count + 1, sizeof(struct call));
    tape->calls[tape->count++] =
        (struct call){(size_t)event->size, tape->handles[serial], event->kind};
    if (tape->replay->live_bytes > tape->peak_bytes) {
        tape->peak_bytes = tape->replay->live_bytes;
        tape->calls_to_peak = tape->count;
    }
    return true;
}

static void play(const struct allocator *allocator, const struct call *call, size_t count,
                 void **blocks)
{
    for (const struct call *end = call + count; call < end; call++) {
        void **block = &blocks[call->handle];
        if (call->kind == EVENT_ALLOC) {
            *block = allocator->alloc(allocator->self, call->size);
        } else if (call->kind == EVENT_FREE) {
            allocator->free(allocator->self, *block);
            *block = NULL;
        } else {
            void *moved = allocator->realloc(allocator->self, *block, call->size);
            *block = moved ? moved : *block;
        }
    }
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Makes the first `count` calls on a new allocator. Returns their seconds, or NAN. */
static double play_anew(const struct options *options, unsigned policy, bool has_ids,
                        const struct tape *tape, size_t count, bs_arena_stats *stats)
{
    struct allocator allocator;
    if (!allocator_open(&allocator, options, policy, has_ids))
        return NAN;
    void **blocks = must_have(calloc((size_t)tape->handle_count + 1, sizeof *blocks));
    double start = seconds_now();
    play(&allocator, tape->calls, count, blocks);
    double seconds = seconds_now() - start;
    if (stats)
        bs_arena_get_stats(allocator.arena, stats);
    for (size_t handle = 0; allocator.reclaim && handle < tape->handle_count; handle++)
        allocator.reclaim(blocks[handle]);
    allocator.close(allocator.self);
    free(blocks);
    return seconds;
}

static double best_rate(const struct options *options, unsigned policy, bool has_ids,
                        const struct tape *tape)
{
    double best = HUGE_VAL;
    double start = seconds_now();
    do {
        double seconds = play_anew(options, policy, has_ids, tape, tape->count, NULL);
        if (isnan(seconds))
            return NAN;
        best = seconds > 0 && seconds < best ? seconds : best;
    } while (seconds_now() - start < SECONDS_TO_SPEND);
    return (double)tape->count / best;
}

static double at_least(double value, double least)
{
    return value > least ? value : least;
}

static void score_memory(struct score *score, const struct tape *tape,
                         const bs_arena_stats *at_peak, const bs_arena_stats *at_end)
{
    double requested = (double)tape->peak_bytes;
    double footprint = (double)(at_end->high_water + at_end->metadata_bytes);
    score->utilization = requested / footprint;
    score->internal = ((double)at_peak->live_bytes - requested) / footprint;
    score->external = (double)(at_end->high_water - at_peak->live_bytes) / footprint;
    score->floored_utilization =
        at_least(requested, UTILIZATION_FLOOR) / at_least(footprint, UTILIZATION_FLOOR);
}

bool score_policy(const struct options *options, unsigned policy, const struct script *script,
                  bool quiet, struct score *score)
{
    struct allocator first;
    if (!allocator_open(&first, options, policy, script->has_ids))
        return false;
    struct replay replay = {.allocator = &first, .listen = note_call, .quiet = quiet};
    struct tape tape = {.replay = &replay};
    replay.context = &tape;
    bool done = true;
    for (size_t index = 0; done && index < script->count; index++)
        done = replay_step(&replay, &script->operations[index]);
    replay_end(&replay);

    *score = (struct score){tape.failed, NAN, NAN, NAN, NAN, NAN, NAN};
    struct options again = *options;
    again.config.region = (void *)first.origin;
    if (done && tape.count && first.arena) {
        bs_arena_stats at_peak = {0};
        bs_arena_stats at_end;
        bs_arena_get_stats(first.arena, &at_end);
        done =
            !isnan(play_anew(&again, policy, script->has_ids, &tape, tape.calls_to_peak, &at_peak));
        score_memory(score, &tape, &at_peak, &at_end);
    }
    if (done && tape.count)
        done = !isnan(score->rate = best_rate(&again, policy, script->has_ids, &tape));
    first.close(first.self);
    free(tape.calls);
    free(tape.handles);
    free(tape.unused);
    return done;
}
