/*
 * A first replay resolves the names and notes the calls on a tape. That is then played bare, and
 * timed: each time on an empty heap over the same, by now resident, memory.
 */
#include "replay/score.h"

#include <math.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "replay/attempt.h"

#define UTILIZATION_FLOOR 40960.0
#define FAIR_OVERHEAD 32 /* bytes of header, footer and padding for a block */
#define BASE_SECONDS 4.0
#define SECONDS_PER_CALL 1e-6
#define GUEST_ALLOWANCE 3 /* its first replay is checked, and crosses to another process */

static const struct score no_score = {.footprint = NAN,
                                      .utilization = NAN,
                                      .mean_utilization = NAN,
                                      .internal = NAN,
                                      .external = NAN,
                                      .rate = NAN,
                                      .floored_utilization = NAN,
                                      .throughput = NAN};

double attempt_budget(const struct attempt *attempt, uint64_t calls)
{
    uint64_t limit = attempt->contest->options->time_limit;
    double seconds = BASE_SECONDS + SECONDS_PER_CALL * (double)calls;
    return limit ? (double)limit : attempt->entrant->guest ? GUEST_ALLOWANCE * seconds : seconds;
}

/* The kernel's time goes on page faults, which the region's size bounds, so it counts for less. */
static double running_seconds(void)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    return (double)usage.ru_utime.tv_sec + (double)usage.ru_utime.tv_usec / 1e6 +
           (double)usage.ru_stime.tv_sec / 4;
}

/* A policy of ours is charged only for the time that it ran, so a busy machine stops none. */
static bool is_in_time(const struct attempt *attempt)
{
    double budget = attempt_budget(attempt, attempt->score->served + attempt->score->failed);
    return seconds_now() - attempt->began <= budget ||
           (!attempt->entrant->guest && running_seconds() - attempt->began_running <= budget);
}

static void note_pages(struct attempt *attempt, const struct event *event)
{
    attempt->spans = grow(attempt->spans, &attempt->span_capacity, attempt->span_count + 1,
                          sizeof *attempt->spans);
    attempt->spans[attempt->span_count++] = (struct span){
        event->offset / SPAN_BYTES, (event->offset + event->size - 1) / SPAN_BYTES + 1};
}

static bool is_roomless(const struct attempt *attempt, const struct event *event)
{
    const struct replay *replay = &attempt->replay;
    uint64_t memory = attempt->allocator.memory_size;
    uint64_t taken = replay->live_bytes + FAIR_OVERHEAD * (replay->live_blocks + 1);
    return taken > memory || event->size > memory - taken;
}

static bool note_event(void *context, const struct event *event)
{
    struct attempt *attempt = context;
    struct score *score = attempt->score;
    if (!event->failed) {
        tape_add(&attempt->tape, event, attempt->replay.live_bytes);
        attempt->reach = most_of(attempt->reach, event->offset + event->size);
        score->served++;
        if (attempt->entrant->guest && !attempt->allocator.origin && event->size)
            note_pages(attempt, event);
    } else if (event->size > 0) {
        score->failed++;
        score->hopeless += event->size > attempt->allocator.memory_size;
        score->roomless += is_roomless(attempt, event);
    }
    if (!is_in_time(attempt))
        score->outcome = OUTCOME_OUT_OF_TIME;
    return score->outcome == OUTCOME_DONE;
}

bool attempt_replay(struct attempt *attempt, bool quiet)
{
    const struct script *script = attempt->contest->script;
    attempt->replay = (struct replay){&attempt->allocator, note_event, attempt, .quiet = quiet,
                                      .keep_going = attempt->contest->options->keep_going};
    attempt->began = seconds_now();
    attempt->began_running = running_seconds();
    bool done = !allocator_has_fault(&attempt->allocator);
    for (size_t index = 0; done && index < script->count; index++) {
        attempt->at = script->operations[index].at;
        done = replay_step(&attempt->replay, &script->operations[index]);
    }
    replay_end(&attempt->replay);
    return done || attempt->score->outcome != OUTCOME_DONE ||
           allocator_has_fault(&attempt->allocator);
}

static double at_least(double value, double least)
{
    return value > least ? value : least;
}

void score_footprint(struct score *score, const struct tape *tape, uint64_t bytes)
{
    double requested = (double)tape->peak_bytes;
    score->footprint = (double)most_of(bytes, tape->peak_bytes);
    score->mean_utilization = score->utilization = requested / at_least(score->footprint, 1);
    score->floored_utilization =
        at_least(requested, UTILIZATION_FLOOR) / at_least(score->footprint, UTILIZATION_FLOOR);
}

void score_time(struct score *score, const struct tape *tape, double seconds)
{
    double rate = seconds > 0 ? (double)tape->count / seconds : 0;
    score->rate = score->rate > rate ? score->rate : rate;
}

static double play(const struct calls *calls, const struct call *call, size_t count, void **blocks)
{
    double began = seconds_now();
    for (const struct call *end = call + count; call < end; call++)
        play_call(calls, call, blocks);
    return seconds_now() - began;
}

/* Plays the tape on a new allocator. With `at_peak`, stops the clock there to take statistics. */
static bool play_anew(struct attempt *attempt, bs_arena_stats *at_peak)
{
    const struct tape *tape = &attempt->tape;
    struct options again = *attempt->contest->options;
    again.config.region = (void *)attempt->allocator.origin;
    struct allocator allocator;
    if (!allocator_open(&allocator, &again, attempt->entrant->policy,
                        attempt->contest->script->has_ids))
        return false;
    void **blocks = must_have(calloc((size_t)tape->handle_count + 1, sizeof *blocks));
    size_t first = at_peak ? tape->calls_to_peak : tape->count;
    double seconds = play(&allocator.calls, tape->calls, first, blocks);
    if (at_peak) {
        bs_arena_get_stats(allocator.arena, at_peak);
        seconds += play(&allocator.calls, tape->calls + first, tape->count - first, blocks);
    }
    score_time(attempt->score, tape, seconds);
    for (size_t handle = 0; allocator.reclaim && handle < tape->handle_count; handle++)
        allocator.reclaim(blocks[handle]);
    allocator.close(allocator.calls.self);
    free(blocks);
    return true;
}

static bool measure_policy(struct attempt *attempt)
{
    struct score *score = attempt->score;
    bs_arena *arena = attempt->allocator.arena;
    bs_arena_stats at_peak = {0};
    bs_arena_stats at_end = {0};
    if (arena)
        bs_arena_get_stats(arena, &at_end);
    double began = seconds_now();
    bool done = play_anew(attempt, arena ? &at_peak : NULL);
    while (done && seconds_now() - began < SECONDS_TO_SPEND)
        done = play_anew(attempt, NULL);
    if (arena) {
        score_footprint(score, &attempt->tape, at_end.high_water + at_end.metadata_bytes);
        score->internal =
            ((double)at_peak.live_bytes - (double)attempt->tape.peak_bytes) / score->footprint;
        score->external = (double)(at_end.high_water - at_peak.live_bytes) / score->footprint;
    }
    return done;
}

static bool score_policy(struct attempt *attempt, bool quiet)
{
    const struct options *options = attempt->contest->options;
    unsigned policy = attempt->entrant->policy;
    if (!allocator_open(&attempt->allocator, options, policy, attempt->contest->script->has_ids))
        return false;
    bool done = attempt_replay(attempt, quiet);
    bool has_figures = done && attempt->score->outcome == OUTCOME_DONE && attempt->tape.count;
    done = has_figures ? measure_policy(attempt) : done;
    attempt->allocator.close(attempt->allocator.calls.self);
    if (has_figures && policy >= POLICY_HEAP && options->policies >> policy & 1)
        attempt->contest->weigh_baseline(attempt);
    return done;
}

static void settle_outcome(const struct attempt *attempt)
{
    struct score *score = attempt->score;
    struct score stopped = no_score;
    stopped.outcome = score->outcome;
    stopped.failed = score->failed;
    if (score->outcome == OUTCOME_OUT_OF_TIME)
        complain_at(attempt->at,
                    "warning: %s ran out of time here; --time-limit=SECONDS gives more",
                    attempt->entrant->name);
    if (score->outcome != OUTCOME_DONE)
        *score = stopped;
}

bool score_libc(struct contest *contest)
{
    struct entrant libc = {policy_name(POLICY_LIBC), .policy = POLICY_LIBC};
    struct attempt attempt = {contest, &libc, .score = &contest->libc};
    contest->libc = no_score;
    bool done = score_policy(&attempt, false);
    settle_outcome(&attempt);
    contest->libc_tape = attempt.tape;
    return done;
}

bool score_entrant(const struct contest *contest, const struct entrant *entrant,
                   struct score *score)
{
    struct attempt attempt = {contest, entrant, score, .at = {contest->file, 0}};
    *score = no_score;
    bool done = entrant->guest ? entrant->score_guest(&attempt) : score_policy(&attempt, true);
    settle_outcome(&attempt);
    tape_clear(&attempt.tape);
    free(attempt.spans);
    return done;
}
