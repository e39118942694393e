#include "debug/stacks/objects.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include "debug/base/index.h"
#include "debug/base/mappings.h"

enum {
    MOST_PERMANENT = 128,
    TAGS = 1 << 14,
    MOST_PLUG_INS = TAGS / 4 * 3
};

#define NOBODYS_TAG ((uintptr_t)(TAGS + 1) << TAG_SHIFT)

static struct object permanent[MOST_PERMANENT];
static size_t permanent_count;
static const struct object *loader;

static _Atomic uint64_t identities[TAGS]; /* a hash table, whose places are the tags less 1 */
static _Atomic(const struct plug_in *) newest;
static size_t plug_in_count;
static struct bump bump;

static struct object describe(const struct dl_phdr_info *info)
{
    struct object object = {.start = UINTPTR_MAX,
                            .name = info->dlpi_name ? info->dlpi_name : "",
                            .elf = {info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum}};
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

/* The kernel knows of no loader if that was the program which it started. */
static uintptr_t address_of_loader(void)
{
#ifdef __GLIBC__
    if (_r_debug.r_ldbase)
        return _r_debug.r_ldbase;
#endif
    return getauxval(AT_BASE);
}

/* The loader lists itself among the objects that came with the program, and all others later. */
static int note_permanent(struct dl_phdr_info *info, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    struct object *object = &permanent[permanent_count++];
    *object = describe(info);
    return permanent_count == MOST_PERMANENT || is_within(object, address_of_loader());
}

void bsi_list_permanent_objects(void)
{
    static struct object found;
    permanent_count = 0;
    dl_iterate_phdr(note_permanent, NULL);
    found = bsi_object_around(address_of_loader());
    loader = address_of_loader() ? &found : NULL;
}

const struct object *bsi_permanent_around(uintptr_t pc)
{
    for (const struct object *object = permanent; object < permanent + permanent_count; object++)
        if (is_within(object, pc))
            return object;
    return NULL;
}

const struct object *bsi_loader(void)
{
    return loader;
}

bool bsi_plug_in_around(uintptr_t pc, struct object *object)
{
    *object = (struct object){0};
#ifdef DLFO_STRUCT_HAS_EH_DBASE
    struct dl_find_object found;
    if (loader && _dl_find_object((void *)pc, &found) == 0)
        *object = (struct object){.start = (uintptr_t)found.dlfo_map_start,
                                  .end = (uintptr_t)found.dlfo_map_end,
                                  .table = found.dlfo_eh_frame,
                                  .name = found.dlfo_link_map->l_name};
    return true;
#else
    (void)pc;
    return false;
#endif
}

struct search {
    const char *name; /* or NULL, to go by `pc` */
    uintptr_t pc;
    struct object found;
};

static int try_object(struct dl_phdr_info *info, size_t size, void *context)
{
    (void)size;
    struct search *search = context;
    struct object object = describe(info);
    if (search->name ? !strstr(object.name, search->name) : !is_within(&object, search->pc))
        return false;
    search->found = object;
    return true;
}

struct object bsi_object_named(const char *name)
{
    struct search search = {.name = name};
    dl_iterate_phdr(try_object, &search);
    return search.found;
}

struct object bsi_object_around(uintptr_t pc)
{
    struct search search = {.pc = pc};
    dl_iterate_phdr(try_object, &search);
    return search.found;
}

/* Plug-ins */

static uint64_t mix_bytes(uint64_t hash, const void *start, size_t bytes)
{
    for (size_t at = 0; at < bytes; at += sizeof hash) {
        uint64_t word = 0;
        memcpy(&word, (const char *)start + at, min_u64(bytes - at, sizeof word));
        hash = mix(hash, word);
    }
    return hash;
}

/* False if no segment has `pc`. */
static bool describe_code(const struct elf_object *elf, uintptr_t pc, struct plug_in *code)
{
    for (size_t at = 0; at < elf->segment_count; at++) {
        const Elf64_Phdr *segment = &elf->segments[at];
        uintptr_t start = elf->bias + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && pc - start < segment->p_memsz) {
            code->start = align_down(start, bsi_os_page_size());
            code->end = align_up(start + segment->p_memsz, bsi_os_page_size());
            code->offset = segment->p_offset - (start - code->start);
            code->id = bsi_elf_loaded_id(elf);
            return true;
        }
    }
    return false;
}

/* The kernel has the whole path, while the loader's may start from a folder that we have left. */
static bool keep(const struct plug_in *code, const char *path, uintptr_t tag)
{
    struct mappings mappings = {0};
    bsi_mappings_read(&mappings, MAPPINGS_ALONE);
    FOR_EACH_IN (const struct mapping, mapping, mappings.list)
        if (holds(mapping, code->start) && is_code_of_a_file(mapping))
            path = mapping->path;
    struct plug_in *kept =
        bsi_bump_allocate(&bump, align_up(sizeof *kept + strlen(path) + 1, sizeof(void *)));
    if (kept) {
        *kept =
            (struct plug_in){newest, code->start | tag, code->end | tag, code->offset, code->id};
        memcpy(kept->path, path, strlen(path) + 1);
        newest = kept;
        plug_in_count++;
    }
    bsi_mappings_free(&mappings);
    return kept;
}

/* Where it is, or else the empty place where it belongs. */
static size_t place_of(uint64_t identity)
{
    size_t place = (identity >> 32) % TAGS;
    for (uint64_t seen; (seen = ACQUIRE_LOAD(identities[place])) && seen != identity;)
        place = (place + 1) % TAGS;
    return place;
}

uintptr_t bsi_tag_for(const struct object *object, uintptr_t pc)
{
    struct elf_object elf = object->elf.segments ? object->elf : bsi_elf_object_at(object->start);
    struct plug_in code = {0};
    if (!describe_code(&elf, pc, &code))
        return NOBODYS_TAG;
    uint64_t identity = mix_bytes(code.start, code.id.digest, code.id.bytes);
    identity = mix_bytes(identity, object->name, strlen(object->name)) | 1;
    size_t place = place_of(identity);
    if (identities[place] != identity && lock_tables()) {
        place = place_of(identity);
        if (!identities[place] && plug_in_count < MOST_PLUG_INS &&
            keep(&code, object->name, (place + 1) << TAG_SHIFT))
            RELEASE_STORE(identities[place], identity);
        unlock_tables();
    }
    return identities[place] == identity ? (place + 1) << TAG_SHIFT : NOBODYS_TAG;
}

const struct plug_in *bsi_newest_plug_in(void)
{
    return newest;
}
