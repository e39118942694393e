#include "build/project.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/output.h"
#include "build/includes.h"
#include "courses/course.h"
#include "guest/tool.h"

enum {
    DEEPEST_FOLDER = 6,
    MOST_GUESSES = 200, /* files that are compiled though their outlines show nothing */
    MOST_HEADER_FOLDERS = 64,
    INCLUDE_LEVELS = 3
};

/* Code is to run as it did under the lenient compilers of its day, and to leave a clear stack. */
static const char source_flags[] =
    "-c -g -gdwarf-4 -w -std=gnu17 -pthread -DDRIVER -Dmain=" RENAMED_MAIN
    " -fcommon -fgnu89-inline"
    " -fno-strict-aliasing -fno-delete-null-pointer-checks -fno-builtin-malloc -fno-builtin-calloc"
    " -ffunction-sections -fdata-sections -fasynchronous-unwind-tables -Wno-error=implicit-int"
    " -Wno-error=implicit-function-declaration -Wno-error=int-conversion"
    " -Wno-error=incompatible-pointer-types";

/* The flags to try in turn until a file compiles: none, the courses', and then other systems'. */
static struct words all_dialects(void)
{
    struct words dialects = {0};
    words_add(&dialects, "%s", "");
    for (const struct course *course = courses; course < courses + course_count; course++)
        for (size_t index = 0; index < COUNT_OF(course->dialects) && course->dialects[index];
             index++)
            words_add(&dialects, "%s", course->dialects[index]);
    words_add(&dialects, "-D_GNU_SOURCE -include stdbool.h -include stddef.h -include stdint.h");
    words_add(&dialects, "-std=c99"); /* for code that has its own index() or getline() */
    return dialects;
}

/* A folder with such a name is only a part, and the headers and the Makefile lie beside it. */
static char *top_of(const char *folder)
{
    char *real = realpath(folder, NULL);
    bool is_part = real && is_among(file_name_of(real), "src srcs source sources lib");
    bool is_plain =
        is_part && strchr(folder, '/') && !strcmp(file_name_of(folder), file_name_of(real));
    free(real);
    return is_plain ? folder_of(folder) : text_of(is_part ? "%s/.." : "%s", folder);
}

/* Whether `path`, by whatever way it goes, is `real` or lies below it. */
static bool lies_in(const char *path, const char *real)
{
    char *folder = folder_of(path);
    char *resolved = realpath(folder, NULL);
    char *whole = text_of("%s/%s/", resolved ? resolved : folder, file_name_of(path));
    bool lies = starts_with(whole, real) && whole[strlen(real)] == '/';
    free(whole);
    free(resolved);
    free(folder);
    return lies;
}

void project_open(struct project *project, const char *path, bool is_folder, bool looks_around)
{
    char *folder = is_folder ? text_of("%s", path) : folder_of(path);
    char *top = looks_around ? top_of(folder) : text_of("%s", folder);
    char *real = realpath(folder, NULL);
    char *named = text_of("%s/%s", real ? real : folder, file_name_of(path));
    tree_survey(&project->tree, top, looks_around ? DEEPEST_FOLDER : 0);
    struct words *sources = &project->tree.sources;
    bool is_listed = is_folder;
    for (size_t index = 0; !is_listed && index < sources->count; index++)
        is_listed = lies_in(sources->items[index], named);
    if (!is_listed) /* it is hidden */
        words_add(sources, "%s/%s", folder, file_name_of(path));

    project->units = must_have(calloc(sources->count + 1, sizeof(struct unit)));
    project->count = sources->count;
    project->has_named = !is_folder;
    project->dialects = all_dialects();
    FOR_EACH_UNIT (unit, project) {
        unit->path = sources->items[unit - project->units];
        unit->is_named = !is_folder && lies_in(unit->path, named);
        unit->is_within = !is_folder || lies_in(unit->path, real ? real : folder);
        outline_read(&unit->outline, unit->path);
    }
    free(named);
    free(real);
    free(top);
    free(folder);
}

void project_open_library(struct project *project)
{
    struct unit *unit = must_have(malloc(sizeof *unit));
    *unit = (struct unit){project->library, .is_named = true, .is_within = true, .is_tried = true,
                          .object = text_of("%s", project->library)};
    symbols_read(&unit->symbols, unit->path, true, &unit->errors);
    project->tree = (struct tree){0};
    project->units = unit;
    project->count = 1;
    project->has_named = true;
}

void project_close(struct project *project)
{
    FOR_EACH_UNIT (unit, project) {
        outline_clear(&unit->outline);
        symbols_clear(&unit->symbols);
        free(unit->object);
        free(unit->errors);
    }
    free(project->units);
    words_clear(&project->dialects);
    tree_clear(&project->tree);
}

/* Not our own include folder, whose my_memory.h is no course's. */
static bool is_ours(const char *folder)
{
    char *header = text_of("%s/buddyslab.h", folder);
    bool exists = access(header, F_OK) == 0;
    free(header);
    return exists;
}

/* The folders that a Makefile would give with -I, so that <name.h> finds their headers too. */
static void add_include_folders(const char *folder, struct words *arguments)
{
    static const char *const names[] = {"include", "includes", "inc", "headers"};
    char up[3 * INCLUDE_LEVELS + 1] = "";
    words_add(arguments, "-I%s", folder);
    for (int level = 0; level < INCLUDE_LEVELS; level++, append(up, sizeof up, "../")) {
        for (size_t name = 0; name < COUNT_OF(names); name++) {
            char *path = text_of("%s/%s%s", folder, up, names[name]);
            if (access(path, F_OK) == 0 && !is_ours(path))
                words_add(arguments, "-I%s", path);
            free(path);
        }
    }
}

/* The rest, nearest first. They come after the system's for <name.h>, as one may be a kernel's. */
static void add_header_folders(const struct tree *tree, const char *file, struct words *arguments)
{
    size_t added = 0;
    for (size_t steps = 1; steps <= 2 * DEEPEST_FOLDER; steps++) {
        for (size_t index = 0; index < tree->header_folders.count; index++) {
            const char *folder = tree->header_folders.items[index];
            if (steps_between(file, folder) != steps || is_ours(folder) ||
                added++ >= MOST_HEADER_FOLDERS)
                continue;
            words_add(arguments, "-iquote%s", folder);
            words_add(arguments, "-idirafter%s", folder);
        }
    }
}

void unit_add_arguments(const struct project *project, const struct unit *unit,
                        struct words *arguments)
{
    char *folder = folder_of(unit->path);
    words_split(arguments, source_flags, " ");
    words_split(arguments, project->is_32_bit ? NARROW_FLAGS : "", " ");
    words_split(arguments, project->dialects.items[unit->dialect], " ");
    tree_add_defines(&project->tree, unit->path, project->is_thorough, arguments);
    add_include_folders(folder, arguments);
    add_header_folders(&project->tree, unit->path, arguments);
    words_add(arguments, "%s%s", strchr("-@", *unit->path) ? "./" : "", unit->path);
    free(folder);
}

static void note_includes(const char *rule)
{
    struct words files = {0};
    includes_read(rule, &files);
    for (size_t index = 0; index < files.count; index++)
        input_note(files.items[index]);
    words_clear(&files);
}

/* Returns what the compiler said if it failed, and else NULL. */
static char *run_compiler(const struct project *project, const struct unit *unit,
                          const char *optimization)
{
    struct words command = compiler_command("");
    unit_add_arguments(project, unit, &command);
    words_add(&command, "%s", optimization);
    words_add(&command, "-I%s/headers", project->scratch);
    words_add(&command, "-o%s", unit->object);
    char *rule = text_of("%s.d", unit->object);
    words_split(&command, "-MD -MF", " ");
    words_add(&command, "%s", rule);
    char *output;
    bool is_compiled = run_tool(&command, &output);
    note_includes(rule);
    free(rule);
    if (!is_compiled)
        return output;
    free(output);
    return NULL;
}

/* No dialect supplies a missing header, or helps a compiler that was stopped. */
static bool is_hopeless(const char *errors)
{
    return strstr(errors, "fatal error") || !strstr(errors, "error");
}

/* If all dialects fail, the one that the compiler had least to say about is likely to be right. */
bool unit_compile(const struct project *project, struct unit *unit)
{
    if (unit->is_tried)
        return !unit->errors;
    unit->is_tried = true;
    unit->object = text_of("%s/%td.o", project->scratch, unit - project->units);
    for (unit->dialect = 0; unit->dialect < project->dialects.count; unit->dialect++) {
        char *errors = run_compiler(project, unit, "-O0");
        if (!errors || !unit->errors || strlen(errors) < strlen(unit->errors)) {
            free(unit->errors);
            unit->errors = errors;
        } else {
            free(errors);
        }
        if (!unit->errors || is_hopeless(unit->errors))
            break;
    }
    return !unit->errors && symbols_read(&unit->symbols, unit->object, false, &unit->errors);
}

void unit_optimize(const struct project *project, struct unit *unit)
{
    free(run_compiler(project, unit, "-O2"));
}

bool unit_defines(const struct project *project, struct unit *unit, const char *name)
{
    bool is_worth_it = unit->is_tried || unit->is_named ||
                       (project->is_thorough && unit - project->units < MOST_GUESSES) ||
                       words_have(&unit->outline.functions, name) ||
                       words_have(&unit->outline.others, name);
    return is_worth_it && unit_compile(project, unit) && words_have(&unit->symbols.defined, name);
}

const char *unit_shape(struct unit *unit, const char *function)
{
    if (!unit->has_shapes)
        symbols_read_shapes(&unit->symbols, unit->object);
    unit->has_shapes = true;
    return symbols_shape(&unit->symbols, function);
}

struct unit *project_definer(const struct project *project, const char *name)
{
    FOR_EACH_UNIT (unit, project)
        if (unit->is_chosen && words_have(&unit->symbols.defined, name))
            return unit;
    return NULL;
}

bool project_needs(const struct project *project, const char *name)
{
    FOR_EACH_UNIT (unit, project)
        if (unit->is_chosen && words_have(&unit->symbols.needed, name))
            return true;
    return false;
}
