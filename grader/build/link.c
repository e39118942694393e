#include "build/link.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "build/handout.h"
#include "build/includes.h"
#include "build/suggest.h"
#include "guest/tool.h"

static bool can_be_called(const struct course *course, enum role role, const char *shape)
{
    if (role == ROLE_CHECK && !course->check_shape && (!*shape || *shape == 'i'))
        return false;
    return role < ROLE_CHECK || !*shape || shape_matches(shape, role_pattern(role));
}

static void settle_calls(struct guest *guest, struct project *project)
{
    struct course *course = &guest->course;
    for (enum role role = 0; role < ROLE_COUNT; role++) {
        struct unit *unit =
            course->names[role] ? project_definer(project, course->names[role]) : NULL;
        if (unit && !course->follows_libc)
            append(guest->shapes[role], SHAPE_BYTES, "%s", unit_shape(unit, course->names[role]));
        if (!unit || !can_be_called(course, role, guest->shapes[role]))
            course->names[role] = NULL;
    }
    const char *spare =
        course->names[ROLE_START] || project->library ? NULL : suggest_start(project);
    guest->spare_start = spare ? text_of("%s", spare) : NULL;
}

static void settle_memory(struct guest *guest, struct project *project)
{
    struct course *course = &guest->course;
    bool is_lab = course->memory == MEMORY_SBRK;
    guest->uses_memlib = is_lab || needs_memlib(project);
    guest->asks_system = project_needs(project, "mmap") || project_needs(project, "mmap64") ||
                         project_needs(project, "sbrk") || project_needs(project, "brk");
    guest->sbrk_is_wide = course->has_wide_sbrk || !is_lab;
    guest->address_is_known = !course->may_be_32_bit;
    handout_read(guest, project);
    if (is_lab && !handout_memlib(project) && !needs_sbrk(project) &&
        !project_definer(project, "mem_sbrk"))
        course->memory = MEMORY_OWN;
    if (course->may_leave_heap && guest->uses_memlib && needs_sbrk(project))
        course->memory = MEMORY_SBRK;
    else if (course->has_unknown_rules && course->names[ROLE_START])
        course->memory = MEMORY_GIVEN; /* until it is seen to ignore the region */
    else if (course->has_unknown_rules)
        course->geometry.memory_size = 0;
}

/* The user's own, each once, and by the path that the project has for it. */
static void list_headers(struct guest *guest, const struct project *project)
{
    FOR_EACH_UNIT (unit, project) {
        for (size_t index = 1; unit->is_chosen && index < unit->included.count; index++) {
            const char *path = unit->included.items[index];
            if (starts_with(path, "/usr/") || starts_with(path, project->scratch))
                continue;
            for (char **header = project->headers.items; header && *header; header++)
                if (!strcmp(file_name_of(*header), file_name_of(path)) && lies_in(*header, path))
                    path = *header;
            if (!words_have(&guest->headers, path))
                words_add(&guest->headers, "%s", path);
        }
    }
    includes_list_aliases(project, &guest->aliases);
}

/* A trace can do without a call that the course's driver cannot. False if that driver is to count.
 */
static bool has_all_calls(struct guest *guest, const struct project *project,
                          const struct course *course, FILE *log)
{
    const struct options *options = project->settings->options;
    for (enum role role = 0; gives_verdict(options) && role < ROLE_COUNT; role++) {
        const char *name = course->names[role];
        if (!(course->demanded & BIT(role)) || !name || guest->course.names[role])
            continue;
        if (options->course || handout_calls(project, course, name)) {
            fprintf(log, "It defines no function %s, which the course's driver calls.\n", name);
            return false;
        }
        words_add(&guest->guesses,
                  "It has no %s, and your course is taken not to ask for one: a malloc, a copy and "
                  "a free stood in.",
                  name);
    }
    return true;
}

static bool write_bindings(const struct guest *guest, const char *scratch, FILE *log)
{
    char *path = text_of("%s/bindings.h", scratch);
    FILE *file = fopen(path, "we");
    if (file) {
        guest_declare(guest, file);
        fprintf(file, "#define USERS_FUNCTION %s\n", guest->course.names[ROLE_MALLOC]);
        if (guest->uses_memlib)
            fprintf(file, "#define USES_MEMLIB %d\n", guest->sbrk_is_wide ? 64 : 32);
        if (guest->course.memory == MEMORY_SBRK)
            fputs("#define GROWS_BY_SBRK\n", file);
        if (guest->course.restarts)
            fputs("#define START_EMPTIES\n", file);
    }
    bool is_written = file && fclose(file) == 0;
    if (!is_written)
        fprintf(log, "cannot write %s: %s\n", path, strerror(errno));
    free(path);
    return is_written;
}

static void add_object(struct guest *guest, struct project *project, struct unit *unit,
                       struct words *command)
{
    /* CMPSC 473 builds with no optimization, and its students' code often depends on that. */
    if (project->settings->is_optimized && !course_is_exact(&guest->course))
        unit_optimize(project, unit);
    words_add(command, "%s", unit->object);
    words_add(&guest->files, "%s", unit->path);
    guest->mentions_slabs |= unit->outline.mentions_slabs;

    struct words arguments = {0};
    struct written quoted;
    unit_add_arguments(project, unit, &arguments);
    words_print_quoted(&arguments, text_begin(&quoted));
    words_add(&guest->commands, "%s", text_end(&quoted));
    free(quoted.text);
    words_clear(&arguments);
}

static void add_host(const struct guest *guest, const char *scratch, struct words *command)
{
    words_split(command, "-D_GNU_SOURCE -DBS_BINDINGS=\"bindings.h\"", " ");
    words_split(command, "-static-libgcc -fasynchronous-unwind-tables -fno-builtin-malloc", " ");
    words_add(command, "-iquote%s", scratch);
    words_add(command, "%s/host/main.c", scratch);
    words_add(command, "%s/host/serve.c", scratch);
    words_add(command, "%s/host/adapter.c", scratch);
    if (guest->uses_memlib)
        words_add(command, "%s/host/memlib.c", scratch);
}

/* The linker says: undefined reference to `name'. */
static void tell_what_is_undefined(const struct guest *guest, const char *output, FILE *log)
{
    static const char lead[] = "undefined reference to `";
    struct words names = {0};
    for (const char *at = output; (at = strstr(at, lead));) {
        at += strlen(lead);
        char *name = text_of("%.*s", (int)strcspn(at, "'"), at);
        if (!words_have(&names, name)) {
            fprintf(log, "%s %s", names.count ? "," : "None of its files defines", name);
            words_add(&names, "%s", name);
        }
        free(name);
    }
    if (names.count && guest->course.handed_out)
        fprintf(log, ". The course's %s seems to be missing.\n", guest->course.handed_out);
    else if (names.count)
        fputs(". A source or an object file that the course hands out may be missing.\n", log);
    if (names.count)
        fputs("--with=PATH adds a file or a folder from elsewhere.\n", log);
    words_clear(&names);
}

/* What is undefined is most likely in a file that did not compile. */
static void log_link_failure(const struct guest *guest, const struct project *project,
                             const char *output, FILE *log)
{
    bool is_explained = false;
    FOR_EACH_UNIT (unit, project) {
        bool is_missed = false;
        for (size_t index = 0;
             unit->errors && !unit->is_foreign && index < unit->outline.functions.count; index++)
            is_missed |= project_needs(project, unit->outline.functions.items[index]);
        if (is_missed)
            fputs(unit->errors, log);
        is_explained |= is_missed;
    }
    fputs(output, log);
    if (!is_explained)
        tell_what_is_undefined(guest, output, log);
}

/* The root comes first, and archives last, as the linker takes from them only what is missing. */
static void add_objects(struct guest *guest, struct project *project, struct words *command)
{
    add_object(guest, project, project->root, command);
    FOR_EACH_UNIT (unit, project)
        if (unit->is_chosen && unit != project->root && !unit_is_prebuilt(unit))
            add_object(guest, project, unit, command);
    FOR_EACH_UNIT (unit, project) {
        if (!unit->is_chosen || !unit_is_prebuilt(unit))
            continue;
        words_add(command, "%s", unit->object);
        words_add(&guest->files, "%s", unit->path);
        words_add(&guest->objects, "%s", unit->object);
    }
    words_split(command, OBJECT_LINK_FLAGS, " ");
}

bool link_guest(struct guest *guest, struct project *project, FILE *log)
{
    struct course course = guest->course;
    settle_calls(guest, project);
    list_headers(guest, project);
    settle_memory(guest, project);
    if (!has_all_calls(guest, project, &course, log))
        return false;
    if (!write_bindings(guest, project->scratch, log))
        return false;

    char *program = text_of("%s/program", project->scratch);
    struct words command = compiler_command("-std=gnu11 -g0 -w " GUEST_LIBRARIES);
    words_add(&command, "-o%s", program);
    words_add(&command, project->settings->is_optimized ? "-O2" : "-O1");
    words_split(&command, project->is_32_bit ? NARROW_FLAGS : "", " ");
    add_host(guest, project->scratch, &command);
    if (project->library) {
        guest->library = text_of("%s", project->library);
        words_split(&command, LIBRARY_LINK_FLAGS, " ");
        words_add(&command, "%s", guest->library);
    } else {
        add_objects(guest, project, &command);
    }
    char *output;
    if (!run_tool(&command, &output))
        log_link_failure(guest, project, output, log);
    else if ((guest->program = open(program, O_RDONLY | O_CLOEXEC)) < 0)
        fprintf(log, "cannot open %s: %s\n", program, strerror(errno));
    else
        guest->is_32_bit = elf_class_of(program) == ELFCLASS32;
    if (guest->is_32_bit && guest->course.follows_libc)
        guest->course.alignment = 8;
    unlink(program);
    free(output);
    free(program);
    return guest->program >= 0;
}
