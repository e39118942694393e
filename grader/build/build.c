#include "build/build.h"

#include <elf.h>
#include <errno.h>
#include <ftw.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/output.h"
#include "build/link.h"
#include "build/suggest.h"

const struct host_file host_files[] = {
#include "carried.inc"
    {NULL, NULL}};

/* How far to look. Each costs more than the one before, and is tried if that has failed. */
enum effort {
    EFFORT_BESIDE, /* the files beside a named one */
    EFFORT_AROUND,
    EFFORT_THOROUGH
};

struct job {
    const char *path;
    struct settings settings;
    const char *scratch;
};

static bool write_host_files(const char *folder)
{
    bool done = true;
    for (const struct host_file *each = host_files; done && each->name; each++) {
        char *path = text_of("%s/%s", folder, each->name);
        for (char *slash = path + strlen(folder); slash; slash = strchr(slash + 1, '/')) {
            *slash = '\0';
            mkdir(path, S_IRWXU | S_IRWXG | S_IRWXO);
            *slash = '/';
        }
        FILE *file = fopen(path, "we");
        done = file && fputs(each->text, file) >= 0;
        done = file && fclose(file) == 0 && done;
        free(path);
    }
    return done;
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
}

static void build_candidate(const struct job *job, struct project *project,
                            struct candidate *candidate, struct build *build)
{
    struct guest *guest = &build->guest;
    struct written why;
    FILE *log = text_begin(&why);
    guest->root = text_of("%s", candidate->root->path);
    guest->course = *candidate->course;
    if (candidate->broken)
        log_errors(project, candidate->broken, log);
    else if (link_guest(guest, project, candidate, job->settings.is_optimized, log))
        build->standing = STANDING_BUILT;
    build->why_not = text_end(&why);
}

static void tell_what_is_missing(struct project *project, const struct course *named, FILE *log)
{
    if (!project->count) {
        fputs("It holds no C file.\n", log);
    } else if (!named->names[ROLE_MALLOC]) {
        fputs(
            "It defines none of these sets of functions, with the arguments that they take:\n"
            "  my_setup (or setup), my_malloc, my_free    my_init, my_malloc, my_realloc, my_free\n"
            "  mm_init, mm_malloc, mm_free                myinit, mymalloc, myfree\n"
            "  malloc, free\n",
            log);
        return;
    }
    for (enum role role = 0; project->count && role <= ROLE_START; role++) {
        const char *name = named->names[role];
        const char *shape = NULL;
        FOR_EACH_UNIT (unit, project)
            if (name && unit_defines(project, unit, name))
                shape = unit_shape(unit, name);
        if (name && !shape)
            fprintf(log, "It defines no function %s, or only a static one.\n", name);
        else if (name && *shape &&
                 !shape_matches(shape,
                                role == ROLE_START ? named->start_pattern : role_pattern(role)))
            fprintf(log, "%s does not take the arguments of %s: add a function that does.\n", name,
                    role == ROLE_START ? "init(start, size)" : course_named("malloc")->names[role]);
    }
}

/* A file that does not compile may be the allocator, unless another looks like one. */
static void explain_absence(struct project *project, const struct course *named,
                            struct build *build)
{
    struct written list;
    struct written why;
    suggest_calls(project, text_begin(&list), &build->suggested);
    FILE *log = text_begin(&why);
    FOR_EACH_UNIT (unit, project) {
        if (!unit->errors || !unit->is_within || build->standing == STANDING_UNBUILT ||
            (!unit->is_named && (build->suggested.count || project->has_named)))
            continue;
        log_errors(project, unit, log);
        build->standing = STANDING_UNBUILT;
    }
    if (build->standing == STANDING_UNKNOWN)
        tell_what_is_missing(project, named, log);
    if (build->standing == STANDING_UNKNOWN && project->tree.has_cxx && !build->suggested.count)
        fputs("C++ is not compiled: build a shared library, and name that.\n", log);
    fputs(text_end(&list), log);
    free(list.text);
    build->why_not = text_end(&why);
}

static struct builds build_project(const struct job *job, struct project *project)
{
    const char *const *names = job->settings.options->names;
    struct course named = courses[course_count - 1];
    for (enum role role = 0; role < ROLE_COUNT; role++)
        if ((named.names[role] = names[role]))
            named.required |= BIT(role);
    struct candidate *candidates;
    size_t count = names[ROLE_MALLOC]
                       ? choose_candidates(project, &named, 1, &candidates)
                       : choose_candidates(project, courses, course_count - 1, &candidates);
    struct builds builds = {0};
    for (struct candidate *each = candidates; each < candidates + count; each++)
        if (!job->settings.root || strcmp(job->settings.root, each->root->path) == 0)
            build_candidate(job, project, each, add_build(&builds, job->path, STANDING_UNBUILT));
    if (!builds.count)
        explain_absence(project, &named, add_build(&builds, job->path, STANDING_UNKNOWN));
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
        struct project project = {job->scratch, job->settings.is_32_bit,
                                  .is_thorough = effort == EFFORT_THOROUGH};
        project_open(&project, path, is_folder, effort > EFFORT_BESIDE);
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
    struct project project = {job->scratch, sizeof(void *) > 4 && elf_class_of(path) == ELFCLASS32,
                              .library = path};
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
    if (!write_host_files(job->scratch))
        return refusal(path, STANDING_UNBUILT, failure_to("write in", job->scratch));
    if (S_ISDIR(facts.st_mode) || (S_ISREG(facts.st_mode) && ends_with(path, ".c")))
        return build_sources(job, S_ISDIR(facts.st_mode));
    if (elf_class_of(path) != ELFCLASSNONE)
        return build_library(job);
    return refusal(path, STANDING_UNKNOWN,
                   text_of("It is not a C file, a folder or a shared library.\n"));
}

static int remove_entry(const char *path, const struct stat *facts, int type, struct FTW *place)
{
    (void)facts;
    (void)type;
    (void)place;
    return remove(path);
}

/* Signals wait until the folder is removed. One that is to end us stops the compiler at once. */
struct builds build_path(const char *path, struct settings settings)
{
    const char *temporary = getenv("TMPDIR");
    char *scratch = text_of("%s/buddyslab.XXXXXX", temporary && *temporary ? temporary : "/tmp");
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    sigdelset(&all, SIGTSTP);
    sigprocmask(SIG_BLOCK, &all, &before);
    struct builds builds;
    if (mkdtemp(scratch)) {
        builds = build_in_scratch(&(struct job){path, settings, scratch});
        nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    } else {
        builds = refusal(path, STANDING_UNBUILT, failure_to("make the folder", scratch));
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    free(scratch);
    return builds;
}
