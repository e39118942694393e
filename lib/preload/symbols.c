#include "preload/symbols.h"

#include <link.h>
#include <string.h>

#include "os/elf.h"

struct search {
    const char *name;
    const char *file;
    bool is_past_us;
    struct definitions found;
};

static bool is_ours(const struct elf_object *object)
{
    for (size_t at = 0; at < object->segment_count; at++) {
        const Elf64_Phdr *segment = &object->segments[at];
        if (segment->p_type == PT_LOAD &&
            (uintptr_t)is_ours - object->bias - segment->p_vaddr < segment->p_memsz)
            return true;
    }
    return false;
}

static int visit(struct dl_phdr_info *info, size_t size, void *context)
{
    (void)size;
    struct search *search = context;
    struct elf_object object = {info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum};
    if (is_ours(&object)) {
        search->is_past_us = true;
        return 0;
    }
    uintptr_t function =
        strstr(info->dlpi_name, search->file) ? bsi_elf_function(&object, search->name) : 0;
    if (function)
        *(search->is_past_us ? &search->found.after : &search->found.before) =
            (any_function *)function;
    return search->found.after != NULL;
}

struct definitions bsi_definitions_of(const char *name, const char *file)
{
    struct search search = {.name = name, .file = file};
    dl_iterate_phdr(visit, &search);
    return search.found;
}
