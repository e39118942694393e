#include "debug/stacks/rules.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include "os/os.h"

enum {
    MOST_PERMANENT = 128
};

_Static_assert(sizeof(struct known_rule) == sizeof(uint64_t), "a rule is cached as one word");

struct cached_rule *bsi_rule_cache;

/* Objects that came with the program, and so are never unloaded. */
static struct object permanent[MOST_PERMANENT];
static size_t permanent_count;
static bool has_loader;

static struct object describe(const struct dl_phdr_info *info)
{
    struct object object = {.start = UINTPTR_MAX};
    for (const Elf64_Phdr *part = info->dlpi_phdr; part < info->dlpi_phdr + info->dlpi_phnum;
         part++) {
        uintptr_t start = info->dlpi_addr + part->p_vaddr;
        if (part->p_type == PT_GNU_EH_FRAME)
            object.table = (const void *)start;
        if (part->p_type == PT_LOAD) {
            object.start = min_u64(object.start, start);
            object.end = max_u64(object.end, start + part->p_memsz);
        }
    }
    return object;
}

/* The loader lists itself among the objects that came with the program, and all others later. */
static int note_permanent(struct dl_phdr_info *info, size_t size, void *loader)
{
    (void)size;
    struct object *object = &permanent[permanent_count++];
    *object = describe(info);
    return permanent_count == MOST_PERMANENT || is_within(object, (uintptr_t)loader);
}

void bsi_rules_list_objects(void)
{
    permanent_count = 0;
    has_loader = getauxval(AT_BASE) != 0;
    dl_iterate_phdr(note_permanent, (void *)getauxval(AT_BASE));
}

bool bsi_rules_start(void)
{
    bsi_rules_list_objects();
    bsi_rule_cache = bsi_os_map(sizeof *bsi_rule_cache << RULE_CACHE_BITS);
    return bsi_rule_cache;
}

struct search {
    const char *name;
    struct object found;
};

static int try_name(struct dl_phdr_info *info, size_t size, void *context)
{
    (void)size;
    struct search *search = context;
    if (!info->dlpi_name || !strstr(info->dlpi_name, search->name))
        return false;
    search->found = describe(info);
    return true;
}

struct object bsi_object_named(const char *name)
{
    struct search search = {.name = name};
    dl_iterate_phdr(try_name, &search);
    return search.found;
}

static const struct object *permanent_around(uintptr_t pc)
{
    for (const struct object *object = permanent; object < permanent + permanent_count; object++)
        if (is_within(object, pc))
            return object;
    return NULL;
}

/* glibc has a way to ask with no lock, from 2.35. False if there is none. */
static bool ask_loader(uintptr_t pc, const void **table)
{
    *table = NULL;
#ifdef DLFO_STRUCT_HAS_EH_DBASE
    struct dl_find_object found;
    if (has_loader && _dl_find_object((void *)pc, &found) == 0)
        *table = found.dlfo_eh_frame;
    return true;
#else
    (void)pc;
    return false;
#endif
}

static struct frame_rule remember(uintptr_t pc, struct cached_rule *cached, struct known_rule known)
{
    uint64_t packed;
    memcpy(&packed, &known, sizeof packed);
    RELAXED_STORE(cached->rule, packed);
    RELAXED_STORE(cached->check, packed ^ mix(0, pc));
    return known.rule;
}

/* Code that is in no object was made at run time, and a stack ends there. */
struct frame_rule bsi_rule_slowly(uintptr_t pc, struct cached_rule *cached, struct known_rule seen)
{
    const struct object *object = seen.digest ? NULL : permanent_around(pc);
    const void *table = object ? object->table : NULL;
    if (!object && !ask_loader(pc, &table))
        return (struct frame_rule){.kind = FRAME_UNUSUAL};
    uintptr_t function;
    const struct fde *fde = table ? bsi_fde_find(table, pc, &function) : NULL;
    if (!fde)
        return (struct frame_rule){.kind = FRAME_OUTERMOST};
    uint32_t digest = object ? 0 : bsi_fde_digest(fde, function);
    if (digest && digest == seen.digest)
        return seen.rule;
    return remember(pc, cached, (struct known_rule){bsi_fde_rule(fde, function, pc), digest});
}

uintptr_t bsi_function_around(uintptr_t pc)
{
    const struct object *object = permanent_around(pc);
    uintptr_t function;
    return object && object->table && bsi_fde_find(object->table, pc, &function) ? function : 0;
}
