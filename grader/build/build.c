#include "build/build.h"

#include <elf.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/output.h"
#include "build/link.h"
#include "build/scratch.h"
#include "build/suggest.h"

const struct host_file host_files[] = {
#include "carried.inc"
    {NULL, NULL}};

struct job {
    const char *path;
    struct settings settings;
    const char *scratch;
};

static bool write_host_files(const char *folder)
{
    const struct host_file *each = host_files;
    while (each->name && write_text(folder, each->name, each->text))
        each++;
    return !each->name;
}

void builds_clear(struct builds *builds)
{
    for (size_t index = 0; index < builds->count; index++) {
        guest_clear(&builds->items[index].guest);
        free(builds->items[index].why_not);
        words_clear(&builds->items[index].suggested);
    }
    free(builds->items);
    *builds = (struct builds){0};
}

static struct build *add_build(struct builds *builds, const char *path, enum standing standing)
{
    builds->items = must_have(realloc(builds->items, (builds->count + 1) * sizeof(struct build)));
    builds->items[builds->count] = (struct build){standing, .guest = {path, .program = -1}};
    return &builds->items[builds->count++];
}

/* Takes over `why`. */
static struct builds refusal(const char *path, enum standing standing, char *why)
{
    struct builds builds = {0};
    add_build(&builds, path, standing)->why_not = why;
    return builds;
}

static void log_errors(const struct project *project, const struct unit *unit, FILE *log)
{
    fputs(unit->errors, log);
    if (project->tree.has_submodules && strstr(unit->errors, "fatal error"))
        fputs("If that file is in a submodule, 'git submodule update --init' brings it.\n", log);
    else if (project->rivals.count && strstr(unit->errors, "fatal error"))
        fputs("Files that lie with another allocator are not used; --with=PATH adds them.\n", log);
}

static void note_guesses(struct guest *guest, const struct project *project)
{
    const struct words *flags = &project->makefile->sometimes;
    char defines[200] = "";
    for (size_t index = 0; project->effort == EFFORT_THOROUGH && index < flags->count; index++)
        if (starts_with(flags->items[index], "-D"))
            append(defines, sizeof defines, " %s", flags->items[index]);
    if (*defines)
        words_add(&guest->guesses,
                  "It was built with%s, which its Makefile gives only for some targets.", defines);
}

static void build_candidate(struct project *project, struct candidate *candidate,
                            struct build *build)
{
    struct guest *guest = &build->guest;
    struct written why;
    FILE *log = text_begin(&why);
    choose_files(project, candidate);
    guest->root = text_of("%s", candidate->root->path);
    guest->course = *candidate->course;
    guest->is_32_bit = project->is_32_bit;
    guest->stated_width = user_width() ? user_width() : width_among(&project->makefile->always);
    guest->may_want_32_bits = words_have(&project->makefile->sometimes, "-m32");
    note_guesses(guest, project);
    if (candidate->broken)
        log_errors(project, candidate->broken, log);
    else if (link_guest(guest, project, log))
        build->standing = STANDING_BUILT;
    FOR_EACH_UNIT (unit, project)
        if (project->settings->checks && unit->is_chosen && unit->warnings)
            fputs(unit->warnings, log);
    build->why_not = text_end(&why);
}

static void list_courses(FILE *log)
{
    fputs("No allocator was found. It defines none of these sets of functions, with the arguments "
          "that they take:\n",
          log);
    struct words lines = {0};
    for (const struct course *course = courses; course->names[ROLE_MALLOC]; course++) {
        const char *const *names = course->names;
        bool has_start = course->required & BIT(ROLE_START);
        char *line = text_of("  %s%s%s, %s\n", has_start ? names[ROLE_START] : "",
                             has_start ? ", " : "", names[ROLE_MALLOC], names[ROLE_FREE]);
        if (!words_have(&lines, line))
            fputs(line, log);
        words_add(&lines, "%s", line);
        free(line);
    }
    words_clear(&lines);
}

/* What keeps it from being what the options say that it is. */
static void tell_what_is_missing(struct project *project, const struct course *stated, FILE *log)
{
    for (enum role role = 0; role <= ROLE_START; role++) {
        const char *name =
            role <= ROLE_FREE || stated->required & BIT(role) ? stated->names[role] : NULL;
        const char *shape = NULL;
        FOR_EACH_UNIT (unit, project)
            if (name && (unit->is_named || !project->has_named || role != ROLE_MALLOC) &&
                unit_defines(project, unit, name))
                shape = unit_shape(unit, name);
        if (name && !shape)
            fprintf(log, "It defines no function %s, or only a static one.\n", name);
        else if (name && *shape &&
                 !shape_matches(shape,
                                role == ROLE_START ? stated->start_pattern : role_pattern(role)))
            fprintf(log, "%s does not take the arguments of %s.\n", name,
                    !stated->has_unknown_rules ? stated->title
                    : role == ROLE_START       ? "init(start, size): add a function that does"
                                               : "libc's: add a function that does");
    }
    struct candidate *others = NULL;
    if (project->settings->options->course &&
        choose_candidates(project, courses, course_count - 1, &others))
        fprintf(log, "It looks like %s (--course=%s).\n", others->course->title,
                others->course->name);
    free(others);
}

/* Whether its name, or those of its functions, are an allocator's. */
static bool may_be_allocator(const struct unit *unit)
{
    const char *file = file_name_of(unit->path);
    bool allocates = false;
    bool frees = false;
    for (char **name = unit->outline.functions.items; name && *name; name++) {
        allocates |= strcasestr(*name, "alloc") != NULL;
        frees |= strcasestr(*name, "free") || strcasestr(*name, "dealloc");
    }
    return !strcasestr(file, "test") &&
           ((allocates && frees) ||
            (strcasestr(file, "alloc") && !words_have(&unit->outline.functions, "main")));
}

/* A file that does not compile may be the allocator, unless another looks like one. */
static void explain_absence(struct project *project, const struct course *stated,
                            struct build *build)
{
    struct written list;
    struct written why;
    text_begin(&list);
    if (!project->settings->options->course)
        suggest_calls(project, list.file, &build->suggested);
    FILE *log = text_begin(&why);
    bool has_source = false;
    const struct unit *unread = NULL;
    FOR_EACH_UNIT (unit, project) {
        bool is_likely = !build->suggested.count && !project->has_named && may_be_allocator(unit);
        has_source |= unit->is_within;
        unread = !unread && unit->errors && unit->is_within ? unit : unread;
        if (unit->errors && unit->is_within && build->standing == STANDING_UNKNOWN &&
            (unit->is_named || is_likely)) {
            log_errors(project, unit, log);
            build->standing = STANDING_UNBUILT;
        }
    }
    if (!has_source)
        fputs("It holds no C file.\n", log);
    else if (build->standing == STANDING_UNKNOWN && stated)
        tell_what_is_missing(project, stated, log);
    else if (build->standing == STANDING_UNKNOWN)
        list_courses(log);
    if (build->standing == STANDING_UNKNOWN && unread && !project->has_named &&
        !build->suggested.count)
        fprintf(log, "%s does not compile. If it holds the allocator, name it to see why.\n",
                unread->path);
    if (build->standing == STANDING_UNKNOWN && project->tree.has_cxx && !build->suggested.count)
        fputs("C++ is not compiled: build a shared library, and name that.\n", log);
    fputs(text_end(&list), log);
    free(list.text);
    build->why_not = text_end(&why);
}

/* The course that the options name, with the calls that they name. False if they name neither. */
static bool stated_course(const struct options *options, struct course *course)
{
    if (!options->course && !options->names[ROLE_MALLOC])
        return false;
    *course = options->course ? *course_named(options->course) : courses[course_count - 1];
    course->signs = course->library_signs = NULL;
    for (enum role role = 0; role < ROLE_COUNT; role++) {
        course->names[role] = options->names[role] ? options->names[role] : course->names[role];
        course->required |= options->names[role] ? BIT(role) : 0;
    }
    return true;
}

static struct builds build_project(const struct job *job, struct project *project)
{
    struct course stated;
    bool is_stated = stated_course(job->settings.options, &stated);
    struct candidate *candidates;
    size_t count = choose_candidates(project, is_stated ? &stated : courses,
                                     is_stated ? 1 : course_count - 1, &candidates);
    struct builds builds = {0};
    for (struct candidate *each = candidates; each < candidates + count; each++) {
        if (job->settings.root && strcmp(job->settings.root, each->root->path) != 0)
            continue;
        struct build *build = add_build(&builds, job->path, STANDING_UNBUILT);
        build_candidate(project, each, build);
        if (!project->has_named && each->passed_over && gives_verdict(job->settings.options))
            words_add(&build->guest.guesses,
                      "%s was taken for the allocator, and not %s; name a file to choose.",
                      each->root->path, each->passed_over->path);
    }
    if (!builds.count)
        explain_absence(project, is_stated ? &stated : NULL,
                        add_build(&builds, job->path, STANDING_UNKNOWN));
    free(candidates);
    project_close(project);
    return builds;
}

static enum standing best_of(const struct builds *builds)
{
    enum standing best = STANDING_UNKNOWN;
    for (size_t index = 0; index < builds->count; index++)
        best = builds->items[index].standing < best ? builds->items[index].standing : best;
    return best;
}

/* A thorough try compiles unrelated files too, so its errors say less than those before. */
static struct builds build_sources(const struct job *job, bool is_folder)
{
    char *path = text_of("%s", job->path);
    for (size_t length = strlen(path); length > 1 && path[length - 1] == '/';)
        path[--length] = '\0';
    struct builds builds = {0};
    for (enum effort effort = is_folder ? EFFORT_AROUND : EFFORT_BESIDE;
         effort <= EFFORT_THOROUGH && best_of(&builds) != STANDING_BUILT; effort++) {
        struct project project = {&job->settings, job->scratch, .effort = effort};
        project_open(&project, path);
        struct builds next = build_project(job, &project);
        bool had_candidate = builds.count && builds.items[0].guest.root;
        bool is_better =
            effort < EFFORT_THOROUGH || !had_candidate || best_of(&next) == STANDING_BUILT;
        builds_clear(is_better ? &builds : &next);
        builds = is_better ? next : builds;
    }
    free(path);
    return builds;
}

static struct builds build_library(const struct job *job)
{
    char *path = must_have(realpath(job->path, NULL));
    struct project project = {&job->settings, job->scratch, .library = path};
    project_open_library(&project);
    struct builds builds = build_project(job, &project);
    free(path);
    return builds;
}

static char *failure_to(const char *what, const char *path)
{
    return text_of("cannot %s %s: %s\n", what, path, strerror(errno));
}

static struct builds build_in_scratch(const struct job *job)
{
    const char *path = job->path;
    struct stat facts;
    input_note(path);
    if (stat(path, &facts) != 0 || access(path, R_OK) != 0)
        return refusal(path, STANDING_UNBUILT, failure_to("read", path));
    const struct options *options = job->settings.options;
    for (size_t index = 0; index < options->with_count; index++)
        if (access(options->with[index], R_OK) != 0)
            return refusal(path, STANDING_UNBUILT, failure_to("read", options->with[index]));
    if (!write_host_files(job->scratch))
        return refusal(path, STANDING_UNBUILT, failure_to("write in", job->scratch));
    if (S_ISDIR(facts.st_mode) || (S_ISREG(facts.st_mode) && ends_with(path, ".c")))
        return build_sources(job, S_ISDIR(facts.st_mode));
    if (elf_class_of(path) != ELFCLASSNONE)
        return build_library(job);
    return refusal(path, STANDING_UNKNOWN,
                   text_of("It is not a C file, a folder or a shared library.\n"));
}

/* Signals wait until the folder is removed. One that is to end us stops the compiler at once. */
struct builds build_path(const char *path, struct settings settings)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    sigdelset(&all, SIGTSTP);
    sigprocmask(SIG_BLOCK, &all, &before);
    char *scratch = scratch_make();
    struct builds builds =
        scratch ? build_in_scratch(&(struct job){path, settings, scratch})
                : refusal(path, STANDING_UNBUILT, failure_to("make", "a temporary folder"));
    scratch_remove(scratch);
    sigprocmask(SIG_SETMASK, &before, NULL);
    free(scratch);
    return builds;
}
