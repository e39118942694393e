/*
 * A first replay resolves the names and notes the calls on a tape. That is then played bare, and
 * timed: each time on an empty heap over the same, by now resident, memory.
 */
#include "replay/score.h"

#include <math.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "replay/checker.h"
#include "replay/remote.h"

#define UTILIZATION_FLOOR 40960.0
#define SECONDS_TO_SPEND 0.05
#define BASE_SECONDS 4.0
#define SECONDS_PER_CALL 1e-6
#define GUEST_ALLOWANCE 3 /* its first replay is checked, and crosses to another process */
#define MOST_TO_TOUCH (UINT64_C(1) << 30)

static const struct score no_score = {.footprint = NAN,
                                      .utilization = NAN,
                                      .mean_utilization = NAN,
                                      .internal = NAN,
                                      .external = NAN,
                                      .rate = NAN,
                                      .floored_utilization = NAN,
                                      .throughput = NAN};

struct attempt {
    const struct contest *contest;
    const struct entrant *entrant;
    struct score *score;
    struct allocator allocator;
    struct replay replay;
    struct tape tape;
    struct position at;
    uint64_t reach; /* the highest offset that a block has ended at */
    double began;
    double began_running;
};

static double budget_of(const struct attempt *attempt, uint64_t calls)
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
    double budget = budget_of(attempt, attempt->score->served + attempt->score->failed);
    return seconds_now() - attempt->began <= budget ||
           (!attempt->entrant->guest && running_seconds() - attempt->began_running <= budget);
}

static bool note_event(void *context, const struct event *event)
{
    struct attempt *attempt = context;
    struct score *score = attempt->score;
    if (!event->failed) {
        tape_add(&attempt->tape, event, attempt->replay.live_bytes);
        attempt->reach = most_of(attempt->reach, event->offset + event->size);
        score->served++;
    } else if (event->size > 0) {
        score->failed++;
        score->hopeless += event->size > attempt->allocator.memory_size;
    }
    if (!is_in_time(attempt))
        score->outcome = OUTCOME_OUT_OF_TIME;
    return score->outcome == OUTCOME_DONE;
}

/* False only for an error in the trace. */
static bool replay_first(struct attempt *attempt, bool quiet)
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

static void score_footprint(struct score *score, const struct tape *tape, uint64_t bytes)
{
    double requested = (double)tape->peak_bytes;
    score->footprint = (double)most_of(bytes, tape->peak_bytes);
    score->mean_utilization = score->utilization = requested / at_least(score->footprint, 1);
    score->floored_utilization =
        at_least(requested, UTILIZATION_FLOOR) / at_least(score->footprint, UTILIZATION_FLOOR);
}

static void note_time(struct score *score, const struct tape *tape, double seconds)
{
    double rate = seconds > 0 ? (double)tape->count / seconds : 0;
    score->rate = score->rate > rate ? score->rate : rate;
}

/* Ends an attempt on a guest, or on a baseline in a process of its own. */
static void close_guest(struct attempt *attempt)
{
    struct fault fault = *attempt->allocator.fault;
    attempt->allocator.close(attempt->allocator.calls.self);
    if (fault.kind == FAULT_OUT_OF_TIME) {
        attempt->score->outcome = OUTCOME_OUT_OF_TIME;
    } else if (fault.kind != NO_FAULT && attempt->entrant->guest) {
        attempt->score->outcome = OUTCOME_FAULT;
        complain_at(attempt->at, "%s: %s", attempt->entrant->name, fault.text);
        guest_print_evidence(attempt->entrant->guest);
    }
}

static void open_guest(struct attempt *attempt, struct guest *guest, const struct tape *tape)
{
    const struct contest *contest = attempt->contest;
    bs_arena_config config = remote_config(guest, contest->options, contest->script->has_ids);
    struct limits limits = remote_limits(contest->options, &config);
    if (tape)
        limits.deadline = seconds_now() + budget_of(attempt, tape->count);
    attempt->at = (struct position){contest->file, 0};
    remote_open(&attempt->allocator, guest, &config, limits, tape);
}

static uint64_t play_in_child(struct attempt *attempt, const struct tape *tape, enum verb verb)
{
    struct child *child = attempt->allocator.child;
    if (!child->id)
        return 0;
    uint64_t answer = remote_ask(child, (struct request){verb, .size = tape->peak_bytes});
    attempt->at.line = tape->lines[least_of(child->mailbox->progress, tape->count - 1)];
    return answer;
}

static void time_guest(struct attempt *attempt, const struct tape *tape)
{
    open_guest(attempt, attempt->entrant->guest, tape);
    double began = seconds_now();
    double seconds = 0;
    /* The first play takes the page faults, so all but a slow allocator get a second. */
    for (int plays = 0; attempt->allocator.child->id; plays++) {
        if (seconds_now() - began > SECONDS_TO_SPEND && (plays > 1 || seconds > 1))
            break;
        seconds = (double)play_in_child(attempt, tape, VERB_TIME) / 1e9;
        note_time(attempt->score, tape, seconds);
    }
    close_guest(attempt);
}

/* The growth of a fresh process's peak resident size. */
static void weigh(struct attempt *attempt, struct guest *guest, const struct tape *tape)
{
    if (tape->peak_bytes > MOST_TO_TOUCH &&
        !options_has(attempt->contest->options, OPTION_MEMORY_SIZE))
        return;
    open_guest(attempt, guest, tape);
    struct child *child = attempt->allocator.child;
    uint64_t before = child_memory(child, "VmRSS:");
    uint64_t failed = play_in_child(attempt, tape, VERB_TOUCH);
    uint64_t after = child_memory(child, "VmHWM:");
    if (child->id && before && after >= before)
        score_footprint(attempt->score, tape, after - before);
    if (attempt->entrant->guest)
        attempt->score->failed += failed;
    close_guest(attempt);
}

static void score_real_malloc(struct attempt *attempt)
{
    const struct contest *contest = attempt->contest;
    struct score *score = attempt->score;
    score->outcome = contest->libc.outcome;
    score->failed = contest->libc.failed;
    score->hopeless = contest->libc.hopeless;
    score->served = contest->libc.served;
    if (score->outcome == OUTCOME_DONE && score->served)
        weigh(attempt, attempt->entrant->guest, &contest->libc_tape);
    if (score->outcome == OUTCOME_DONE && score->served)
        time_guest(attempt, &contest->libc_tape);
}

/* A course's allocator earns no score unless it passes the checker, as in the course's driver. */
static bool score_course_work(struct attempt *attempt)
{
    struct guest *guest = attempt->entrant->guest;
    open_guest(attempt, guest, NULL);
    attempt->allocator.is_sound = NULL;
    struct checker *checker = checker_wrap(&attempt->allocator);
    bool done = replay_first(attempt, true);
    checker_finish(checker);
    if (attempt->tape.count)
        score_footprint(attempt->score, &attempt->tape,
                        guest->kind->family == FAMILY_MALLOC_LAB
                            ? remote_extent(attempt->allocator.child)
                            : attempt->reach);
    close_guest(attempt);
    if (done && attempt->score->outcome == OUTCOME_DONE && attempt->tape.count)
        time_guest(attempt, &attempt->tape);
    return done;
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
    note_time(attempt->score, tape, seconds);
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
    bool done = replay_first(attempt, quiet);
    bool has_figures = done && attempt->score->outcome == OUTCOME_DONE && attempt->tape.count;
    done = has_figures ? measure_policy(attempt) : done;
    attempt->allocator.close(attempt->allocator.calls.self);
    struct guest baseline;
    if (has_figures && policy >= POLICY_HEAP && options->policies >> policy & 1 &&
        guest_of_baseline(&baseline, policy_name(policy))) {
        weigh(attempt, &baseline, &attempt->tape);
        guest_clear(&baseline);
    }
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
    struct entrant libc = {policy_name(POLICY_LIBC), POLICY_LIBC, NULL};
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
    bool done = true;
    if (!entrant->guest)
        done = score_policy(&attempt, true);
    else if (entrant->guest->kind->family == FAMILY_REAL_MALLOC)
        score_real_malloc(&attempt);
    else
        done = score_course_work(&attempt);
    settle_outcome(&attempt);
    tape_clear(&attempt.tape);
    return done;
}
