#include "build/handout.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "build/compile.h"
#include "build/owner.h"
#include "guest/tool.h"

#define LARGEST_HEAP (UINT64_C(4) << 30)

static bool file_has(const char *path, const char *text)
{
    char *whole = read_text(path);
    bool has = strstr(whole, text) != NULL;
    free(whole);
    return has;
}

struct unit *handout_memlib(const struct project *project)
{
    const char *root = project->root->path;
    struct unit *found = NULL;
    FOR_EACH_UNIT (unit, project)
        if (words_have(&unit->outline.functions, "mem_sbrk") && !unit->is_chosen &&
            !unit->is_foreign &&
            (!found || unit->is_given ||
             steps_between(unit->path, root) < steps_between(found->path, root)))
            found = unit;
    return found;
}

/* The teacher's, or the one beside the memlib, or else one that the allocator includes. */
static const char *find_config(const struct guest *guest, const struct project *project,
                               const struct unit *memlib)
{
    const char *found = NULL;
    for (char **header = project->headers.items; header && *header; header++) {
        if (strcmp(plain_name(file_name_of(*header)), "config.h") != 0)
            continue;
        bool is_labs = steps_between(*header, memlib ? memlib->path : project->root->path) == 0 ||
                       words_have(&guest->headers, *header);
        if (words_have(&project->given.headers, *header) || (!found && is_labs))
            found = *header;
    }
    return found;
}

static void read_heap_size(struct guest *guest, const struct project *project, const char *file)
{
    const char *name = guest->course.heap_macro;
    uint64_t size;
    if (guest->heap_source || !name || !constant_in(project, file, name, &size) || !size ||
        size > LARGEST_HEAP)
        return;
    guest->course.geometry.memory_size = size;
    guest->heap_source = text_of("%s in %s", name, file_name_of(file));
    if (!words_have(&guest->headers, file))
        words_add(&guest->headers, "%s", file);
}

static void read_lab(struct guest *guest, const struct project *project)
{
    struct unit *memlib = handout_memlib(project);
    const char *files[] = {find_config(guest, project, memlib), memlib ? memlib->path : NULL};
    uint64_t alignment;
    if (files[0] && constant_in(project, files[0], "ALIGNMENT", &alignment) &&
        (alignment == 8 || alignment == 16))
        guest->course.alignment = (size_t)alignment;
    for (size_t index = 0; index < COUNT_OF(files); index++) {
        if (!files[index])
            continue;
        read_heap_size(guest, project, files[index]);
        if (file_has(files[index], "0x800000000")) {
            guest->course.address = CMU_ADDRESS;
            guest->address_is_known = true;
        }
    }
    if (memlib && !guest->sbrk_is_wide && unit_compile(project, memlib))
        guest->sbrk_is_wide = strcmp(unit_shape(memlib, "mem_sbrk"), "pl") == 0;
}

/* Takes the first of the type's names that one of these headers has. */
static bool read_type(struct guest *guest, const struct project *project,
                      const struct words *headers, bs_policy type)
{
    struct words names = {0};
    words_split(&names,
                type == BS_POLICY_SLAB ? "MALLOC_SLAB SLAB_SYSTEM SLAB"
                                       : "MALLOC_BUDDY BUDDY_SYSTEM BUDDY",
                " ");
    bool is_found = false;
    for (char **name = names.items; *name && !is_found; name++) {
        for (char **header = headers->items; header && *header && !is_found; header++) {
            uint64_t value;
            is_found = constant_in(project, *header, *name, &value);
            if (is_found && value != guest->course.types[type]) {
                guest->course.types[type] = value;
                words_add(&guest->guesses,
                          "Its %s allocator is taken to be type %" PRIu64 ", as %s is in %s.",
                          bs_policy_name(type), value, *name, file_name_of(*header));
            }
        }
    }
    words_clear(&names);
    return is_found;
}

/* Only the driver need include the header. Where buddy has another number, 1 is no slab. */
static void read_types(struct guest *guest, const struct project *project)
{
    bool is_found[BS_POLICY_SLAB + 1];
    for (bs_policy type = BS_POLICY_BUDDY; type <= BS_POLICY_SLAB; type++)
        is_found[type] = read_type(guest, project, &guest->headers, type) ||
                         read_type(guest, project, &project->headers, type);
    guest->course.has_slab &=
        is_found[BS_POLICY_SLAB] || guest->course.types[BS_POLICY_BUDDY] == BS_POLICY_BUDDY;
}

void handout_read(struct guest *guest, const struct project *project)
{
    if (guest->course.memory == MEMORY_SBRK)
        read_lab(guest, project);
    if (course_is_exact(&guest->course))
        read_types(guest, project);
}

bool handout_calls(const struct project *project, const struct course *course, const char *name)
{
    FOR_EACH_UNIT (unit, project)
        if (course->driver && !unit->is_foreign &&
            !strcmp(file_name_of(unit->path), course->driver) && file_has(unit->path, name))
            return true;
    return false;
}
