#include "build/choose.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

#include "build/owner.h"

static const char memlib_names[] =
    "mem_init mem_deinit mem_reset_brk mem_sbrk mem_heap_lo mem_heap_hi mem_heapsize mem_pagesize "
    "mem_memcpy mem_memset mm_sbrk mm_heap_lo mm_heap_hi mm_heapsize mm_pagesize mm_memcpy "
    "mm_memset my_heap_lo my_heap_hi my_reset_brk heap_segment_start heap_segment_size";

struct selection {
    struct project *project;
    struct candidate *candidate;
    bool has_grown;
};

const char *role_pattern(enum role role)
{
    static const char *const patterns[ROLE_COUNT] = {
        "[pil][il](p[il])?",     "[^?][pil](p[il])?",          "[pil][pil][il](p[il])?",
        "[pil][il][il](p[il])?", [ROLE_CHECK] = "[vbi][bil]?", "[^?]"};
    return patterns[role];
}

bool needs_sbrk(const struct project *project)
{
    return project_needs(project, "mem_sbrk") || project_needs(project, "mm_sbrk");
}

bool needs_memlib(const struct project *project)
{
    FOR_EACH_UNIT (unit, project) {
        for (size_t index = 0; unit->is_chosen && index < unit->symbols.needed.count; index++) {
            const char *name = unit->symbols.needed.items[index];
            if (is_among(name, memlib_names) && !project_definer(project, name))
                return true;
        }
    }
    return false;
}

static bool has_main(const struct unit *unit)
{
    return words_have(&unit->symbols.defined, unit_is_prebuilt(unit) ? "main" : RENAMED_MAIN);
}

static bool has_course_name(const struct course *course, const struct unit *unit)
{
    return course->files && is_among(plain_name(file_name_of(unit->path)), course->files);
}

/* What makes one file a better choice than another. Each outweighs all that follow it. */
enum merit {
    MERIT_NAMED = 1 << 14, /* on the command line */
    MERIT_FOR_A_COURSE = 1 << 13,
    MERIT_COURSES_ROOT = 1 << 12, /* an allocator under the name that its handout gave it */
    MERIT_NO_MAIN = 1 << 11,
    MERIT_PER_STEP = 1 << 3, /* nearer, up to FARTHEST */
    MERIT_COURSES_HELPER = 1 << 2,
    MERIT_IN_MAKEFILE = 1 << 1,
    MERIT_COMPILES = 1 << 0
};

#define FARTHEST 255

static long merit_if(bool holds, enum merit merit)
{
    return holds ? (long)merit : 0;
}

static long merit_of_steps(size_t steps)
{
    return MERIT_PER_STEP * (FARTHEST - (long)least_of(steps, FARTHEST));
}

static long rank_as_helper(const struct selection *selection, const struct unit *unit)
{
    const struct candidate *candidate = selection->candidate;
    return merit_if(unit->is_named, MERIT_NAMED) + merit_if(!has_main(unit), MERIT_NO_MAIN) +
           merit_of_steps(unit->is_given ? FARTHEST
                                         : steps_between(candidate->root->path, unit->path)) +
           merit_if(has_course_name(candidate->course, unit), MERIT_COURSES_HELPER) +
           merit_if(tree_mentions(&selection->project->tree, unit->path), MERIT_IN_MAKEFILE);
}

/* A test's mock of mmap, or another project's printf, must not take the place of libc's. */
static bool may_replace_libc(const struct selection *selection, const struct unit *unit)
{
    return !has_main(unit) && !strstr(file_name_of(unit->path), "test") &&
           (unit->is_given || steps_between(selection->candidate->root->path, unit->path) == 0 ||
            tree_mentions(&selection->project->tree, unit->path));
}

static bool is_second_allocator(const struct selection *selection, const struct unit *unit)
{
    const struct candidate *candidate = selection->candidate;
    return unit != candidate->root &&
           words_have(&unit->symbols.defined, candidate->course->names[ROLE_MALLOC]);
}

/* What a file is wanted for. */
enum need {
    NEED_DEFINITION,
    NEED_OVERRIDE, /* of what libc has too, or of a call that the allocator can do without */
    NEED_VALUE     /* for a variable that has only a tentative definition */
};

static bool can_provide(struct selection *selection, struct unit *unit, const char *name,
                        enum need need)
{
    if (!unit_defines(selection->project, unit, name) || is_second_allocator(selection, unit) ||
        (need == NEED_VALUE && (has_main(unit) || words_have(&unit->symbols.tentative, name))))
        return false;
    return unit->is_chosen || need == NEED_DEFINITION || may_replace_libc(selection, unit);
}

/* A course may hand out an object. But none stands in for a source that does not compile. */
static struct unit *find_object(struct selection *selection, const char *name)
{
    FOR_EACH_UNIT (unit, selection->project)
        if (unit->errors && !unit->is_foreign && words_have(&unit->outline.functions, name))
            return NULL;
    FOR_EACH_UNIT (unit, selection->project)
        if (unit_is_prebuilt(unit) && can_provide(selection, unit, name, NEED_DEFINITION) &&
            !has_main(unit))
            return unit;
    return NULL;
}

/* Chooses the best file that defines `name`. False if there is none. */
static bool provide(struct selection *selection, const char *name, enum need need)
{
    struct unit *best = NULL;
    FOR_EACH_UNIT (unit, selection->project) {
        if (unit_is_prebuilt(unit) || !can_provide(selection, unit, name, need))
            continue;
        if (unit->is_chosen)
            return true;
        if (!best || rank_as_helper(selection, unit) > rank_as_helper(selection, best))
            best = unit;
    }
    if (!best && need == NEED_DEFINITION)
        best = find_object(selection, name);
    return best && (selection->has_grown = best->is_chosen = true);
}

/* For these no file of the user's is brought in. */
static bool is_supplied(const struct selection *selection, const char *name)
{
    return is_among(name, "malloc calloc realloc free _GLOBAL_OFFSET_TABLE_") ||
           (is_among(name, memlib_names) &&
            (selection->candidate->course->has_memlib || needs_sbrk(selection->project)));
}

static void provide_for(struct selection *selection, const struct symbols *symbols)
{
    for (size_t index = 0; index < symbols->needed.count; index++) {
        const char *name = symbols->needed.items[index];
        if (!project_definer(selection->project, name) && !is_supplied(selection, name))
            provide(selection, name, dlsym(RTLD_DEFAULT, name) ? NEED_OVERRIDE : NEED_DEFINITION);
    }
    for (size_t index = 0; index < symbols->tentative.count; index++)
        provide(selection, symbols->tentative.items[index], NEED_VALUE);
}

/* Nothing calls a constructor, so its file is known only by its use of the allocator's own names.
 */
static bool sets_it_up(const struct selection *selection, struct unit *unit)
{
    if (!unit->outline.has_constructor || unit->is_foreign ||
        !unit_compile(selection->project, unit) || is_second_allocator(selection, unit) ||
        !may_replace_libc(selection, unit))
        return false;
    for (size_t index = 0; index < unit->symbols.needed.count; index++) {
        const char *name = unit->symbols.needed.items[index];
        if (project_definer(selection->project, name) && !is_supplied(selection, name))
            return true;
    }
    return false;
}

static void provide_the_rest(struct selection *selection)
{
    do {
        selection->has_grown = false;
        FOR_EACH_UNIT (unit, selection->project) {
            if (unit->is_chosen)
                provide_for(selection, &unit->symbols);
            else if (sets_it_up(selection, unit))
                selection->has_grown = unit->is_chosen = true;
        }
    } while (selection->has_grown);
}

/* A file next to the root that would have defined `name`, had it compiled. */
static struct unit *broken_definer(const struct selection *selection, const char *name)
{
    FOR_EACH_UNIT (unit, selection->project)
        if (unit->errors && !unit->is_foreign && words_have(&unit->outline.functions, name) &&
            !words_have(&unit->outline.functions,
                        selection->candidate->course->names[ROLE_MALLOC]) &&
            may_replace_libc(selection, unit))
            return unit;
    return NULL;
}

static bool is_required(const struct course *course, enum role role)
{
    return role == ROLE_FREE || course->required & BIT(role);
}

/* False if one that the course requires is missing. */
static bool provide_roles(struct selection *selection)
{
    struct candidate *candidate = selection->candidate;
    const struct course *course = candidate->course;
    for (enum role role = ROLE_FREE; role < ROLE_COUNT; role++) {
        const char *name = course->names[role];
        if (!name || project_definer(selection->project, name) ||
            provide(selection, name, is_required(course, role) ? NEED_DEFINITION : NEED_OVERRIDE))
            continue;
        struct unit *broken = broken_definer(selection, name);
        if (!broken && is_required(course, role))
            return false;
        candidate->broken = candidate->broken ? candidate->broken : broken;
    }
    return true;
}

void choose_files(struct project *project, struct candidate *candidate)
{
    struct selection selection = {project, candidate, false};
    project_focus(project, candidate->root);
    provide_roles(&selection);
    provide_the_rest(&selection);
}

/* Whether a chosen file defines or calls one of these functions. True if there is no list. */
static bool shows_one_of(const struct project *project, const char *list)
{
    struct words names = {0};
    words_split(&names, list ? list : "", " ");
    bool shows = !list;
    for (size_t index = 0; index < names.count; index++)
        shows |= project_definer(project, names.items[index]) ||
                 project_needs(project, names.items[index]);
    words_clear(&names);
    return shows;
}

/* Other projects use these names too. Called with a course's arguments, they would only crash. */
static bool has_shapes_of(const struct project *project, const struct course *course)
{
    for (enum role role = 0; !course->follows_libc && role <= ROLE_START; role++) {
        struct unit *unit =
            course->names[role] ? project_definer(project, course->names[role]) : NULL;
        const char *shape = unit ? unit_shape(unit, course->names[role]) : "";
        if (*shape ? !shape_matches(shape,
                                    role == ROLE_START ? course->start_pattern : role_pattern(role))
                   : role == ROLE_START && !shows_one_of(project, course->library_signs))
            return false;
    }
    return true;
}

static bool seems_to_be(const struct unit *unit, const struct course *course)
{
    const struct outline *outline = &unit->outline;
    const char *start = course->names[ROLE_START];
    return words_have(&outline->functions, course->names[ROLE_MALLOC]) ||
           (start && words_have(&outline->functions, start) &&
            words_have(&outline->others, course->names[ROLE_MALLOC]));
}

static bool has_named_file(const struct project *project)
{
    FOR_EACH_UNIT (unit, project)
        if (unit->is_named && !unit->is_chosen)
            return false;
    return true;
}

static bool is_for_its_course(struct project *project, struct candidate *candidate)
{
    const struct course *course = candidate->course;
    struct unit *root = candidate->root;
    struct selection selection = {project, candidate, false};
    const char *name = course->names[ROLE_MALLOC];
    if (!unit_may_define(project, root, name))
        return false;
    if (project->root != root)
        project_focus(project, root);
    FOR_EACH_UNIT (unit, project)
        unit->is_chosen = unit == root;
    if (!unit_defines(project, root, name)) {
        candidate->broken = root;
        return root->errors && seems_to_be(root, course) && has_named_file(project);
    }
    if (course->follows_libc && unit_has_stub(root, name))
        return false; /* a course's way to forbid the use of libc's */
    if (!provide_roles(&selection) || !has_shapes_of(project, course))
        return false;
    provide_the_rest(&selection);
    return has_named_file(project) && shows_one_of(project, course->signs);
}

/* Where a course asks for several allocators, only the folder can make one of them the better. */
static long rank_as_root(const struct project *project, const struct candidate *candidate)
{
    const struct unit *root = candidate->root;
    const struct course *course = candidate->course;
    bool is_equal = course->has_several;
    return merit_if(!course->follows_libc, MERIT_FOR_A_COURSE) +
           merit_if(has_course_name(course, root), MERIT_COURSES_ROOT) +
           merit_if(is_equal || !has_main(root), MERIT_NO_MAIN) +
           merit_of_steps(steps_between(root->path, "")) +
           merit_if(is_equal || tree_mentions(&project->tree, root->path), MERIT_IN_MAKEFILE) +
           merit_if(is_equal || !candidate->broken, MERIT_COMPILES);
}

/* A named file that is a root stands for itself, and no other file is looked at as one. */
static size_t add_candidates(struct project *project, const struct course *tried,
                             size_t tried_count, bool only_named, struct candidate *candidates)
{
    size_t count = 0;
    struct candidate second = {0};
    FOR_EACH_UNIT (unit, project) {
        for (size_t index = 0;
             unit->is_within && unit->is_named == only_named && index < tried_count; index++) {
            if (project->has_named && !only_named && !seems_to_be(unit, &tried[index]))
                continue;
            struct candidate candidate = {unit, .course = &tried[index]};
            if (!is_for_its_course(project, &candidate))
                continue;
            candidate.rank = rank_as_root(project, &candidate);
            if (count && candidate.rank > candidates[0].rank) {
                second = candidates[0];
                count = 0;
            }
            if (!count || candidate.rank == candidates[0].rank)
                candidates[count++] = candidate;
            else if (candidate.rank > second.rank)
                second = candidate;
            break;
        }
    }
    for (size_t index = 0; index < count; index++)
        candidates[index].passed_over = second.root;
    return count;
}

size_t choose_candidates(struct project *project, const struct course *tried, size_t count,
                         struct candidate **candidates)
{
    *candidates = must_have(calloc(project->count + 1, sizeof **candidates));
    size_t found = add_candidates(project, tried, count, true, *candidates);
    return found ? found : add_candidates(project, tried, count, false, *candidates);
}
