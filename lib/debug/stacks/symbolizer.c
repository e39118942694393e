/* Names come from each file's symbol table, or if it was stripped, from what it exports. */
#include "debug/stacks/symbolizer.h"

#include <elf.h>

#include "debug/base/state.h"
#include "os/files.h"

enum {
    RECENT_BITS = 12,
    STRETCH_BYTES = 2048,
    STRETCHES = 1024
};

struct elf_file {
    const char *start;
    size_t bytes;
};

/* The places in one mapping. */
struct places {
    struct place *first;
    struct place *end;
};

/* Most frames come again and again, and a small table keeps most repeats from the sort. */
void bsi_symbolizer_add(struct symbolizer *symbolizer, const struct stack *stack)
{
    if (!symbolizer->recent.start &&
        !bsi_buffer_extend(&symbolizer->recent, sizeof(uintptr_t) << RECENT_BITS))
        return;
    for (const uintptr_t *frame = stack->frames; frame < stack->frames + stack->depth; frame++) {
        uintptr_t *recent =
            (uintptr_t *)symbolizer->recent.start + (mix(0, *frame) >> (64 - RECENT_BITS));
        if (*recent != *frame)
            bsi_index_add(&symbolizer->index, *frame - 1, NULL);
        *recent = *frame;
    }
}

size_t bsi_symbolizer_keep(struct symbolizer *symbolizer, const char *text, size_t length)
{
    char *copy = bsi_buffer_extend(&symbolizer->text, length + 1);
    if (!copy)
        return 0;
    memcpy(copy, text, length);
    copy[length] = '\0';
    return symbolizer->text.bytes - length - 1;
}

/* An array in the file, or NULL if the file is too short for it. */
static const void *part_of(struct elf_file file, uint64_t offset, uint64_t count, size_t item_bytes)
{
    bool fits = offset <= file.bytes && count <= (file.bytes - offset) / item_bytes;
    return fits && (item_bytes == 1 || offset % sizeof(uint64_t) == 0) ? file.start + offset : NULL;
}

static void find_addresses(struct elf_file file, const Elf64_Ehdr *header, struct places places)
{
    const Elf64_Phdr *parts = part_of(file, header->e_phoff, header->e_phnum, sizeof *parts);
    uint64_t offset = places.first->address;
    for (size_t at = 0; parts && at < header->e_phnum; at++) {
        if (parts[at].p_type == PT_LOAD && offset - parts[at].p_offset < parts[at].p_filesz) {
            for (struct place *place = places.first; place < places.end; place++)
                place->address += parts[at].p_vaddr - parts[at].p_offset;
            return;
        }
    }
}

/* Of a function's several names, the one with no underscore in front is the one people know. */
static void name_places(struct symbolizer *symbolizer, struct places places,
                        const Elf64_Sym *symbol, const char *name, size_t room)
{
    struct place *place = places.first;
    for (size_t count = (size_t)(places.end - place); count > 0; count /= 2)
        place += place[count / 2].address < symbol->st_value ? count - count / 2 : 0;
    size_t kept = 0;
    for (; place < places.end && place->address - symbol->st_value < symbol->st_size; place++) {
        if (place->function && *text_at(symbolizer, place->function) != '_')
            continue;
        kept = kept ? kept : bsi_symbolizer_keep(symbolizer, name, strnlen(name, room));
        place->function = kept;
    }
}

/* A library may have 50,000 functions and a few places. This rules most out with no search. */
struct filter {
    bool is_near[STRETCHES]; /* a place is in this stretch of code or the next, modulo their number
                              */
};

static void fill_filter(struct filter *filter, struct places places)
{
    for (const struct place *place = places.first; place < places.end; place++) {
        filter->is_near[place->address / STRETCH_BYTES % STRETCHES] = true;
        filter->is_near[(place->address / STRETCH_BYTES - 1) % STRETCHES] = true;
    }
}

static bool may_hold_place(const struct filter *filter, const Elf64_Sym *symbol)
{
    return ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
           (symbol->st_size > STRETCH_BYTES ||
            filter->is_near[symbol->st_value / STRETCH_BYTES % STRETCHES]);
}

static bool read_symbols(struct symbolizer *symbolizer, struct elf_file file,
                         const Elf64_Ehdr *header, struct places places, uint32_t type)
{
    const Elf64_Shdr *sections = part_of(file, header->e_shoff, header->e_shnum, sizeof *sections);
    size_t at = 0;
    while (sections && at < header->e_shnum && sections[at].sh_type != type)
        at++;
    if (!sections || at == header->e_shnum || sections[at].sh_link >= header->e_shnum)
        return false;
    const Elf64_Shdr *strings = &sections[sections[at].sh_link];
    size_t count = sections[at].sh_size / sizeof(Elf64_Sym);
    const Elf64_Sym *symbols = part_of(file, sections[at].sh_offset, count, sizeof *symbols);
    const char *names = part_of(file, strings->sh_offset, strings->sh_size, 1);
    if (!symbols || !names)
        return false;
    struct filter filter = {0};
    fill_filter(&filter, places);
    for (const Elf64_Sym *symbol = symbols; symbol < symbols + count; symbol++)
        if (may_hold_place(&filter, symbol) && symbol->st_name < strings->sh_size)
            name_places(symbolizer, places, symbol, names + symbol->st_name,
                        strings->sh_size - symbol->st_name);
    return true;
}

static void name_in_mapping(struct symbolizer *symbolizer, const struct mapping *mapping,
                            struct places places)
{
    for (struct place *place = places.first; place < places.end; place++) {
        place->mapping = mapping;
        place->address = place->pc - mapping->start + mapping->offset;
    }
    struct elf_file file = {0};
    if (!(file.start = bsi_os_map_file(mapping->path, &file.bytes)))
        return;
    const Elf64_Ehdr *header = part_of(file, 0, 1, sizeof *header);
    if (header && !memcmp(header->e_ident, ELFMAG, SELFMAG) &&
        header->e_ident[EI_CLASS] == ELFCLASS64) {
        find_addresses(file, header, places);
        if (!read_symbols(symbolizer, file, header, places, SHT_SYMTAB))
            read_symbols(symbolizer, file, header, places, SHT_DYNSYM);
    }
    bsi_os_unmap((void *)file.start, file.bytes);
}

static bool list_places(struct symbolizer *symbolizer)
{
    struct entry *entries;
    size_t count = 0;
    if (symbolizer->recent.has_failed || !bsi_index_sort(&symbolizer->index))
        return false;
    entries = symbolizer->index.start;
    FOR_EACH_IN (const struct entry, entry, symbolizer->index) {
        if (count == 0 || entry->key != entries[count - 1].key) {
            entries[count++] = *entry;
            bsi_buffer_add(&symbolizer->places, &(struct place){.pc = entry->key},
                           sizeof(struct place));
        }
    }
    symbolizer->index.bytes = count * sizeof *entries;
    return !symbolizer->places.has_failed && bsi_buffer_extend(&symbolizer->text, 1);
}

bool bsi_symbolize(struct symbolizer *symbolizer)
{
    if (!list_places(symbolizer))
        return false;
    bsi_mappings_read(&symbolizer->mappings, false);
    FOR_EACH_IN (const struct mapping, mapping, symbolizer->mappings.list) {
        size_t first = rank_in(&symbolizer->index, mapping->start);
        size_t end = rank_in(&symbolizer->index, mapping->end);
        struct place *places = symbolizer->places.start;
        if (first < end && is_code_of_a_file(mapping))
            name_in_mapping(symbolizer, mapping, (struct places){places + first, places + end});
    }
    return true;
}

void bsi_symbolizer_free(struct symbolizer *symbolizer)
{
    bsi_buffer_free(&symbolizer->index);
    bsi_buffer_free(&symbolizer->places);
    bsi_buffer_free(&symbolizer->recent);
    bsi_buffer_free(&symbolizer->text);
    bsi_mappings_free(&symbolizer->mappings);
}
