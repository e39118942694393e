/* The part of scoring that needs a process for the allocator. */
#include <stdlib.h>

#include "grader.h"
#include "guest/remote.h"
#include "host/mailbox.h"
#include "replay/attempt.h"
#include "replay/checker.h"

#define MOST_TO_TOUCH (UINT64_C(1) << 30)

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
        guest_print_evidence(attempt->entrant->guest, stderr);
    }
}

static void open_guest(struct attempt *attempt, struct guest *guest, const struct tape *tape)
{
    const struct contest *contest = attempt->contest;
    bs_arena_config config = remote_config(guest, contest->options, contest->script->has_ids);
    struct limits limits = remote_limits(contest->options, &config);
    if (tape)
        limits.deadline = seconds_now() + attempt_budget(attempt, tape->count);
    attempt->at = (struct position){contest->file, 0};
    remote_open(&attempt->allocator, guest, &config, limits, tape);
}

static uint64_t play_in_child(struct attempt *attempt, const struct tape *tape, enum verb verb)
{
    struct child *child = attempt->allocator.remote.child;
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
    for (int plays = 0; attempt->allocator.remote.child->id; plays++) {
        if (seconds_now() - began > SECONDS_TO_SPEND && (plays > 1 || seconds > 1))
            break;
        seconds = (double)play_in_child(attempt, tape, VERB_TIME) / 1e9;
        score_time(attempt->score, tape, seconds);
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
    struct child *child = attempt->allocator.remote.child;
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

static int compare_spans(const void *one, const void *other)
{
    uint64_t first = ((const struct span *)one)->first;
    uint64_t second = ((const struct span *)other)->first;
    return (first > second) - (first < second);
}

/* With no region to measure, it is the pages that its blocks have covered. */
static uint64_t footprint_of(struct attempt *attempt)
{
    const struct allocator *allocator = &attempt->allocator;
    if (allocator->origin)
        return allocator->remote.grows ? allocator->remote.heap->extent
                                       : least_of(attempt->reach, allocator->memory_size);
    uint64_t pages = 0;
    uint64_t end = 0;
    if (attempt->spans)
        qsort(attempt->spans, attempt->span_count, sizeof *attempt->spans, compare_spans);
    for (size_t index = 0; attempt->spans && index < attempt->span_count; index++) {
        struct span span = attempt->spans[index];
        pages += span.end > end ? span.end - most_of(span.first, end) : 0;
        end = most_of(end, span.end);
    }
    return pages * SPAN_BYTES;
}

/* A course's allocator earns no score unless it passes the checker, as in the course's driver. */
static bool score_course_work(struct attempt *attempt)
{
    struct guest *guest = attempt->entrant->guest;
    open_guest(attempt, guest, NULL);
    attempt->allocator.is_sound = NULL;
    struct checker *checker = checker_wrap(&attempt->allocator);
    bool done = attempt_replay(attempt, true);
    checker_finish(checker);
    if (attempt->tape.count)
        score_footprint(attempt->score, &attempt->tape, footprint_of(attempt));
    close_guest(attempt);
    if (done && attempt->score->outcome == OUTCOME_DONE && attempt->tape.count)
        time_guest(attempt, &attempt->tape);
    return done;
}

static bool score_guest(struct attempt *attempt)
{
    if (!attempt->entrant->guest->course.follows_libc || attempt->contest->must_repeat)
        return score_course_work(attempt);
    score_real_malloc(attempt);
    return true;
}

struct entrant guest_entrant(struct guest *guest)
{
    const char *name = guest->library ? file_name_of(guest->path) : guest->path;
    return (struct entrant){name, POLICY_GUEST, guest, score_guest};
}

void baseline_weigh(struct attempt *attempt)
{
    struct guest baseline;
    if (guest_of_baseline(&baseline, attempt->entrant->name))
        weigh(attempt, &baseline, &attempt->tape);
    guest_clear(&baseline);
}
