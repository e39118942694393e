#include "hunt/surroundings.h"

#include <inttypes.h>
#include <stdlib.h>

#include "build/build.h"
#include "guest/tool.h"
#include "hunt/capacity.h"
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
    bool is_rebuilt;
    bool may_be_the_courses;
    char text[120];
};

bool width_is_open(void)
{
    return sizeof(void *) > 4 && !user_gave_flag("-m32") && !user_gave_flag("-m64");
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
    }
    builds_clear(&builds);
    return is_built;
}

bool guest_optimize(struct guest *guest, const struct options *options)
{
    struct guest fast;
    if (guest->library || course_is_exact(&guest->course))
        return true;
    if (!rebuild(guest, (struct settings){options, guest->is_32_bit, .is_optimized = true}, &fast))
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
    return applies;
}

static bool change_width(struct variant *variant, const struct guest *guest)
{
    variant->may_be_the_courses = guest->wants_32_bits || !guest->address_is_known;
    append(variant->text, sizeof variant->text, "with %d-bit pointers (CFLAGS=-m%d)",
           guest->is_32_bit ? 64 : 32, guest->is_32_bit ? 64 : 32);
    return variant->is_rebuilt =
               width_is_open() && !guest->library &&
               rebuild(
                   guest,
                   (struct settings){&variant->options, !guest->is_32_bit,
                                     .is_optimized = variant->options.command == COMMAND_COMPARE},
                   &variant->guest);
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
    course->geometry.memory_size = SCARCE_BYTES;
    variant->may_be_the_courses =
        course->may_have_small_heap || fault == FAULT_HANG || fault == FAULT_MEMORY;
    append(variant->text, sizeof variant->text, "with a smaller heap (--memory-size=%" PRIu64 "M)",
           SCARCE_BYTES >> 20);
    return true;
}

/* False if that change is none, or cannot be made. */
static bool vary(struct variant *variant, const struct guest *guest, const struct options *options,
                 enum change change, enum fault_kind fault)
{
    *variant = (struct variant){*guest, .options = *options};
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

static void adopt(struct guest *guest, const struct variant *variant)
{
    if (variant->is_rebuilt)
        guest_clear(guest);
    *guest = variant->guest;
}

/* How many operations of an ordinary trace it survives, or PASSED. */
static size_t probe(struct guest *guest)
{
    struct options defaults = {.config = bs_arena_defaults(BS_POLICY_BUDDY)};
    defaults.config.memory_size = 0;
    struct trial trial = {guest, &defaults, .call_seconds = PROBE_CALL_SECONDS};
    struct recipe recipe = {.length = PROBE_LENGTH, .shape = SHAPE_MIXED, .has_ids = true};
    struct script script;
    struct verdict verdict;
    shapes_make(&recipe, &script);
    bool failed = judge(&trial, &script, &verdict);
    script_clear(&script);
    return failed ? verdict.operations : PASSED;
}

static bool is_much_further(size_t reach, size_t other)
{
    return reach > 2 * other + 8;
}

static size_t settle_address(struct guest *guest, const struct options *options)
{
    size_t reach = probe(guest);
    enum change change = guest->course.address == CMU_ADDRESS ? TO_LOW_HEAP : TO_CMU_HEAP;
    struct variant variant;
    if (reach == PASSED || guest->address_is_known ||
        !vary(&variant, guest, options, change, NO_FAULT))
        return reach;
    size_t other_reach = probe(&variant.guest);
    if (!is_much_further(other_reach, reach))
        return reach;
    complain("note: %s depends on where its heap lies, so it is run %s", guest->path, variant.text);
    adopt(guest, &variant);
    return other_reach;
}

/*
 * Nothing in the source marks code that packs a pointer into a 4-byte word. So unless it runs
 * well as it is, it is built both ways, and the way that gets much further wins. A Makefile with
 * -m32 settles a tie.
 */
static char *settle_width(struct guest *guest, const struct options *options, size_t reach)
{
    bool is_wanted = guest->wants_32_bits;
    struct variant narrow;
    if (!is_wanted && (reach == PASSED || guest->address_is_known))
        return NULL;
    if (!vary(&narrow, guest, options, TO_OTHER_WIDTH, NO_FAULT)) {
        if (reach < PASSED && is_wanted)
            return text_of("It assumes 32-bit pointers, and cc -m32 does not work here: %s.\n",
                           HOW_TO_GET_32_BITS);
        if (reach < PASSED)
            complain("note: %s fails early, and if it assumes 32-bit pointers, that is why. To "
                     "have it built for those, %s",
                     guest->path, HOW_TO_GET_32_BITS);
        return NULL;
    }
    size_t narrow_reach = probe(&narrow.guest);
    if (is_wanted ? is_much_further(reach, narrow_reach) : !is_much_further(narrow_reach, reach)) {
        drop(&narrow);
        return NULL;
    }
    if (!is_wanted)
        complain("note: %s fails early with 64-bit pointers, so it is built for 32-bit ones; "
                 "CFLAGS=-m64 shows that failure",
                 guest->path);
    adopt(guest, &narrow);
    return NULL;
}

char *surroundings_settle(struct guest *guest, const struct options *options)
{
    char *why_not = NULL;
    if (guest->course.may_be_32_bit || guest->wants_32_bits) {
        size_t reach = settle_address(guest, options);
        if (!guest->library && !guest->is_32_bit && width_is_open())
            why_not = settle_width(guest, options, reach);
    }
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
                      (fault != FAULT_ALIGNMENT || guest->course.memory != MEMORY_OWN);
    for (enum change change = 0; may_depend && change < CHANGE_COUNT; change++) {
        struct variant variant;
        if (!vary(&variant, guest, search->options, change, fault))
            continue;
        bool passes =
            (variant.may_be_the_courses || !search->dependence) && passes_as(&variant, search);
        if (passes && variant.may_be_the_courses) {
            char *remark = text_of("it depends on its surroundings, and was tested %s.\n"
                                   "  Otherwise: %s\n",
                                   variant.text, search->failure.verdict.fault.text);
            search_clear(search);
            adopt(guest, &variant);
            words_add(&search->remarks, "%s", remark);
            free(remark);
            search_run(search);
            return;
        }
        if (passes)
            search->dependence =
                text_of("The failure depends on its surroundings: it passes %s.", variant.text);
        drop(&variant);
    }
    clear_progress();
}
