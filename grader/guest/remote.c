#include "guest/remote.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

#include "grader.h"
#include "host/mailbox.h"

#define LOW_REGION (UINT64_C(512) << 20)
#define LARGEST_32_BIT_REGION (UINT64_C(1536) << 20)
#define SPARE_MEMORY (UINT64_C(512) << 20)

bs_arena_config remote_config(const struct guest *guest, const struct options *options,
                              bool has_ids)
{
    const struct geometry *usual = &guest->course.geometry;
    bs_arena_config config = options_config(options, options->config.policy, has_ids);
    if (!options_has(options, OPTION_MEMORY_SIZE) && usual->memory_size)
        config.memory_size = usual->memory_size;
    if (!options_has(options, OPTION_MEMORY_SIZE) &&
        (guest->course.may_be_32_bit || guest->course.address == LOW_ADDRESS))
        config.memory_size = least_of(config.memory_size, LOW_REGION);
    if (!options_has(options, OPTION_HEADER_SIZE))
        config.header_size = usual->header_size;
    if (!options_has(options, OPTION_MIN_CHUNK))
        config.min_chunk = usual->min_chunk;
    if (guest->is_32_bit)
        config.memory_size = least_of(config.memory_size, LARGEST_32_BIT_REGION);
    return config;
}

struct limits remote_limits(const struct options *options, const bs_arena_config *config)
{
    return (struct limits){.call_seconds = (double)options->call_limit,
                           .resident_bytes = config->memory_size + SPARE_MEMORY};
}

const char *remote_callee(const struct guest *guest, enum verb verb)
{
    const char *const *names = guest->course.names;
    enum role role = verb == VERB_CALLOC    ? ROLE_CALLOC
                     : verb == VERB_REALLOC ? ROLE_REALLOC
                                            : ROLE_MALLOC;
    return names[role] ? names[role] : names[ROLE_MALLOC];
}

static void name_call(const struct child *child, struct request request, char *text, size_t size)
{
    const char *const *names = child->guest->course.names;
    bool has_origin = child->mailbox && child->guest->course.memory != MEMORY_OWN;
    uint64_t origin = !has_origin ? 0 : child->mailbox->heap.origin;
    char block[48] = "NULL";
    if (request.block)
        snprintf(block, sizeof block, "the block at %" PRId64, (int64_t)(request.block - origin));
    *text = '\0';
    if (request.verb == VERB_ALLOC)
        append(text, size, "%s(%" PRIu64 ")", names[ROLE_MALLOC], request.size);
    else if (request.verb == VERB_CALLOC)
        append(text, size, "%s(%" PRIu64 ", %" PRIu64 ")", names[ROLE_CALLOC], request.other,
               request.size);
    else if (request.verb == VERB_REALLOC && names[ROLE_REALLOC])
        append(text, size, "%s(%s, %" PRIu64 ")", names[ROLE_REALLOC], block, request.size);
    else if (request.verb == VERB_REALLOC)
        append(text, size, "moving %s with %s(%" PRIu64 ") and %s", block, names[ROLE_MALLOC],
               request.size, names[ROLE_FREE]);
    else if (request.verb == VERB_FREE)
        append(text, size, "%s(%s)", names[ROLE_FREE], block);
    else if (request.verb == VERB_FILL || request.verb == VERB_FIND_DAMAGE)
        append(text, size, "using %s", block);
    else if (request.verb == VERB_START)
        append(text, size, "%s", names[ROLE_START] ? names[ROLE_START] : "loading it");
    else if (request.verb == VERB_CHECK)
        append(text, size, "%s", names[ROLE_CHECK]);
    else
        append(text, size, "%s", request.verb == VERB_FINISH ? names[ROLE_FINISH] : "a call");
}

void remote_tell_of_refusal(struct child *child)
{
    if (child->mailbox->heap.refusals)
        append(child->fault.text, sizeof child->fault.text,
               "; mem_sbrk had refused to grow its heap of %" PRIu64 " bytes",
               child->mailbox->heap.extent);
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

static void *remote_calloc(void *self, size_t count, size_t size)
{
    return (void *)(uintptr_t)remote_ask(self, (struct request){VERB_CALLOC, 0, size, count});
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
                  child->guest->course.names[ROLE_CHECK]);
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
        fault_set(&child->fault, FAULT_START, "%s says that it failed",
                  child->guest->course.names[ROLE_START]);
}

static void print_evidence(const struct child *child, FILE *file)
{
    guest_print_evidence(child->guest, file);
}

uint64_t remote_widest_request(const struct guest *guest)
{
    bool is_narrow = guest->is_32_bit || course_is_exact(&guest->course);
    for (enum role role = ROLE_MALLOC; role <= ROLE_CALLOC; role++) {
        const char *shape = guest->shapes[role];
        is_narrow |= role != ROLE_FREE && *shape && shape[role == ROLE_MALLOC ? 1 : 2] == 'i';
    }
    return is_narrow ? INT_MAX : UINT64_MAX;
}

/* Unless a test sets out to, no allocator is asked for more than its course's driver could ask. */
static uint64_t largest_request(const struct guest *guest, const bs_arena_config *config)
{
    const struct course *course = &guest->course;
    bool has_int_sbrk = course->memory == MEMORY_SBRK && !course->has_wide_sbrk;
    uint64_t largest = has_int_sbrk ? INT_MAX : remote_widest_request(guest);
    bool must_refuse = course_is_exact(course) && !course->placement_is_open;
    return must_refuse ? largest : least_of(largest, config->memory_size - config->header_size);
}

struct setup remote_setup(const struct guest *guest, const bs_arena_config *config)
{
    const struct course *course = &guest->course;
    bool has_region = course->memory != MEMORY_OWN || course->names[ROLE_START];
    return (struct setup){.type = course->types[config->policy == BS_POLICY_SLAB],
                          .memory_size = has_region ? config->memory_size : 0,
                          .address =
                              guest->is_32_bit && course->address ? LOW_ADDRESS : course->address,
                          .is_wiped = course->wipes_heap,
                          .header_size = config->header_size,
                          .min_chunk = config->min_chunk,
                          .objects_per_slab = config->objects_per_slab};
}

void remote_open(struct allocator *allocator, struct guest *guest, const bs_arena_config *config,
                 struct limits limits, const struct tape *tape)
{
    const struct course *course = &guest->course;
    struct setup setup = remote_setup(guest, config);
    setup.call_count = tape ? tape->count : 0;
    setup.handle_count = tape ? tape->handle_count : 0;
    struct child *child = must_have(malloc(sizeof *child));
    child_start(child, guest, limits, setup, tape ? tape->calls : NULL);
    remote_start(child);
    *allocator = (struct allocator){
        .calls = {child, remote_alloc, remote_realloc, remote_free},
        .is_sound = course->names[ROLE_CHECK] ? remote_is_sound : NULL,
        .close = remote_close,
        .calloc = course->names[ROLE_CALLOC] ? remote_calloc : NULL,
        .remote = {child, guest->path, child->mailbox ? &child->mailbox->heap : NULL, remote_ask,
                   print_evidence, .grows = course->memory == MEMORY_SBRK,
                   .may_leave_heap = course->may_leave_heap,
                   .has_unique_nils = course->follows_libc},
        .fault = &child->fault,
        .origin = child->id && child->mailbox && course->memory != MEMORY_OWN
                      ? (uintptr_t)child->mailbox->heap.origin
                      : 0,
        .memory_size = config->memory_size,
        .largest_request = largest_request(guest, config),
        .alignment = course->alignment,
        .takes_nulls = !course_is_exact(course),
    };
}

bs_arena_config guest_open(struct allocator *allocator, struct guest *guest,
                           const struct options *options, bool has_ids)
{
    bs_arena_config config = remote_config(guest, options, has_ids);
    struct limits limits = remote_limits(options, &config);
    limits.passes_output_on = true;
    remote_open(allocator, guest, &config, limits, NULL);
    return config;
}
