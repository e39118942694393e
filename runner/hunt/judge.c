#include "hunt/judge.h"

#include <inttypes.h>
#include <stdlib.h>

#include "hunt/shapes.h"
#include "replay/checker.h"

#define NOWHERE UINT64_MAX
#define MOST_REASONS 4

/* One of our arenas, which makes each call too, for as long as the guest agrees with it. */
struct model {
    bs_arena *arena;
    void **blocks; /* by serial */
    size_t capacity;
    uint64_t answer;
    bool has_parted;
    size_t reason_count;
    size_t last_reason; /* where it starts */
    char reasons[sizeof((struct verdict *)0)->reasons];
};

struct hearing {
    struct verdict *verdict;
    struct allocator allocator;
    struct replay replay;
    struct model models[MOST_MODELS];
    size_t model_count;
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

static void tell_what_was_due(struct hearing *hearing, const struct event *event,
                              const struct model *due, const struct model *also)
{
    struct fault *fault = hearing->allocator.fault;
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
    memcpy(hearing->verdict->reasons, due->reasons, sizeof due->reasons);
}

static void check_placement(struct hearing *hearing, const struct event *event)
{
    uint64_t answer = event->failed || event->kind == CALL_FREE ? NOWHERE : event->offset;
    const struct model *parting[MOST_MODELS] = {NULL};
    size_t count = 0;
    bool any_agrees = false;
    for (struct model *model = hearing->models; model < hearing->models + hearing->model_count;
         model++) {
        if (model->has_parted)
            continue;
        follow(model, event);
        if ((model->has_parted = model->answer != answer))
            parting[count++] = model;
        any_agrees |= !model->has_parted;
    }
    if (!any_agrees && parting[0])
        tell_what_was_due(hearing, event, parting[0], parting[1]);
}

/* A request may fail if it is large for the memory. An allocator may waste fifteen sixteenths. */
static void check_failure(struct hearing *hearing, const struct event *event)
{
    const struct allocator *allocator = &hearing->allocator;
    const struct replay *replay = &hearing->replay;
    uint64_t ample = least_of(allocator->memory_size, allocator->largest_request) / 16;
    if (event->size == 0 || event->size > ample ||
        replay->live_bytes + 4 * replay->live_blocks > ample - event->size)
        return;
    fault_set(allocator->fault, FAULT_GAVE_UP,
              "%s%s of %" PRIu64 " bytes gives NULL, with only %" PRIu64 " bytes live",
              allocator->child->guest->kind->prefix,
              event->operation->kind == OP_REALLOC ? "realloc" : "malloc", event->size,
              replay->live_bytes);
    remote_tell_of_refusal(allocator->child);
}

static bool on_event(void *context, const struct event *event)
{
    struct hearing *hearing = context;
    if (hearing->model_count)
        check_placement(hearing, event);
    else if (event->failed)
        check_failure(hearing, event);
    return true;
}

static void open_models(struct hearing *hearing, const struct trial *trial,
                        const bs_arena_config *config)
{
    struct recipe recipe = {0};
    if (trial->guest->kind->family == FAMILY_FOUR_CALLS)
        recipe_add_model(&recipe, *config, config->policy);
    for (size_t index = 0; index < recipe.model_count; index++) {
        if (recipe.model_count > 1 && options_has(trial->options, OPTION_SLAB_ORDER) &&
            recipe.models[index].order != config->order)
            continue;
        struct model *model = &hearing->models[hearing->model_count++];
        model->arena = must_have(bs_arena_create(&recipe.models[index]));
        bs_arena_observe(model->arena, NULL, on_reason, model);
    }
}

static void run_once(struct hearing *hearing, const struct trial *trial,
                     const struct script *script, struct checker *checker)
{
    struct verdict *verdict = hearing->verdict;
    hearing->replay =
        (struct replay){&hearing->allocator, on_event, hearing, .quiet = !trial->tells_of_lines,
                        .keep_going = trial->options->keep_going};
    bool goes_on = !allocator_has_fault(&hearing->allocator);
    verdict->operations = 0;
    while (goes_on && verdict->operations < script->count)
        goes_on = replay_step(&hearing->replay, &script->operations[verdict->operations++]);
    replay_end(&hearing->replay);
    verdict->is_bad_trace = !goes_on && !allocator_has_fault(&hearing->allocator);
    if ((verdict->is_at_end = goes_on)) {
        verdict->extent = remote_extent(hearing->allocator.child);
        if (checker)
            checker_finish(checker);
        remote_finish(hearing->allocator.child);
    }
}

bool judge(const struct trial *trial, const struct script *script, struct verdict *verdict)
{
    *verdict = (struct verdict){0};
    struct hearing hearing = {.verdict = verdict};
    struct allocator *allocator = &hearing.allocator;
    bs_arena_config config = remote_config(trial->guest, trial->options, script->has_ids);
    struct limits limits = remote_limits(trial->options, &config);
    limits.call_seconds = trial->call_seconds;
    limits.deadline = trial->deadline;
    remote_open(allocator, trial->guest, &config, limits, NULL);
    if (!trial->is_strict)
        allocator->is_sound = NULL;
    open_models(&hearing, trial, &config);
    struct checker *checker =
        trial->is_strict || !hearing.model_count ? checker_wrap(allocator) : NULL;
    run_once(&hearing, trial, script, checker);
    if (trial->is_strict && trial->guest->kind->family == FAMILY_MALLOC_LAB && verdict->is_at_end &&
        !allocator_has_fault(allocator)) {
        verdict->is_second_run = true;
        remote_start(allocator->child);
        run_once(&hearing, trial, script, checker);
    }
    verdict->fault = *allocator->fault;
    allocator->close(allocator->calls.self);
    for (size_t index = 0; index < hearing.model_count; index++) {
        bs_arena_destroy(hearing.models[index].arena);
        free(hearing.models[index].blocks);
    }
    return verdict->fault.kind != NO_FAULT && verdict->fault.kind != FAULT_OUT_OF_TIME;
}
