#include "hunt/load.h"

#include <limits.h>
#include <stdlib.h>

#include "grader.h"
#include "guest/tool.h"
#include "hunt/capacity.h"
#include "hunt/surroundings.h"

static bool has_built(const struct builds *builds)
{
    for (size_t index = 0; index < builds->count; index++)
        if (builds->items[index].standing == STANDING_BUILT)
            return true;
    return false;
}

/* Old code may not even compile with 64-bit pointers, and this machine may have no others. */
static struct builds build_at_either_width(const char *path, const struct options *options)
{
    struct settings settings = {options, .is_optimized = options->command == COMMAND_COMPARE};
    struct builds builds = build_path(path, settings);
    const struct guest *first = &builds.items[0].guest;
    if (has_built(&builds) || !first->root || sizeof(void *) == 4 || user_width() ||
        first->stated_width == WIDTH_64)
        return builds;
    settings.width = first->is_32_bit ? WIDTH_64 : WIDTH_32;
    struct builds others = build_path(path, settings);
    for (size_t index = 0; index < others.count; index++)
        words_add(&others.items[index].guest.guesses, "%s",
                  settings.width == WIDTH_32
                      ? "It compiles only with 32-bit pointers, so it is run with those."
                      : "Its Makefile says -m32, with which it does not build here, so it is run "
                        "with 64-bit pointers.");
    bool is_better = has_built(&others);
    builds_clear(is_better ? &builds : &others);
    return is_better ? others : builds;
}

static void refuse(struct build *build, enum standing standing, char *why)
{
    free(build->why_not);
    build->why_not = why;
    build->standing = standing;
}

/* Without the set-up that it expects, any allocator fails at once. */
static void ask_for_set_up(struct build *build)
{
    const struct guest *guest = &build->guest;
    refuse(build, STANDING_UNKNOWN,
           text_of("Its first request fails, and it may need a call of %s before that.\n",
                   guest->spare_start));
    for (enum role role = 0; role <= ROLE_START; role++) {
        const char *name = role == ROLE_START ? guest->spare_start : guest->course.names[role];
        if (name)
            words_add(&build->suggested, "%s=%s",
                      option_name((enum option_id)(OPTION_MALLOC + role)), name);
    }
}

static void settle(struct build *build, const struct options *options)
{
    struct guest *guest = &build->guest;
    if (guest->course.caveat && gives_verdict(options))
        words_add(&guest->guesses, "%s", guest->course.caveat);
    if (options->align)
        guest->course.alignment = (size_t)options->align;
    char *why_not = guest->is_32_bit || sizeof(void *) > 4
                        ? surroundings_settle(guest, options)
                        : text_of("It was built for 64 bits, and run_allocator for 32.\n");
    if (why_not)
        refuse(build, STANDING_UNBUILT, why_not);
    else if (guest->spare_start && !capacity_is_any(guest, options))
        ask_for_set_up(build);
}

struct builds load_all(const char *path, const struct options *options)
{
    show_progress("building %s", path);
    struct builds builds = build_at_either_width(path, options);
    for (size_t index = 0; index < builds.count; index++)
        if (builds.items[index].standing == STANDING_BUILT)
            settle(&builds.items[index], options);
    clear_progress();
    return builds;
}

void load_explain(const struct build *build, const struct options *options)
{
    const struct guest *guest = &build->guest;
    struct written text;
    fputs(build->why_not, text_begin(&text));
    if (build->suggested.count) {
        struct words command = {0};
        words_split(&command, "run_allocator test", " ");
        words_add(&command, "%s%s", *guest->path == '-' ? "./" : "", guest->path);
        for (size_t index = 0; index < build->suggested.count; index++)
            words_add(&command, "%s", build->suggested.items[index]);
        fputs("Try:\n  ", text.file);
        words_print_quoted(&command, text.file);
        fputc('\n', text.file);
        words_clear(&command);
    }
    if (options->command == COMMAND_TEST)
        fprintf(text.file,
                "%s, so it was not tested. This says nothing of how well it allocates.\n",
                build->standing == STANDING_UNBUILT ? "It could not be built"
                                                    : "It was not recognised");
    text_end(&text);
    complain("cannot use %s as an allocator:\n%.*s", guest->path, (int)text.size - 1, text.text);
    free(text.text);
}

/* In a comparison or a class, an option may be meant for another allocator. */
bool options_fit(const struct guest *guest, const struct options *options)
{
    const struct course *course = &guest->course;
    bool is_alone = options->command == COMMAND_RUN || options->command == COMMAND_TEST;
    for (enum option_id id = OPTION_HEADER_SIZE; is_alone && id <= OPTION_AS; id++) {
        if (!options_has(options, id))
            continue;
        if (!course_is_exact(course))
            return complain("%s (%s) does not use %s", guest->path, course->title, option_name(id));
        if (strlen(course->start_shape) <= strlen("viip") && id <= OPTION_OBJECTS_PER_SLAB)
            complain("warning: %s (%s) cannot be told %s: its source must agree", guest->path,
                     course->title, option_name(id));
    }
    if (!course_is_exact(course))
        return true;
    if (is_alone && !guest_has_type(guest, options->config.policy))
        return complain("%s (%s) has no slab allocator", guest->path, course->title);
    bs_arena_config config = remote_config(guest, options, false);
    if (most_of(config.memory_size, config.objects_per_slab) > INT_MAX)
        return complain("%s takes its sizes as an int, so they must be under 2G",
                        course->names[ROLE_START]);
    return config_suits(&config);
}

int guest_load(struct guest **guest, const char *path, const struct options *options)
{
    *guest = NULL;
    if (!course_is_known(options))
        return EXIT_USAGE;
    struct builds builds = load_all(path, options);
    struct build *first = &builds.items[0];
    int status = EXIT_FAILURE;
    if (builds.count > 1) {
        complain(
            "cannot use %s as an allocator:\n%s and %s both define %s: name the file that you mean",
            path, first->guest.root, first[1].guest.root, first->guest.course.names[ROLE_MALLOC]);
    } else if (first->standing != STANDING_BUILT) {
        load_explain(first, options);
    } else {
        status = options_fit(&first->guest, options) ? EXIT_SUCCESS : EXIT_USAGE;
    }
    if (status == EXIT_SUCCESS) {
        *guest = must_have(malloc(sizeof **guest));
        for (size_t index = 0; index < first->guest.guesses.count; index++)
            complain("note: %s: %s", path, first->guest.guesses.items[index]);
        **guest = first->guest;
        first->guest = (struct guest){.program = -1};
    }
    builds_clear(&builds);
    return status;
}

void guest_free(struct guest *guest)
{
    if (guest)
        guest_clear(guest);
    free(guest);
}
