#include "replay/remote.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

#define LOW_REGION (UINT64_C(512) << 20)
#define LARGEST_32_BIT_REGION (UINT64_C(1536) << 20)
#define SPARE_MEMORY (UINT64_C(512) << 20)

bs_arena_config remote_config(const struct guest *guest, const struct options *options,
                              bool has_ids)
{
    const struct geometry *course = &guest->kind->geometry;
    bs_arena_config config = options_config(options, options->config.policy, has_ids);
    if (!options_has(options, OPTION_MEMORY_SIZE) && course->memory_size)
        config.memory_size = course->memory_size;
    if (!options_has(options, OPTION_MEMORY_SIZE) && guest->kind->may_be_32_bit)
        config.memory_size = least_of(config.memory_size, LOW_REGION);
    if (!options_has(options, OPTION_HEADER_SIZE))
        config.header_size = course->header_size;
    if (!options_has(options, OPTION_MIN_CHUNK))
        config.min_chunk = course->min_chunk;
    if (guest->is_32_bit)
        config.memory_size = least_of(config.memory_size, LARGEST_32_BIT_REGION);
    return config;
}

struct limits remote_limits(const struct options *options, const bs_arena_config *config)
{
    return (struct limits){.call_seconds = (double)options->call_limit,
                           .resident_bytes = config->memory_size + SPARE_MEMORY};
}

static void name_call(const struct child *child, struct request request, char *text, size_t size)
{
    const struct kind *kind = child->guest->kind;
    char block[48] = "NULL";
    if (request.block)
        snprintf(block, sizeof block, "the block at %" PRId64,
                 (int64_t)(request.block - child->mailbox->heap.origin));
    if (request.verb == VERB_ALLOC)
        snprintf(text, size, "%smalloc(%" PRIu64 ")", kind->prefix, request.size);
    else if (request.verb == VERB_REALLOC)
        snprintf(text, size, "%srealloc(%s, %" PRIu64 ")", kind->prefix, block, request.size);
    else if (request.verb == VERB_FREE)
        snprintf(text, size, "%sfree(%s)", kind->prefix, block);
    else if (request.verb == VERB_MARK || request.verb == VERB_FIND_DAMAGE)
        snprintf(text, size, "using %s", block);
    else if (request.verb == VERB_START)
        snprintf(text, size, "%s", kind->start ? kind->start : "loading it");
    else if (request.verb == VERB_CHECK)
        snprintf(text, size, "%s", kind->check);
    else
        snprintf(text, size, "%s", request.verb == VERB_FINISH ? "my_cleanup" : "a call");
}

void remote_tell_of_refusal(struct child *child)
{
    if (child->mailbox->heap.refusals)
        append(child->fault.text, sizeof child->fault.text,
               "; mem_sbrk had refused to grow its heap of %" PRIu64 " bytes",
               remote_extent(child));
}

uint64_t remote_ask(struct child *child, struct request request)
{
    bool was_sound = child->fault.kind == NO_FAULT;
    uint64_t answer = child_ask(child, request);
    if (was_sound && child->fault.kind != NO_FAULT) {
        struct fault bare = child->fault;
        name_call(child, request, child->fault.text, sizeof bare.text);
        append(child->fault.text, sizeof bare.text, " %s", bare.text);
        remote_tell_of_refusal(child);
    }
    return answer;
}

static void *remote_alloc(void *self, size_t size)
{
    return (void *)(uintptr_t)remote_ask(self, (struct request){VERB_ALLOC, .size = size});
}

static void *remote_realloc(void *self, void *block, size_t old_size, size_t size)
{
    return (void *)(uintptr_t)remote_ask(
        self, (struct request){VERB_REALLOC, (uintptr_t)block, size, old_size});
}

static int remote_free(void *self, void *block)
{
    remote_ask(self, (struct request){VERB_FREE, .block = (uintptr_t)block});
    return 0;
}

static bool remote_is_sound(void *self)
{
    struct child *child = self;
    if (!remote_ask(child, (struct request){.verb = VERB_CHECK}))
        fault_set(&child->fault, FAULT_INVARIANTS, "its own %s finds the heap unsound",
                  child->guest->kind->check);
    return child->fault.kind == NO_FAULT;
}

static void remote_close(void *self)
{
    child_end(self);
    free(self);
}

void remote_start(struct child *child)
{
    if (!remote_ask(child, (struct request){.verb = VERB_START}))
        fault_set(&child->fault, FAULT_START, "%s says that it failed", child->guest->kind->start);
}

void remote_finish(struct child *child)
{
    if (child->fault.kind == NO_FAULT)
        remote_ask(child, (struct request){.verb = VERB_FINISH});
}

uint64_t remote_extent(const struct child *child)
{
    return child->mailbox->heap.extent;
}

void remote_open(struct allocator *allocator, struct guest *guest, const bs_arena_config *config,
                 struct limits limits, const struct tape *tape)
{
    const struct kind *kind = guest->kind;
    bool has_region = kind->family != FAMILY_REAL_MALLOC;
    struct setup setup = {.type = config->policy,
                          .memory_size = has_region ? config->memory_size : 0,
                          .header_size = config->header_size,
                          .min_chunk = config->min_chunk,
                          .objects_per_slab = config->objects_per_slab,
                          .is_low = kind->may_be_32_bit,
                          .call_count = tape ? tape->count : 0,
                          .handle_count = tape ? tape->handle_count : 0};
    struct child *child = must_have(malloc(sizeof *child));
    child_start(child, guest, limits, setup, tape ? tape->calls : NULL);
    remote_start(child);
    bool takes_any_size = !guest->is_32_bit && (!has_region || kind == &kinds[KIND_NEWEST_213]);
    uint64_t largest = takes_any_size ? UINT64_MAX : INT_MAX;
    *allocator = (struct allocator){
        .calls = {child, remote_alloc, remote_realloc, remote_free},
        .is_sound = guest->has_check ? remote_is_sound : NULL,
        .close = remote_close,
        .child = child,
        .fault = &child->fault,
        .origin = child->id ? (uintptr_t)child->mailbox->heap.origin : 0,
        .memory_size = config->memory_size,
        .largest_request =
            kind->family == FAMILY_FOUR_CALLS ? largest : least_of(largest, config->memory_size),
        .alignment = guest->is_32_bit && !has_region ? 8 : kind->alignment,
        .takes_nulls = kind->family != FAMILY_FOUR_CALLS,
    };
}
