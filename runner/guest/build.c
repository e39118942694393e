/* Compiles a user's files and a host in a temporary folder, which is gone when this returns. */
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "guest/guest.h"
#include "guest/units.h"

enum {
    MOST_SOURCES = 200
};

static const struct {
    const char *name;
    const char *text;
} host_files[] = {
#include "host.inc"
};

/* Code is to run as it did under the lenient compilers of its day, and to leave a clear stack. */
static const char source_flags[] =
    "-c -g -gdwarf-4 -w -std=gnu17 -pthread -DDRIVER -Dmain=" RENAMED_MAIN
    " -fcommon -fgnu89-inline"
    " -fno-strict-aliasing -fno-delete-null-pointer-checks -fno-builtin-malloc -fno-builtin-calloc"
    " -ffunction-sections -fdata-sections -fasynchronous-unwind-tables -Wno-error=implicit-int"
    " -Wno-error=implicit-function-declaration -Wno-error=int-conversion"
    " -Wno-error=incompatible-pointer-types";

/* Debian keeps the kernel's headers for both widths here, and links to them only in gcc-multilib.
 */
static const char narrow_flags[] = "-m32 -idirafter /usr/include/x86_64-linux-gnu";

struct build {
    struct guest *guest;
    struct build_wishes wishes;
    char *scratch;
    char *folder; /* of the user's files */
    struct units units;
    FILE *log;
    char *errors;
    size_t errors_size;
};

static void start_log(struct build *build)
{
    if (build->log)
        fclose(build->log);
    free(build->errors);
    build->log = must_have(open_memstream(&build->errors, &build->errors_size));
}

static bool log_failure(struct build *build, const char *what, const char *path)
{
    fprintf(build->log, "cannot %s %s: %s\n", what, path, strerror(errno));
    return false;
}

static bool unpack_host(struct build *build)
{
    bool done = true;
    for (size_t index = 0; done && index < COUNT_OF(host_files); index++) {
        char *path = text_of("%s/%s", build->scratch, host_files[index].name);
        char *slash = strrchr(path, '/');
        *slash = '\0';
        mkdir(path, S_IRWXU);
        *slash = '/';
        FILE *file = fopen(path, "we");
        done = file && fputs(host_files[index].text, file) >= 0;
        done = (file && fclose(file) == 0 && done) || log_failure(build, "write", path);
        free(path);
    }
    return done;
}

static char *object_of(const struct build *build, const struct unit *unit)
{
    return text_of("%s/%td.o", build->scratch, unit - build->units.items);
}

/* Not our own include folder, whose my_memory.h is no course's. */
static void add_headers(struct words *command, const char *folder, const char *name)
{
    char *ours = text_of("%s/%s/buddyslab.h", folder, name);
    if (access(ours, F_OK) != 0)
        words_add(command, "-I%s/%s", folder, name);
    free(ours);
}

static void compile(struct build *build, struct unit *unit, const char *optimization)
{
    struct signatures found = unit->signatures;
    char *object = object_of(build, unit);
    struct words command = compiler_command("");
    words_split(&command, source_flags, " ");
    words_split(&command, build->wishes.is_32_bit ? narrow_flags : "", " ");
    if (found.init_type)
        words_add(&command, "-DBS_INIT_TYPE=%s", found.init_type);
    if (found.check_type)
        words_add(&command, "-DBS_CHECK_TYPE=%s", found.check_type);
    if (found.init_type && strcmp(found.init_type, "bool") == 0)
        words_add(&command, "-DBS_NEEDS_BOOL");
    if (found.has_short_setup)
        words_add(&command, "-DBS_SETUP_OF_2022");
    words_add(&command, "%s", optimization);
    words_add(&command, "-I%s", build->folder);
    add_headers(&command, build->folder, "include");
    add_headers(&command, build->folder, "../include");
    words_add(&command, "-I%s/host/course", build->scratch);
    words_add(&command, "-o%s", object);
    words_add(&command, "%s", unit->path);
    if (run_tool(&command, &unit->errors)) {
        free(unit->errors);
        unit->errors = NULL;
    }
    if (!unit->errors && unit->defined.count == 0)
        unit_read_names(unit, object, false);
    free(object);
}

static void add_source(struct build *build, const char *path)
{
    struct unit *unit = units_add(&build->units, path);
    unit->signatures = source_signatures(path);
    compile(build, unit, "-O0");
}

/* Adds the folder's sources, but for `known`. False if there are none, or too many. */
static bool add_folder(struct build *build, const char *known)
{
    struct words paths = {0};
    list_sources(build->folder, &paths);
    size_t before = build->units.count;
    for (size_t index = 0; paths.count <= MOST_SOURCES && index < paths.count; index++)
        if (strcmp(file_name_of(paths.items[index]), known) != 0)
            add_source(build, paths.items[index]);
    if (before == 0 && build->units.count == 0)
        fprintf(build->log, "%s has %zu C files, and 1 to %d are needed\n", build->folder,
                paths.count, MOST_SOURCES);
    words_clear(&paths);
    return build->units.count > before;
}

static void add_lab_adapter(struct build *build, struct words *command)
{
    const struct kind *kind = build->guest->kind;
    const struct unit *checker = kind->check ? units_definer(&build->units, kind->check) : NULL;
    const char *type = checker ? checker->signatures.check_type : NULL;
    if (kind == &kinds[KIND_MIT])
        type = checker ? "int" : NULL;
    else if (type && strcmp(type, "int") == 0)
        type = NULL; /* no handout says what such a result means */
    build->guest->has_check = type != NULL;
    if (type)
        words_add(command, "-DBS_CHECK_%s", type);
    if (kind == &kinds[KIND_NEWEST_213] && !build->guest->library)
        words_add(command, "-DBS_INIT_TYPE=bool");
    words_add(command, "-DBS_PREFIX=%s", kind->prefix);
    words_add(command, "%s/host/malloc_lab.c", build->scratch);
    words_add(command, "%s/host/memlib.c", build->scratch);
}

static void add_host(struct build *build, struct words *command)
{
    const struct kind *kind = build->guest->kind;
    words_add(command, "-I%s", build->scratch);
    words_add(command, "%s/host/main.c", build->scratch);
    words_add(command, "%s/host/serve.c", build->scratch);
    if (kind->family == FAMILY_MALLOC_LAB) {
        add_lab_adapter(build, command);
    } else if (kind->family == FAMILY_FOUR_CALLS) {
        words_add(command, "-DBS_START=%s", kind->start);
        words_add(command, "%s/host/four_calls.c", build->scratch);
    } else {
        words_add(command, "%s/host/real_malloc.c", build->scratch);
    }
}

/* CMPSC 473 builds with no optimization, and its students' code often depends on that. */
static void add_objects(struct build *build, struct words *command)
{
    struct guest *guest = build->guest;
    char files[256] = "";
    for (size_t index = 0; index < build->units.count; index++) {
        struct unit *unit = &build->units.items[index];
        if (!unit->is_chosen)
            continue;
        if (build->wishes.is_optimized && guest->kind->family != FAMILY_FOUR_CALLS)
            compile(build, unit, "-O2");
        char *object = object_of(build, unit);
        words_add(command, "%s", object);
        free(object);
        append(files, sizeof files, "%s%s", *files ? ", " : "", file_name_of(unit->path));
    }
    free(guest->files);
    guest->files = must_have(strdup(files));
    words_split(command, "-no-pie -Wl,--gc-sections,--allow-multiple-definition", " ");
}

/* ELFCLASS32, ELFCLASS64, or ELFCLASSNONE for any other file. */
static int elf_class_of(const char *path)
{
    unsigned char start[EI_NIDENT] = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool is_elf = read(fd, start, sizeof start) == sizeof start && !memcmp(start, ELFMAG, SELFMAG);
    if (fd >= 0)
        close(fd);
    return is_elf ? start[EI_CLASS] : ELFCLASSNONE;
}

static bool link_host(struct build *build)
{
    struct guest *guest = build->guest;
    if (!(guest->kind = units_choose(&build->units, build->log)))
        return false;
    struct words command = compiler_command("-std=gnu11 -g0 -w -lm -pthread");
    char *program = text_of("%s/program", build->scratch);
    words_add(&command, "-o%s", program);
    words_split(&command, "-D_GNU_SOURCE -static-libgcc -fasynchronous-unwind-tables", " ");
    words_split(&command, build->wishes.is_optimized ? "-O2" : "-O1", " ");
    words_split(&command, build->wishes.is_32_bit ? narrow_flags : "", " ");
    add_host(build, &command);
    if (guest->library) {
        words_split(&command, "-fPIE -pie -Wl,--no-as-needed,--allow-shlib-undefined", " ");
        words_add(&command, "%s", guest->library);
    } else {
        add_objects(build, &command);
    }
    char *output;
    if (run_tool(&command, &output)) {
        guest->is_32_bit = elf_class_of(program) == ELFCLASS32;
        if ((guest->program = open(program, O_RDONLY | O_CLOEXEC)) < 0)
            log_failure(build, "open", program);
    } else {
        for (size_t index = 0; !build->units.items[0].is_named && index < build->units.count;
             index++)
            fputs(build->units.items[index].errors ? build->units.items[index].errors : "",
                  build->log);
        fputs(output, build->log);
    }
    free(output);
    free(program);
    return guest->program >= 0;
}

static bool build_library(struct build *build, const char *path)
{
    if (!(build->guest->library = realpath(path, NULL)))
        return log_failure(build, "read", path);
    build->wishes.is_32_bit = sizeof(void *) > 4 && elf_class_of(path) == ELFCLASS32;
    struct unit *unit = units_add(&build->units, path);
    unit->is_named = true;
    unit_read_names(unit, unit->path, true);
    return link_host(build);
}

/* A file that is not whole may be made so by those beside it. */
static bool build_file(struct build *build, const char *path)
{
    char *copy = must_have(strdup(path));
    build->folder = must_have(strdup(dirname(copy)));
    free(copy);
    add_source(build, path);
    build->units.items[0].is_named = true;
    if (link_host(build))
        return true;
    if (build->units.items[0].errors || !add_folder(build, file_name_of(path)))
        return false;
    start_log(build);
    return link_host(build);
}

static bool build_folder(struct build *build, const char *path)
{
    struct words found = {0};
    find_allocator_folders(path, &found);
    build->folder = must_have(strdup(found.count == 1 ? found.items[0] : path));
    bool is_clear = found.count <= 1;
    if (!is_clear)
        fprintf(build->log, "%s and %s both hold an allocator: name the one that you mean\n",
                found.items[0], found.items[1]);
    words_clear(&found);
    return is_clear && add_folder(build, "") && link_host(build);
}

static bool build_path(struct build *build, const char *path)
{
    struct stat facts;
    if (stat(path, &facts) != 0 || access(path, R_OK) != 0)
        return log_failure(build, "read", path);
    if (S_ISDIR(facts.st_mode))
        return unpack_host(build) && build_folder(build, path);
    if (ends_with(path, ".c"))
        return unpack_host(build) && build_file(build, path);
    if (elf_class_of(path) != ELFCLASSNONE)
        return unpack_host(build) && build_library(build, path);
    fputs("It is not a C file, a folder or a shared library.\n", build->log);
    return false;
}

static int remove_entry(const char *path, const struct stat *facts, int type, struct FTW *place)
{
    (void)facts;
    (void)type;
    (void)place;
    return remove(path);
}

/* Signals wait until the folder is removed. One from the terminal still stops the compiler. */
bool guest_build(struct guest *guest, const char *path, struct build_wishes wishes, char **errors)
{
    *guest = (struct guest){.path = path, .program = -1};
    const char *temporary = getenv("TMPDIR");
    struct build build = {
        .guest = guest,
        .wishes = wishes,
        .scratch = text_of("%s/buddyslab.XXXXXX", temporary && *temporary ? temporary : "/tmp")};
    start_log(&build);
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    sigdelset(&all, SIGTSTP);
    sigprocmask(SIG_BLOCK, &all, &before);
    bool built = false;
    if (mkdtemp(build.scratch)) {
        built = build_path(&build, path);
        nftw(build.scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    } else {
        log_failure(&build, "make the folder", build.scratch);
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    guest->wants_32_bits = build.folder && makefile_asks_for_32_bits(build.folder);
    fclose(build.log);
    *errors = build.errors;
    units_clear(&build.units);
    free(build.folder);
    free(build.scratch);
    return built;
}

bool guest_of_baseline(struct guest *guest, const char *name)
{
    *guest = (struct guest){.path = name,
                            .kind = &kinds[KIND_REAL_MALLOC],
                            .program = open("/proc/self/exe", O_RDONLY | O_CLOEXEC),
                            .baseline = name};
    return guest->program >= 0;
}

void guest_clear(struct guest *guest)
{
    if (guest->program >= 0)
        close(guest->program);
    free(guest->library);
    free(guest->files);
    *guest = (struct guest){.program = -1};
}
