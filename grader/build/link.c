#include "build/link.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "build/suggest.h"
#include "guest/tool.h"

int elf_class_of(const char *path)
{
    unsigned char start[EI_NIDENT] = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool is_elf = read(fd, start, sizeof start) == sizeof start && !memcmp(start, ELFMAG, SELFMAG);
    close_if_open(fd);
    return is_elf ? start[EI_CLASS] : ELFCLASSNONE;
}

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

/* The course's own memlib.c, which is never linked but tells of the heap. NULL if there is none. */
static struct unit *find_memlib(struct project *project, const struct unit *root)
{
    char *folder = folder_of(root->path);
    struct unit *found = NULL;
    FOR_EACH_UNIT (unit, project)
        if (words_have(&unit->outline.functions, "mem_sbrk") && !unit->is_chosen &&
            (!found || steps_between(unit->path, folder) < steps_between(found->path, folder)))
            found = unit;
    free(folder);
    return found;
}

/* Adds a line for each macro of the config.h beside it, if there is one. */
static void read_config(const struct project *project, const struct unit *memlib,
                        struct words *macros)
{
    char *folder = folder_of(memlib->path);
    struct words command = compiler_command("");
    words_split(&command, project->is_32_bit ? "-E -dM -xc " NARROW_FLAGS : "-E -dM -xc", " ");
    words_add(&command, "%s%s/config.h", *folder == '/' ? "" : "./", folder);
    char *output;
    if (run_tool(&command, &output))
        words_split(macros, output, "\n");
    free(output);
    free(folder);
}

static void learn_from_memlib(struct guest *guest, struct project *project, struct unit *memlib)
{
    struct words lines = {0};
    char *text = read_text(memlib->path);
    read_config(project, memlib, &lines);
    if (words_have(&lines, "#define ALIGNMENT 16"))
        guest->course.alignment = 16;
    else if (words_have(&lines, "#define ALIGNMENT 8"))
        guest->course.alignment = 8;
    words_add(&lines, "%s", text);
    for (size_t index = 0; index < lines.count; index++) {
        if (strstr(lines.items[index], "0x800000000")) {
            guest->course.address = CMU_ADDRESS;
            guest->address_is_known = true;
        }
    }
    if (!guest->sbrk_is_wide && unit_compile(project, memlib))
        guest->sbrk_is_wide = strcmp(unit_shape(memlib, "mem_sbrk"), "pl") == 0;
    words_clear(&lines);
    free(text);
}

static void settle_memory(struct guest *guest, struct project *project, const struct unit *root)
{
    struct course *course = &guest->course;
    bool is_lab = course->memory == MEMORY_SBRK;
    struct unit *memlib = is_lab ? find_memlib(project, root) : NULL;
    guest->uses_memlib = is_lab || needs_memlib(project);
    guest->asks_system = project_needs(project, "mmap") || project_needs(project, "mmap64") ||
                         project_needs(project, "sbrk") || project_needs(project, "brk");
    guest->sbrk_is_wide = course->has_wide_sbrk || !is_lab;
    guest->address_is_known = !course->may_be_32_bit;
    guest->wants_32_bits = tree_asks_for_32_bits(&project->tree, root->path);
    if (memlib)
        learn_from_memlib(guest, project, memlib);
    else if (is_lab && !needs_sbrk(project) && !project_definer(project, "mem_sbrk"))
        course->memory = MEMORY_OWN;
    if (course->may_leave_heap && guest->uses_memlib && needs_sbrk(project))
        course->memory = MEMORY_SBRK;
    else if (course->has_unknown_rules && course->names[ROLE_START])
        course->memory = MEMORY_GIVEN; /* until it is seen to ignore the region */
    else if (course->has_unknown_rules)
        course->geometry.memory_size = 0;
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
                       bool is_optimized, struct words *command)
{
    /* CMPSC 473 builds with no optimization, and its students' code often depends on that. */
    if (is_optimized && !course_is_exact(&guest->course))
        unit_optimize(project, unit);
    words_add(command, "%s", unit->object);
    words_add(&guest->files, "%s", unit->path);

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

/* What is undefined is most likely in a file that did not compile. */
static void log_link_failure(const struct project *project, const char *output, FILE *log)
{
    FOR_EACH_UNIT (unit, project) {
        bool is_missed = false;
        for (size_t index = 0; unit->errors && index < unit->outline.functions.count; index++)
            is_missed |= project_needs(project, unit->outline.functions.items[index]);
        if (is_missed)
            fputs(unit->errors, log);
    }
    fputs(output, log);
}

bool link_guest(struct guest *guest, struct project *project, struct candidate *candidate,
                bool is_optimized, FILE *log)
{
    choose_files(project, candidate);
    settle_calls(guest, project);
    settle_memory(guest, project, candidate->root);
    if (!write_bindings(guest, project->scratch, log))
        return false;

    char *program = text_of("%s/program", project->scratch);
    struct words command = compiler_command("-std=gnu11 -g0 -w " GUEST_LIBRARIES);
    words_add(&command, "-o%s", program);
    words_add(&command, is_optimized ? "-O2" : "-O1");
    words_split(&command, project->is_32_bit ? NARROW_FLAGS : "", " ");
    add_host(guest, project->scratch, &command);
    if (project->library) {
        guest->library = text_of("%s", project->library);
        words_split(&command, LIBRARY_LINK_FLAGS, " ");
        words_add(&command, "%s", guest->library);
    } else {
        add_object(guest, project, candidate->root, is_optimized, &command);
        FOR_EACH_UNIT (unit, project)
            if (unit->is_chosen && unit != candidate->root)
                add_object(guest, project, unit, is_optimized, &command);
        words_split(&command, OBJECT_LINK_FLAGS, " ");
    }
    char *output;
    if (!run_tool(&command, &output))
        log_link_failure(project, output, log);
    else if ((guest->program = open(program, O_RDONLY | O_CLOEXEC)) < 0)
        fprintf(log, "cannot open %s: %s\n", program, strerror(errno));
    guest->is_32_bit = elf_class_of(program) == ELFCLASS32;
    if (guest->is_32_bit && guest->course.follows_libc)
        guest->course.alignment = 8;
    unlink(program);
    free(output);
    free(program);
    return guest->program >= 0;
}
