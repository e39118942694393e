#include "hunt/surroundings.h"

#include <inttypes.h>
#include <stdlib.h>

#include "build/build.h"
#include "guest/tool.h"
#include "hunt/capacity.h"
#include "hunt/width.h"
#include "trace/shapes.h"

#define PROBE_CALL_SECONDS 0.1
#define HOW_TO_GET_32_BITS                                                                         \
    "install gcc-multilib (Debian, Ubuntu) or glibc-devel.i686 (Fedora) on an x86-64 machine"

enum {
    PROBE_LENGTH = 600,
    PASSED = 3 * PROBE_LENGTH
};

enum change {
    TO_LOW_HEAP,
    TO_CMU_HEAP,
    TO_OTHER_WIDTH,
    TO_OTHER_SIZE,
    CHANGE_COUNT
};

/* A guest in other surroundings. Unless it was built anew, it shares all with the original. */
struct variant {
    struct guest guest;
    struct options options;
    enum change change;
    bool is_rebuilt;
    bool may_be_the_courses; /* so that a failure elsewhere is excused */
    char text[120];
    char excuse[280]; /* a sentence on why it is run so, if it is */
};

static enum width width_of(const struct guest *guest)
{
    return guest->is_32_bit ? WIDTH_32 : WIDTH_64;
}

/* What was learnt by running it carries over. */
static bool rebuild(const struct guest *guest, struct settings settings, struct guest *other)
{
    settings.root = guest->root;
    struct builds builds = build_path(guest->path, settings);
    bool is_built = builds.items[0].standing == STANDING_BUILT;
    if (is_built) {
        *other = builds.items[0].guest;
        builds.items[0].guest = (struct guest){.program = -1};
        size_t alignment = other->course.alignment;
        other->course = guest->course;
        other->course.alignment = settings.options->align ? guest->course.alignment : alignment;
        other->capacity = guest->capacity;
        words_clear(&other->guesses);
        for (size_t index = 0; index < guest->guesses.count; index++)
            words_add(&other->guesses, "%s", guest->guesses.items[index]);
    }
    builds_clear(&builds);
    return is_built;
}

bool guest_optimize(struct guest *guest, const struct options *options)
{
    struct guest fast;
    if (guest->library || course_is_exact(&guest->course))
        return true;
    if (!rebuild(guest, (struct settings){options, width_of(guest), .is_optimized = true}, &fast))
        return false;
    guest_clear(guest);
    *guest = fast;
    return true;
}

static bool move_heap(struct variant *variant, uint64_t address, const char *where)
{
    struct course *course = &variant->guest.course;
    bool applies =
        course->memory != MEMORY_OWN && !variant->guest.is_32_bit && course->address != address;
    course->address = address;
    variant->may_be_the_courses = !variant->guest.address_is_known || course->has_unknown_rules;
    append(variant->text, sizeof variant->text, "with its heap %s", where);
    append(variant->excuse, sizeof variant->excuse,
           "It depends on where its heap lies, so it is run %s.", variant->text);
    return applies;
}

/* What a flag says is never excused, and nor is a failure that cannot be traced to the width. */
static bool may_be_the_courses(struct variant *variant, const struct guest *guest)
{
    if (variant->change != TO_OTHER_WIDTH || guest->stated_width || guest->is_32_bit ||
        guest->library)
        return variant->may_be_the_courses;
    char *sign = sign_of_32_bits(guest, &variant->options);
    if (sign)
        append(variant->excuse, sizeof variant->excuse,
               "It is built for 32-bit pointers, as %s; CFLAGS=-m64 forbids that.", sign);
    free(sign);
    return *variant->excuse;
}

static bool change_width(struct variant *variant, const struct guest *guest)
{
    if (sizeof(void *) == 4 || user_width() || guest->library)
        return false;
    int bits = guest->is_32_bit ? 64 : 32;
    append(variant->text, sizeof variant->text, "with %d-bit pointers (CFLAGS=-m%d)", bits, bits);
    struct settings settings = {&variant->options, guest->is_32_bit ? WIDTH_64 : WIDTH_32,
                                .is_optimized = variant->options.command == COMMAND_COMPARE};
    return variant->is_rebuilt = rebuild(guest, settings, &variant->guest);
}

/* CS107's heap is known to be 4 GiB, but its driver has no limit on time or memory as we have. */
static bool change_size(struct variant *variant, enum fault_kind fault)
{
    struct course *course = &variant->guest.course;
    if (course->memory == MEMORY_OWN || course_is_exact(course))
        return false;
    if (options_has(&variant->options, OPTION_MEMORY_SIZE)) {
        variant->options.given &= ~(UINT64_C(1) << OPTION_MEMORY_SIZE);
        variant->options.config.memory_size = 0;
        append(variant->text, sizeof variant->text, "with a heap of the usual size");
        return true;
    }
    if (variant->guest.heap_source)
        return false;
    course->geometry.memory_size = SCARCE_BYTES;
    variant->may_be_the_courses =
        course->may_have_small_heap || fault == FAULT_HANG || fault == FAULT_MEMORY;
    append(variant->text, sizeof variant->text, "with a smaller heap (--memory-size=%" PRIu64 "M)",
           SCARCE_BYTES >> 20);
    append(variant->excuse, sizeof variant->excuse,
           "It depends on its heap's size, so it is run %s.", variant->text);
    return true;
}

/* False if that change is none, or cannot be made. */
static bool vary(struct variant *variant, const struct guest *guest, const struct options *options,
                 enum change change, enum fault_kind fault)
{
    *variant = (struct variant){*guest, *options, .change = change};
    switch (change) {
    case TO_LOW_HEAP:
        return move_heap(variant, LOW_ADDRESS, "below 2 GiB, where an address fits an int");
    case TO_CMU_HEAP:
        return move_heap(variant, CMU_ADDRESS, "at 0x800000000, as in 15-213");
    case TO_OTHER_WIDTH:
        return change_width(variant, guest);
    default:
        return change_size(variant, fault);
    }
}

static void drop(struct variant *variant)
{
    if (variant->is_rebuilt)
        guest_clear(&variant->guest);
}

/* `fault` is what went wrong in the surroundings that it leaves. */
static void adopt(struct guest *guest, const struct variant *variant, const char *fault)
{
    if (variant->is_rebuilt)
        guest_clear(guest);
    *guest = variant->guest;
    words_add(&guest->guesses, "%s Otherwise: %s.", variant->excuse, fault);
}

/* How many operations of an ordinary trace it survives, or PASSED. */
static size_t probe(struct guest *guest, struct verdict *verdict)
{
    struct options defaults = {.config = bs_arena_defaults(BS_POLICY_BUDDY)};
    defaults.config.memory_size = 0;
    struct trial trial = {guest, &defaults, .call_seconds = PROBE_CALL_SECONDS};
    struct recipe recipe = {.length = PROBE_LENGTH, .shape = SHAPE_MIXED, .has_ids = true};
    struct script script;
    shapes_make(&recipe, &script);
    bool failed = judge(&trial, &script, verdict);
    script_clear(&script);
    return failed ? verdict->operations : PASSED;
}

static bool lacks_32_bits(struct variant *unmade, const struct guest *guest)
{
    return unmade->change == TO_OTHER_WIDTH && !guest->is_32_bit && !guest->library &&
           (guest->stated_width == WIDTH_32 || may_be_the_courses(unmade, guest));
}

/* Code that fails early moves to surroundings that may be its course's, if it gets much further. */
static char *settle_lab(struct guest *guest, const struct options *options)
{
    struct verdict verdict;
    size_t reach = probe(guest, &verdict);
    for (enum change change = 0; change <= TO_OTHER_WIDTH && reach < PASSED; change++) {
        struct variant variant;
        struct verdict there;
        if (change == TO_OTHER_WIDTH ? guest->stated_width == width_of(guest)
                                     : guest->address_is_known)
            continue;
        if (!vary(&variant, guest, options, change, NO_FAULT)) {
            if (lacks_32_bits(&variant, guest))
                return text_of("It assumes 32-bit pointers, and cc -m32 does not work here: %s.\n",
                               HOW_TO_GET_32_BITS);
            continue;
        }
        size_t other_reach = probe(&variant.guest, &there);
        bool is_much_further = other_reach > 2 * reach + 8;
        if (is_much_further && may_be_the_courses(&variant, guest)) {
            adopt(guest, &variant, verdict.fault.text);
            reach = other_reach;
            verdict = there;
            continue;
        }
        if (is_much_further && !guest->is_32_bit)
            words_add(&guest->guesses,
                      "It is meant for 64-bit pointers, as nothing in it says otherwise. It gets "
                      "further %s.",
                      variant.text);
        drop(&variant);
    }
    return NULL;
}

char *surroundings_settle(struct guest *guest, const struct options *options)
{
    bool is_open = guest->course.may_be_32_bit || guest->may_want_32_bits ||
                   (guest->stated_width == WIDTH_32 && !guest->is_32_bit);
    char *why_not = is_open ? settle_lab(guest, options) : NULL;
    if (!why_not && (guest->course.may_leave_heap || guest->course.memory == MEMORY_OWN))
        capacity_measure(guest, options);
    return why_not;
}

/* Any change moves a short trace off its fault, so all the other traces must pass there too. */
static bool passes_as(struct variant *variant, const struct search *search)
{
    const struct finding *failure = &search->failure;
    struct trial trial = failure->trial;
    struct search there = *search;
    trial.guest = &variant->guest;
    trial.options = there.options = &variant->options;
    show_progress("trying it %s", variant->text);
    return !judge(&trial, &failure->trace, &(struct verdict){0}) &&
           search_finds_nothing(&there, &variant->guest,
                                trial.topic > TOPIC_STRICT ? trial.topic : TOPIC_STRICT);
}

void search_fairly(struct search *search)
{
    search_run(search);
    struct guest *guest = search->guest;
    enum fault_kind fault = search->failure.verdict.fault.kind;
    bool may_depend = search->has_failed && search->failure.trial.topic <= TOPIC_NULLS &&
                      !search->failure.verdict.is_heap_full &&
                      (fault != FAULT_ALIGNMENT || guest->course.memory != MEMORY_OWN);
    for (enum change change = 0; may_depend && change < CHANGE_COUNT; change++) {
        struct variant variant;
        if (!vary(&variant, guest, search->options, change, fault))
            continue;
        bool is_worth_it =
            !search->dependence || variant.may_be_the_courses || change == TO_OTHER_WIDTH;
        bool passes = is_worth_it && passes_as(&variant, search);
        if (passes && may_be_the_courses(&variant, guest)) {
            adopt(guest, &variant, search->failure.verdict.fault.text);
            search_clear(search);
            search_run(search);
            return;
        }
        if (passes && !search->dependence)
            search->dependence =
                text_of("The failure depends on its surroundings: it passes %s.", variant.text);
        drop(&variant);
    }
    clear_progress();
}
