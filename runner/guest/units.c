#include "guest/units.h"

#include <stdlib.h>
#include <string.h>

struct unit *units_add(struct units *units, const char *path)
{
    units->items = grow(units->items, &units->capacity, units->count + 1, sizeof(struct unit));
    units->items[units->count].path =
        text_of("%s%s", *path == '-' || *path == '@' ? "./" : "", path);
    return &units->items[units->count++];
}

void units_clear(struct units *units)
{
    for (size_t index = 0; index < units->count; index++) {
        struct unit *unit = &units->items[index];
        free(unit->path);
        free(unit->errors);
        words_clear(&unit->defined);
        words_clear(&unit->needed);
    }
    free(units->items);
}

void unit_read_names(struct unit *unit, const char *file, bool is_library)
{
    struct words command = {0};
    words_split(&command, is_library ? "nm -P -D" : "nm -P -g", " ");
    words_add(&command, "%s", file);
    char *output;
    if (!run_tool(&command, &output)) {
        unit->errors = output;
        return;
    }
    struct words lines = {0};
    words_split(&lines, output, "\n");
    for (size_t index = 0; index < lines.count; index++) {
        const char *line = lines.items[index]; /* NAME[@VERSION] TYPE ... */
        const char *type = strchr(line, ' ');
        if (type && !strchr("wv", type[1]))
            words_add(type[1] == 'U' ? &unit->needed : &unit->defined, "%.*s",
                      (int)strcspn(line, " @"), line);
    }
    words_clear(&lines);
    free(output);
}

static bool defines(const struct unit *unit, const char *prefix, const char *name)
{
    char whole[32];
    snprintf(whole, sizeof whole, "%s%s", prefix, name);
    return words_have(&unit->defined, whole);
}

static bool has_course_name(const struct unit *unit)
{
    static const char *const names[] = {"mm.c", "allocator.c", "my_memory.c", "interface.c"};
    for (size_t name = 0; name < COUNT_OF(names); name++)
        if (strcmp(file_name_of(unit->path), names[name]) == 0)
            return true;
    return false;
}

static int rank_of(const struct unit *unit)
{
    return 4 * unit->is_named + 2 * has_course_name(unit) + !defines(unit, "", RENAMED_MAIN);
}

const struct unit *units_definer(const struct units *units, const char *name)
{
    for (size_t index = 0; index < units->count; index++)
        if (units->items[index].is_chosen && words_have(&units->items[index].defined, name))
            return &units->items[index];
    return NULL;
}

/* Our memlib's names and libc's allocator, for which no file of the user's is brought in. */
static bool is_supplied(const char *name)
{
    static const char supplied[] =
        " mem_init mem_deinit mem_reset_brk mem_sbrk mem_heap_lo mem_heap_hi mem_heapsize"
        " mem_pagesize mem_memcpy mem_memset mm_sbrk mm_heap_lo mm_heap_hi mm_heapsize mm_pagesize"
        " mm_memcpy mm_memset my_heap_lo my_heap_hi my_reset_brk ";
    static const char libc[] = " malloc calloc realloc free ";
    char word[32];
    return (size_t)snprintf(word, sizeof word, " %s ", name) < sizeof word &&
           (strstr(supplied, word) || strstr(libc, word));
}

/* Chooses a unit for `name`, but never a second allocator. False if none defines it. */
static bool provide(struct units *units, const struct kind *kind, const char *name)
{
    if (!name || units_definer(units, name))
        return true;
    struct unit *best = NULL;
    for (struct unit *unit = units->items; unit < units->items + units->count; unit++)
        if (words_have(&unit->defined, name) && !defines(unit, kind->prefix, "malloc") &&
            (!best || rank_of(unit) > rank_of(best)))
            best = unit;
    return best && (best->is_chosen = true);
}

static size_t count_chosen(const struct units *units)
{
    size_t count = 0;
    for (size_t index = 0; index < units->count; index++)
        count += units->items[index].is_chosen;
    return count;
}

static void provide_what_is_needed(struct units *units, const struct kind *kind)
{
    for (size_t before = 0; before != count_chosen(units);) {
        before = count_chosen(units);
        for (const struct unit *unit = units->items; unit < units->items + units->count; unit++)
            for (size_t index = 0; unit->is_chosen && index < unit->needed.count; index++)
                if (!is_supplied(unit->needed.items[index]))
                    provide(units, kind, unit->needed.items[index]);
    }
}

/* The best unit that defines the kind's malloc, and in `rival` one that is as good. */
static struct unit *find_root(struct units *units, const struct kind *kind, struct unit **rival)
{
    struct unit *root = *rival = NULL;
    for (struct unit *unit = units->items; unit < units->items + units->count; unit++) {
        unit->is_chosen = false;
        if (!defines(unit, kind->prefix, "malloc") || (root && rank_of(unit) < rank_of(root)))
            continue;
        *rival = root && rank_of(unit) == rank_of(root) ? root : NULL;
        root = unit;
    }
    return root;
}

static bool choose_as(struct units *units, const struct kind *kind, struct unit *root)
{
    char free_name[16];
    char realloc_name[16];
    snprintf(free_name, sizeof free_name, "%sfree", kind->prefix);
    snprintf(realloc_name, sizeof realloc_name, "%srealloc", kind->prefix);
    root->is_chosen = true;
    if (!provide(units, kind, free_name) || !provide(units, kind, kind->start) ||
        !provide(units, kind, kind->landmark))
        return false;
    provide(units, kind, realloc_name);
    provide(units, kind, kind->check);
    provide_what_is_needed(units, kind);
    return units->items[0].is_chosen || !units->items[0].is_named;
}

/* Nothing but mm_init's type marks the newest lab; in a library, the helpers that it calls do. */
static const struct kind *refine(const struct units *units, const struct kind *kind)
{
    if (kind != &kinds[KIND_CSAPP] && kind != &kinds[KIND_LATER_213])
        return kind;
    const struct unit *unit = units_definer(units, "mm_init");
    const char *type = unit->signatures.init_type;
    bool is_newest = type ? strcmp(type, "bool") == 0
                          : words_have(&unit->needed, "mem_memcpy") ||
                                words_have(&unit->needed, "mem_memset") ||
                                words_have(&unit->needed, "mm_sbrk");
    return is_newest ? &kinds[KIND_NEWEST_213] : kind;
}

static bool log_errors(const struct units *units, bool of_course_names_only, FILE *log)
{
    bool found = false;
    for (const struct unit *unit = units->items; unit < units->items + units->count; unit++) {
        if (unit->errors && (!of_course_names_only || has_course_name(unit))) {
            fputs(unit->errors, log);
            found = true;
        }
    }
    return found;
}

const struct kind *units_choose(struct units *units, FILE *log)
{
    bool is_named = units->items[0].is_named;
    if (is_named && units->items[0].errors) {
        fputs(units->items[0].errors, log);
        return NULL;
    }
    for (const struct kind *kind = kinds; kind < kinds + NAMED_KINDS; kind++) {
        struct unit *rival;
        struct unit *root = find_root(units, kind, &rival);
        if (!root || !choose_as(units, kind, root))
            continue;
        if (!is_named && !has_course_name(root) && log_errors(units, true, log))
            return NULL; /* a broken mm.c must not let an older try pass for the allocator */
        if (!rival)
            return refine(units, kind);
        fprintf(log, "%s and %s both define %smalloc: name the file that you mean\n", rival->path,
                root->path, kind->prefix);
        return NULL;
    }
    if (is_named || !log_errors(units, false, log))
        fputs(
            "It defines none of these sets of functions:\n"
            "  my_setup (or setup), my_malloc, my_free    my_init, my_malloc, my_realloc, my_free\n"
            "  mm_init, mm_malloc, mm_free                malloc, realloc, free\n",
            log);
    return NULL;
}
