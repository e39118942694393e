#include "hunt/load.h"

#include <limits.h>
#include <stdlib.h>

#include "guest/tool.h"
#include "hunt/judge.h"
#include "hunt/shapes.h"

#define PROBE_CALL_SECONDS 0.1
#define PROBE_SECONDS 1.0
#define HOW_TO_GET_32_BITS                                                                         \
    "install gcc-multilib (Debian, Ubuntu) or glibc-devel.i686 (Fedora) on an x86-64 machine"

enum {
    PROBE_LENGTH = 600,
    PASSED = 3 * PROBE_LENGTH
};

/* How many operations of an ordinary trace it survives, or PASSED. */
static size_t probe(struct guest *guest)
{
    struct options defaults = {.config = bs_arena_defaults(BS_POLICY_BUDDY)};
    defaults.config.memory_size = 0;
    struct trial trial = {guest, &defaults, PROBE_CALL_SECONDS,
                          .deadline = seconds_now() + PROBE_SECONDS};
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

static bool width_is_open(void)
{
    return sizeof(void *) > 4 && !user_gave_flag("-m32") && !user_gave_flag("-m64");
}

static bool build_narrow(struct guest *guest, const char *path, struct build_wishes wishes)
{
    char *errors;
    wishes.is_32_bit = true;
    bool built = guest_build(guest, path, wishes, &errors);
    free(errors);
    if (!built)
        guest_clear(guest);
    return built;
}

/*
 * Nothing in the source marks code that packs a pointer into a 4-byte word. So unless it runs
 * well as it is, it is built both ways, and the way that gets much further wins. A Makefile with
 * -m32 settles a tie.
 */
static bool settle_width(struct guest *guest, struct build_wishes wishes)
{
    size_t reach = probe(guest);
    bool is_wanted = guest->wants_32_bits;
    if (reach == PASSED && !is_wanted)
        return true;
    struct guest narrow;
    if (!build_narrow(&narrow, guest->path, wishes)) {
        if (reach < PASSED && is_wanted)
            return complain("%s assumes 32-bit pointers, and cc -m32 does not work here: %s",
                            guest->path, HOW_TO_GET_32_BITS);
        if (reach < PASSED)
            complain("note: %s fails early, and if it assumes 32-bit pointers, that is why. To "
                     "have it built for those, %s",
                     guest->path, HOW_TO_GET_32_BITS);
        return true;
    }
    size_t narrow_reach = probe(&narrow);
    if (is_wanted ? is_much_further(reach, narrow_reach) : !is_much_further(narrow_reach, reach)) {
        guest_clear(&narrow);
        return true;
    }
    if (!is_wanted)
        complain("note: %s fails early with 64-bit pointers, so it is built for 32-bit ones; "
                 "CFLAGS=-m64 shows that failure",
                 guest->path);
    guest_clear(guest);
    *guest = narrow;
    return true;
}

static bool build(struct guest *guest, const char *path, const struct options *options)
{
    struct build_wishes wishes = {user_gave_flag("-m32"),
                                  .is_optimized = options->command == COMMAND_COMPARE};
    char *errors;
    show_progress("building %s", path);
    bool built = guest_build(guest, path, wishes, &errors);
    if (built && !guest->library && guest->kind->may_be_32_bit && width_is_open()) {
        built = settle_width(guest, wishes);
    } else if (!built) {
        guest_clear(guest);
        if (!(built = width_is_open() && build_narrow(guest, path, wishes))) {
            complain("cannot use %s as an allocator:", path);
            fputs(errors, stderr);
        }
    }
    free(errors);
    clear_progress();
    return built && (guest->is_32_bit || sizeof(void *) > 4 ||
                     complain("%s was built for 64 bits, and run_allocator for 32", path));
}

/* In a comparison, an option may be meant for another policy. */
static bool options_fit(const struct guest *guest, const struct options *options)
{
    const struct kind *kind = guest->kind;
    for (enum option_id id = OPTION_HEADER_SIZE; id <= OPTION_AS; id++) {
        if (!options_has(options, id) || options->command == COMMAND_COMPARE)
            continue;
        if (kind->family != FAMILY_FOUR_CALLS)
            return complain("%s (%s) does not use %s", guest->path, kind->title, option_name(id));
        if (!kind->takes_geometry && id <= OPTION_OBJECTS_PER_SLAB)
            complain("warning: %s (%s) cannot be told %s: its source must agree", guest->path,
                     kind->title, option_name(id));
    }
    if (kind->family != FAMILY_FOUR_CALLS)
        return true;
    bs_arena_config config = remote_config(guest, options, false);
    if (most_of(config.memory_size, config.objects_per_slab) > INT_MAX)
        return complain("%s takes its sizes as an int, so they must be under 2G", kind->start);
    return config_suits(&config);
}

int guest_load(struct guest *guest, const char *path, const struct options *options)
{
    int status = !build(guest, path, options)  ? EXIT_FAILURE
                 : options_fit(guest, options) ? EXIT_SUCCESS
                                               : EXIT_USAGE;
    if (status != EXIT_SUCCESS)
        guest_clear(guest);
    return status;
}
