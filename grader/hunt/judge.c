#include "hunt/judge.h"

#include <inttypes.h>
#include <stdlib.h>

#include "guest/tool.h"
#include "trace/shapes.h"

#define NOWHERE UINT64_MAX
#define MOST_REASONS 4
#define EDGE_RESIDENT_BYTES (UINT64_C(384) << 20)

/* One of our arenas, which makes each call too, for as long as the guest agrees with it. */
struct model {
    bs_arena *arena;
    void **blocks; /* by serial */
    size_t capacity;
    uint64_t answer;
    bool has_parted;
    size_t reason_count;
    size_t last_reason; /* where it starts */
    char reasons[sizeof((struct fault *)0)->reasons];
};

struct run {
    const struct trial *trial;
    struct verdict *verdict;
    struct allocator allocator;
    struct replay replay;
    struct model models[MOST_MODELS];
    size_t model_count;
    uint64_t last_freed; /* the size of that block */
    uint64_t last_left;  /* that of the last block that realloc had to enlarge... */
    uint64_t times_left; /* ...and of how many in a row */
};

/* Keeps the first few and the last, which leaves out the middle of a long run of splits. */
static void on_reason(void *context, const char *sentence)
{
    struct model *model = context;
    if (++model->reason_count <= MOST_REASONS)
        model->last_reason = strlen(model->reasons);
    model->reasons[model->last_reason] = '\0';
    if (model->reason_count > MOST_REASONS)
        append(model->reasons, sizeof model->reasons, "    ...\n");
    append(model->reasons, sizeof model->reasons, "    %s\n", sentence);
}

/* The four calls have no realloc, so a block moves. They need not serve a size of 0. */
static void follow(struct model *model, const struct event *event)
{
    size_t serial = (size_t)event->serial;
    model->blocks = grow(model->blocks, &model->capacity, serial + 1, sizeof(void *));
    model->reasons[0] = '\0';
    model->reason_count = 0;
    bool allocates = event->kind != CALL_FREE && (event->size > 0 || !event->failed);
    char *block = allocates && event->size == (size_t)event->size
                      ? bs_arena_alloc(model->arena, (size_t)event->size)
                      : NULL;
    if (event->kind == CALL_FREE || (block && event->kind == CALL_REALLOC))
        bs_arena_free(model->arena, model->blocks[serial]);
    if (block)
        model->blocks[serial] = block;
    model->answer = block ? (uint64_t)(block - (char *)bs_arena_region(model->arena)) : NOWHERE;
}

static void tell_what_was_due(struct run *run, const struct event *event, const struct model *due,
                              const struct model *also)
{
    struct fault *fault = run->allocator.fault;
    if (event->failed)
        fault_set(fault, FAULT_PLACEMENT, "my_malloc(%" PRIu64 ") fails", event->size);
    else
        fault_set(fault, FAULT_PLACEMENT, "my_malloc(%" PRIu64 ") gives %" PRId64, event->size,
                  (int64_t)event->offset);
    if (event->operation->number > 1)
        append(fault->text, sizeof fault->text, " for %s %" PRIu64, event->operation->name,
               event->index);
    if (due->answer == NOWHERE)
        append(fault->text, sizeof fault->text, "; by the rules nothing fits");
    else
        append(fault->text, sizeof fault->text, "; the rules give %" PRIu64, due->answer);
    if (also && also->answer != due->answer)
        append(fault->text, sizeof fault->text, ", or %" PRIu64 " if the lowest slab comes first",
               also->answer);
    fault->due_offset = due->answer;
    fault->due_size = due->answer == NOWHERE ? 0 : event->size;
    memcpy(fault->reasons, due->reasons, sizeof due->reasons);
}

static void check_placement(struct run *run, const struct event *event)
{
    uint64_t answer = event->failed || event->kind == CALL_FREE ? NOWHERE : event->offset;
    const struct model *parting[MOST_MODELS] = {NULL};
    size_t count = 0;
    bool any_agrees = false;
    for (struct model *model = run->models; model < run->models + run->model_count; model++) {
        if (model->has_parted)
            continue;
        follow(model, event);
        if ((model->has_parted = model->answer != answer))
            parting[count++] = model;
        any_agrees |= !model->has_parted;
    }
    if (!any_agrees && parting[0] && !allocator_has_fault(&run->allocator))
        tell_what_was_due(run, event, parting[0], parting[1]);
}

static const char *callee_of(const struct run *run, const struct event *event)
{
    enum operation_kind kind = event->operation->kind;
    return remote_callee(run->trial->guest, kind == OP_REALLOC  ? VERB_REALLOC
                                            : kind == OP_CALLOC ? VERB_CALLOC
                                                                : VERB_ALLOC);
}

/* A request may fail if it is large for the memory. An allocator may waste fifteen sixteenths,
 * unless the trace must fit. */
static void check_refusal(struct run *run, const struct event *event)
{
    const struct allocator *allocator = &run->allocator;
    const struct replay *replay = &run->replay;
    const struct capacity *capacity = &run->trial->guest->capacity;
    uint64_t ample = least_of(allocator->memory_size, allocator->largest_request) / 16;
    if (event->size == 0 || capacity->bytes || capacity->blocks ||
        (capacity->largest_request && event->size > capacity->largest_request))
        return;
    uint64_t needed = replay->live_bytes + least_of(event->size, INT64_MAX);
    bool is_ample = needed + 4 * replay->live_blocks <= ample;
    if (!is_ample && !(run->trial->must_fit && needed < allocator->memory_size))
        return;
    fault_set(allocator->fault, is_ample ? FAULT_GAVE_UP : FAULT_HEAP_FULL,
              "%s of %" PRIu64 " bytes gives NULL, with %s%" PRIu64 " bytes live",
              callee_of(run, event), event->size, is_ample ? "only " : "", replay->live_bytes);
    remote_tell_of_refusal(allocator->remote.child);
}

/* However short memory is, and however it is cut up, some requests can be served from what it has.
 */
static void check_refusal_at_edge(struct run *run, const struct event *event)
{
    const struct replay *replay = &run->replay;
    const struct capacity *capacity = &run->trial->guest->capacity;
    struct fault *fault = run->allocator.fault;
    uint64_t size = event->size;
    if (size == 0 || size > run->allocator.largest_request || run->trial->allows_bump)
        return;
    if (replay->live_blocks == 0 && size == run->last_freed)
        fault_set(fault, FAULT_NO_REUSE,
                  "%s of %" PRIu64 " bytes gives NULL, though a block of that size was just freed "
                  "and none is live",
                  callee_of(run, event), size);
    else if (size == run->last_left && size <= SCARCE_BYTES / 2 / FEW_BLOCKS &&
             run->times_left > FEW_BLOCKS && replay->live_blocks < FEW_BLOCKS &&
             replay->live_bytes == replay->live_blocks * size && !capacity->bytes)
        fault_set(fault, FAULT_NO_REUSE,
                  "%s of %" PRIu64 " bytes gives NULL with only %" PRIu64
                  " blocks live, after %s enlarged %" PRIu64
                  " of that size: it seems not to free the old ones",
                  callee_of(run, event), size, replay->live_blocks,
                  remote_callee(run->trial->guest, VERB_REALLOC), run->times_left);
}

static void note_sizes(struct run *run, const struct event *event)
{
    run->verdict->filled_bytes += event->failed ? 0 : least_of(event->size, DENSE_BYTES);
    if (event->kind == CALL_FREE)
        run->last_freed = event->old_size;
    if (event->kind == CALL_REALLOC && !event->failed && event->size > event->old_size) {
        run->times_left = event->old_size == run->last_left ? run->times_left + 1 : 1;
        run->last_left = event->old_size;
    }
}

static bool on_event(void *context, const struct event *event)
{
    struct run *run = context;
    const struct spectator *spectator = run->trial->spectator;
    if (spectator)
        spectator->call(spectator->context, &run->replay, event);
    note_sizes(run, event);
    if (run->model_count)
        check_placement(run, event);
    else if (allocator_has_fault(&run->allocator) || run->trial->is_bare)
        return true;
    else if (event->failed && topic_is_at_edge(run->trial->topic))
        check_refusal_at_edge(run, event);
    else if (event->failed)
        check_refusal(run, event);
    return true;
}

static void open_models(struct run *run, const struct trial *trial, const bs_arena_config *config)
{
    struct recipe recipe = {0};
    if (course_is_exact(&trial->guest->course) && !trial->guest->course.placement_is_open)
        recipe_add_model(&recipe, *config, config->policy);
    for (size_t index = 0; index < recipe.model_count; index++) {
        if (recipe.model_count > 1 && options_has(trial->options, OPTION_SLAB_ORDER) &&
            recipe.models[index].order != config->order)
            continue;
        struct model *model = &run->models[run->model_count++];
        model->arena = must_have(bs_arena_create(&recipe.models[index]));
        bs_arena_observe(model->arena, NULL, on_reason, model);
    }
}

static bool make_call(struct run *run, const struct operation *operation)
{
    struct verdict *verdict = run->verdict;
    uint64_t bytes = least_of(operation_bytes(operation), UINT64_MAX / 2);
    verdict->peak_bytes = most_of(verdict->peak_bytes, run->replay.live_bytes + bytes);
    if (run->trial->watch)
        run->trial->watch->line = verdict->operations;
    return replay_step(&run->replay, operation);
}

static void make_calls(struct run *run, const struct script *script, struct checker *checker)
{
    const struct trial *trial = run->trial;
    struct allocator *allocator = &run->allocator;
    struct verdict *verdict = run->verdict;
    bool goes_on = !allocator_has_fault(allocator);
    verdict->operations = 0;
    while (goes_on && verdict->operations < script->count)
        goes_on = make_call(run, &script->operations[verdict->operations++]);
    verdict->is_bad_trace = !goes_on && !allocator_has_fault(allocator);
    if (!(verdict->is_at_end = goes_on))
        return;
    verdict->extent = allocator->remote.heap->extent;
    if (checker)
        checker_finish(checker);
    if (!allocator_has_fault(allocator) && trial->guest->course.names[ROLE_FINISH])
        remote_ask(allocator->remote.child, (struct request){.verb = VERB_FINISH});
}

static void run_once(struct run *run, const struct script *script, struct checker *checker)
{
    const struct trial *trial = run->trial;
    const struct spectator *spectator = trial->spectator;
    run->replay = (struct replay){&run->allocator, on_event, run, .quiet = !trial->tells_of_lines,
                                  .keep_going = trial->options->keep_going};
    bs_arena_config config = trial_config(trial, script->has_ids);
    if (spectator)
        spectator->start(spectator->context, &run->replay, &config);
    make_calls(run, script, checker);
    if (spectator && allocator_has_fault(&run->allocator))
        spectator->fault(spectator->context, &run->replay);
    replay_end(&run->replay);
}

bs_arena_config trial_config(const struct trial *trial, bool has_ids)
{
    bs_arena_config config = remote_config(trial->guest, trial->options, has_ids);
    if (topic_is_at_edge(trial->topic) && trial->guest->course.memory == MEMORY_SBRK)
        config.memory_size = least_of(config.memory_size, SCARCE_BYTES);
    return config;
}

/* A sanitizer would be the first to run short, and would end the process. */
uint64_t trial_growth_limit(const struct trial *trial)
{
    bool is_limited = topic_is_at_edge(trial->topic) && trial->guest->course.memory == MEMORY_OWN;
    return is_limited && !user_gave_flag("-fsanitize") ? SCARCE_BYTES : 0;
}

static void open_allocator(struct run *run, const bs_arena_config *config)
{
    const struct trial *trial = run->trial;
    struct allocator *allocator = &run->allocator;
    struct limits limits = remote_limits(trial->options, config);
    limits.call_seconds = trial->call_seconds;
    limits.deadline = trial->deadline;
    limits.watch = trial->watch;
    limits.growth_bytes = trial_growth_limit(trial);
    if ((limits.is_at_edge = topic_is_at_edge(trial->topic)))
        limits.resident_bytes = least_of(limits.resident_bytes, EDGE_RESIDENT_BYTES);
    remote_open(allocator, trial->guest, config, limits, NULL);
    if (trial->topic != TOPIC_STRICT && trial->topic != TOPIC_NULLS)
        allocator->is_sound = NULL;
    if (limits.is_at_edge || (is_limited(trial->guest->capacity) && trial->topic != TOPIC_NULLS))
        allocator->takes_nulls = false; /* a block that was refused is not freed */
    if (limits.is_at_edge) {
        allocator->takes_anything = true;
        allocator->largest_request =
            trial->topic == TOPIC_HUGE ? remote_widest_request(trial->guest) : LARGEST_FAIR_REQUEST;
    }
}

/* CMPSC 473's driver never writes to a block. */
static struct checker *open_checker(struct run *run)
{
    const struct trial *trial = run->trial;
    if (trial->is_bare || (run->model_count && trial->topic == TOPIC_ORDINARY))
        return NULL;
    struct checker *checker = checker_wrap(&run->allocator);
    struct scrutiny scrutiny = trial->scrutiny;
    scrutiny.seeks_strays = trial->topic == TOPIC_STRAYS && run->allocator.origin;
    checker_adjust(checker, scrutiny);
    return checker;
}

/* At the edge it is asked for gigabytes, and one that fills what it hands out has done no wrong. */
static bool is_at_fault(const struct trial *trial, enum fault_kind kind)
{
    if (topic_is_at_edge(trial->topic) && (kind == FAULT_MEMORY || kind == FAULT_START))
        return false;
    return kind != NO_FAULT && kind != FAULT_OUT_OF_TIME;
}

bool judge(const struct trial *trial, const struct script *script, struct verdict *verdict)
{
    *verdict = (struct verdict){0};
    struct run run = {.trial = trial, .verdict = verdict};
    struct allocator *allocator = &run.allocator;
    bs_arena_config config = trial_config(trial, script->has_ids);
    open_allocator(&run, &config);
    open_models(&run, trial, &config);
    struct checker *checker = open_checker(&run);
    run_once(&run, script, checker);
    if (trial->topic == TOPIC_STRICT && trial->guest->course.restarts && verdict->is_at_end &&
        !allocator_has_fault(allocator)) {
        verdict->is_second_run = true;
        remote_start(allocator->remote.child);
        run_once(&run, script, checker);
    }
    verdict->fault = *allocator->fault;
    const struct heap_facts *heap = allocator->remote.heap;
    bool is_at_limit = heap && heap->refusals && heap->extent > config.memory_size / 2;
    verdict->is_heap_full =
        verdict->fault.kind == FAULT_HEAP_FULL || (is_at_limit && !topic_is_at_edge(trial->topic));
    verdict->origin = allocator->origin;
    verdict->requests = allocator->remote.child->asked;
    allocator->close(allocator->calls.self);
    for (size_t index = 0; index < run.model_count; index++) {
        bs_arena_destroy(run.models[index].arena);
        free(run.models[index].blocks);
    }
    return is_at_fault(trial, verdict->fault.kind);
}
