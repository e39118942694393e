#include "preload/symbols.h"

#include <link.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

struct tables {
    const Elf64_Sym *symbols;
    const char *names;
    const uint32_t *gnu_hash;
    const uint32_t *old_hash;
};

struct search {
    const char *name;
    const char *file;
    bool is_past_us;
    struct definitions found;
};

/* Some loaders relocate these addresses in place, and some leave them as offsets. */
static struct tables tables_of(uintptr_t base, const Elf64_Dyn *entry)
{
    struct tables tables = {0};
    for (; entry->d_tag != DT_NULL; entry++) {
        uintptr_t address = entry->d_un.d_ptr + (entry->d_un.d_ptr < base ? base : 0);
        if (entry->d_tag == DT_SYMTAB)
            tables.symbols = (const Elf64_Sym *)address;
        else if (entry->d_tag == DT_STRTAB)
            tables.names = (const char *)address;
        else if (entry->d_tag == DT_GNU_HASH)
            tables.gnu_hash = (const uint32_t *)address;
        else if (entry->d_tag == DT_HASH)
            tables.old_hash = (const uint32_t *)address;
    }
    return tables;
}

struct span {
    uint32_t first;
    uint32_t end;
};

/*
 * The symbols that may have this name. A GNU table has four numbers, a filter that we skip, its
 * buckets, and a word for each hashed symbol, which is odd for the last of a bucket.
 */
static struct span candidates(const struct tables *tables, const char *name)
{
    const uint32_t *header = tables->gnu_hash;
    if (!header)
        return (struct span){0, tables->old_hash ? tables->old_hash[1] : 0};
    uint32_t hash = 5381;
    for (; *name; name++)
        hash = hash * 33 + (unsigned char)*name;
    const uint32_t *buckets = header + 4 + 2 * (size_t)header[2];
    uint32_t first = header[0] ? buckets[hash % header[0]] : 0;
    uint32_t last = first;
    while (first && buckets[header[0] + last - header[1]] % 2 == 0)
        last++;
    return (struct span){first, first ? last + 1 : 0};
}

static any_function *look_up(uintptr_t base, const Elf64_Dyn *dynamic, const char *name)
{
    struct tables tables = tables_of(base, dynamic);
    if (!tables.symbols || !tables.names)
        return NULL;
    for (struct span span = candidates(&tables, name); span.first < span.end; span.first++) {
        const Elf64_Sym *symbol = &tables.symbols[span.first];
        if (symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
            strcmp(tables.names + symbol->st_name, name) == 0)
            return (any_function *)(base + symbol->st_value);
    }
    return NULL;
}

static int visit(struct dl_phdr_info *object, size_t size, void *context)
{
    (void)size;
    struct search *search = context;
    const Elf64_Dyn *dynamic = NULL;
    for (const Elf64_Phdr *part = object->dlpi_phdr; part < object->dlpi_phdr + object->dlpi_phnum;
         part++) {
        uintptr_t start = object->dlpi_addr + part->p_vaddr;
        if (part->p_type == PT_DYNAMIC)
            dynamic = (const Elf64_Dyn *)start;
        if (part->p_type == PT_LOAD && (uintptr_t)visit - start < part->p_memsz) {
            search->is_past_us = true;
            return 0;
        }
    }
    any_function *function = dynamic && strstr(object->dlpi_name, search->file)
                                 ? look_up(object->dlpi_addr, dynamic, search->name)
                                 : NULL;
    if (function)
        *(search->is_past_us ? &search->found.after : &search->found.before) = function;
    return search->found.after != NULL;
}

struct definitions bsi_definitions_of(const char *name, const char *file)
{
    struct search search = {.name = name, .file = file};
    dl_iterate_phdr(visit, &search);
    return search.found;
}
