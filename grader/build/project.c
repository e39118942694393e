#include "build/project.h"

#include <elf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "build/owner.h"
#include "guest/tool.h"

enum {
    DEEPEST_FOLDER = 6
};

/* A folder with such a name is only a part, and the headers and the Makefile lie beside it. */
static char *folder_around(const char *folder)
{
    char *real = realpath(folder, NULL);
    bool is_part = real && is_among(file_name_of(real), "src srcs source sources lib");
    bool is_plain =
        is_part && strchr(folder, '/') && !strcmp(file_name_of(folder), file_name_of(real));
    free(real);
    return is_plain ? folder_of(folder) : is_part ? text_of("%s/..", folder) : NULL;
}

/* A folder that is graded is one student's, whatever its name, and the class lies around it. */
static void survey(struct project *project, const char *path)
{
    const struct options *options = project->settings->options;
    char *folder = project->has_named ? folder_of(path) : text_of("%s", path);
    char *top =
        project->has_named || options->command != COMMAND_GRADE ? folder_around(folder) : NULL;
    tree_survey(&project->tree, top ? top : folder,
                top || project->effort > EFFORT_BESIDE ? DEEPEST_FOLDER : 0);
    project->top_length = strlen(top ? top : folder);
    struct words *sources = &project->tree.sources;
    bool is_listed = !project->has_named;
    for (size_t index = 0; !is_listed && index < sources->count; index++)
        is_listed = lies_in(sources->items[index], path);
    if (!is_listed) /* it is hidden */
        words_add(sources, "%s/%s", folder, file_name_of(path));
    for (size_t index = 0; index < options->with_count; index++)
        tree_survey(&project->given, options->with[index], DEEPEST_FOLDER);
    free(top);
    free(folder);
}

bool unit_is_prebuilt(const struct unit *unit)
{
    return ends_with(unit->path, ".o") || ends_with(unit->path, ".a");
}

/* An object that was built from a source here may be older than that, and hide its faults. */
static bool has_source(const struct tree *tree, const char *object)
{
    char *stem = stem_of(object);
    char *name = text_of("%s.c", stem);
    bool has = false;
    for (size_t index = 0; index < tree->sources.count; index++)
        has |= !strcmp(file_name_of(tree->sources.items[index]), name);
    free(name);
    free(stem);
    return has;
}

/* `path` is NULL for the files of --with. */
static void add_units(struct project *project, const struct tree *tree, const char *path)
{
    for (size_t index = 0; index < tree->sources.count; index++) {
        struct unit unit = {.path = tree->sources.items[index], .is_given = !path};
        if (unit_is_prebuilt(&unit) && has_source(tree, unit.path))
            continue;
        if (!unit_is_prebuilt(&unit)) {
            unit.is_named = path && project->has_named && lies_in(unit.path, path);
            unit.is_within = path && (project->has_named || lies_in(unit.path, path));
            outline_read(&unit.outline, unit.path);
        }
        project->units[project->count++] = unit;
    }
}

void project_open(struct project *project, const char *path)
{
    struct stat facts;
    project->has_named = stat(path, &facts) != 0 || !S_ISDIR(facts.st_mode);
    survey(project, path);
    size_t count = project->tree.sources.count + project->given.sources.count;
    project->units = must_have(calloc(count + 1, sizeof(struct unit)));
    add_units(project, &project->tree, path);
    add_units(project, &project->given, NULL);
}

void project_open_library(struct project *project)
{
    struct unit *unit = must_have(malloc(sizeof *unit));
    *unit = (struct unit){project->library, .is_named = true, .is_within = true, .is_tried = true,
                          .object = text_of("%s", project->library)};
    symbols_read(&unit->symbols, unit->path, true, &unit->errors);
    project->units = unit;
    project->count = 1;
    project->has_named = true;
}

void project_close(struct project *project)
{
    FOR_EACH_UNIT (unit, project) {
        outline_clear(&unit->outline);
        symbols_clear(&unit->symbols);
        words_clear(&unit->included);
        free(unit->object);
        free(unit->errors);
        free(unit->warnings);
    }
    free(project->units);
    words_clear(&project->rivals);
    words_clear(&project->headers);
    tree_clear(&project->tree);
    tree_clear(&project->given);
}

static void add_rivals(struct project *project, const char *malloc_name)
{
    if (!malloc_name || !words_have(&project->root->outline.functions, malloc_name))
        return;
    FOR_EACH_UNIT (unit, project)
        if (unit != project->root && !unit->is_given &&
            words_have(&unit->outline.functions, malloc_name) &&
            !words_have(&project->rivals, unit->path))
            words_add(&project->rivals, "%s", unit->path);
}

static int compare_steps(const void *one, const void *other, void *root)
{
    const char *first = *(char *const *)one;
    const char *second = *(char *const *)other;
    size_t steps = steps_between(root, first);
    size_t other_steps = steps_between(root, second);
    return steps != other_steps ? (steps > other_steps) - (steps < other_steps)
                                : strcmp(first, second);
}

static void find_headers(struct project *project)
{
    const char *root = project->root->path;
    struct words *headers = &project->headers;
    for (char **header = project->tree.headers.items; header && *header; header++)
        if (!is_foreign(*header, root, &project->rivals))
            words_add(headers, "%s", *header);
    if (headers->count)
        qsort_r(headers->items, headers->count, sizeof(char *), compare_steps, (void *)root);
    for (char **header = project->given.headers.items; header && *header; header++)
        words_add(headers, "%s", *header);
}

/* The teacher's, or else the nearest above it. */
static const struct makefile *find_makefile(const struct project *project)
{
    static const struct makefile none = {0};
    const char *root = project->root->path;
    const struct makefile *found = &none;
    for (size_t index = 0; index < project->tree.makefile_count; index++) {
        const char *path = project->tree.makefiles[index].path;
        if (!strncmp(path, root, (size_t)(file_name_of(path) - path)) &&
            !is_foreign(path, root, &project->rivals))
            found = &project->tree.makefiles[index];
    }
    return project->given.makefile_count ? project->given.makefiles : found;
}

static bool is_for_32_bits(const struct project *project)
{
    if (sizeof(void *) == 4 || project->library)
        return sizeof(void *) > 4 && elf_class_of(project->library) == ELFCLASS32;
    enum width width = user_width() ? user_width() : project->settings->width;
    return (width ? width : width_among(&project->makefile->always)) == WIDTH_32;
}

void project_focus(struct project *project, struct unit *root)
{
    project->root = root;
    words_clear(&project->rivals);
    words_clear(&project->headers);
    add_rivals(project, project->settings->options->names[ROLE_MALLOC]);
    for (const struct course *course = courses; course < courses + course_count; course++)
        add_rivals(project, course->names[ROLE_MALLOC]);
    FOR_EACH_UNIT (unit, project) {
        unit->is_chosen = unit == root;
        unit->is_foreign = !unit->is_given && is_foreign(unit->path, root->path, &project->rivals);
    }
    find_headers(project);
    project->makefile = find_makefile(project);
    project->is_32_bit = is_for_32_bits(project);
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
