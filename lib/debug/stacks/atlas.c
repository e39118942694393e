/* Names come from each file's symbol table, or if it was stripped, from what it exports. */
#include "debug/stacks/atlas.h"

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
void bsi_atlas_add(struct atlas *atlas, const struct stack *stack)
{
    if (!atlas->recent.start &&
        !bsi_buffer_extend(&atlas->recent, sizeof(uintptr_t) << RECENT_BITS))
        return;
    for (const uintptr_t *frame = stack->frames; frame < stack->frames + stack->depth; frame++) {
        uintptr_t *recent =
            (uintptr_t *)atlas->recent.start + (mix(0, *frame) >> (64 - RECENT_BITS));
        if (*recent != *frame)
            bsi_index_add(&atlas->index, *frame - 1, NULL);
        *recent = *frame;
    }
}

size_t bsi_atlas_keep(struct atlas *atlas, const char *text, size_t length)
{
    char *copy = bsi_buffer_extend(&atlas->text, length + 1);
    if (!copy)
        return 0;
    memcpy(copy, text, length);
    copy[length] = '\0';
    return atlas->text.bytes - length - 1;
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
static void name_places(struct atlas *atlas, struct places places, const Elf64_Sym *symbol,
                        const char *name, size_t room)
{
    struct place *place = places.first;
    for (size_t count = (size_t)(places.end - place); count > 0; count /= 2)
        place += place[count / 2].address < symbol->st_value ? count - count / 2 : 0;
    size_t kept = 0;
    for (; place < places.end && place->address - symbol->st_value < symbol->st_size; place++) {
        if (place->function && *text_at(atlas, place->function) != '_')
            continue;
        kept = kept ? kept : bsi_atlas_keep(atlas, name, strnlen(name, room));
        place->function = kept;
    }
}

/* A library may have 50,000 functions and a few places. This rules most out with no search. */
struct sieve {
    bool is_near[STRETCHES]; /* a place is in this stretch of code or the next, modulo their number
                              */
};

static void fill_sieve(struct sieve *sieve, struct places places)
{
    for (const struct place *place = places.first; place < places.end; place++) {
        sieve->is_near[place->address / STRETCH_BYTES % STRETCHES] = true;
        sieve->is_near[(place->address / STRETCH_BYTES - 1) % STRETCHES] = true;
    }
}

static bool may_hold_place(const struct sieve *sieve, const Elf64_Sym *symbol)
{
    return ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
           (symbol->st_size > STRETCH_BYTES ||
            sieve->is_near[symbol->st_value / STRETCH_BYTES % STRETCHES]);
}

static bool read_symbols(struct atlas *atlas, struct elf_file file, const Elf64_Ehdr *header,
                         struct places places, uint32_t type)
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
    struct sieve sieve = {0};
    fill_sieve(&sieve, places);
    for (const Elf64_Sym *symbol = symbols; symbol < symbols + count; symbol++)
        if (may_hold_place(&sieve, symbol) && symbol->st_name < strings->sh_size)
            name_places(atlas, places, symbol, names + symbol->st_name,
                        strings->sh_size - symbol->st_name);
    return true;
}

static void survey_mapping(struct atlas *atlas, const struct mapping *mapping, struct places places)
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
        if (!read_symbols(atlas, file, header, places, SHT_SYMTAB))
            read_symbols(atlas, file, header, places, SHT_DYNSYM);
    }
    bsi_os_unmap((void *)file.start, file.bytes);
}

static bool list_places(struct atlas *atlas)
{
    struct entry *entries;
    size_t count = 0;
    if (atlas->recent.has_failed || !bsi_index_sort(&atlas->index))
        return false;
    entries = atlas->index.start;
    FOR_EACH_IN (const struct entry, entry, atlas->index) {
        if (count == 0 || entry->key != entries[count - 1].key) {
            entries[count++] = *entry;
            bsi_buffer_add(&atlas->places, &(struct place){.pc = entry->key}, sizeof(struct place));
        }
    }
    atlas->index.bytes = count * sizeof *entries;
    return !atlas->places.has_failed && bsi_buffer_extend(&atlas->text, 1);
}

bool bsi_atlas_survey(struct atlas *atlas)
{
    if (!list_places(atlas))
        return false;
    bsi_mappings_read(&atlas->mappings, false);
    FOR_EACH_IN (const struct mapping, mapping, atlas->mappings.list) {
        size_t first = rank_in(&atlas->index, mapping->start);
        size_t end = rank_in(&atlas->index, mapping->end);
        struct place *places = atlas->places.start;
        if (first < end && is_code_of_a_file(mapping))
            survey_mapping(atlas, mapping, (struct places){places + first, places + end});
    }
    return true;
}

void bsi_atlas_free(struct atlas *atlas)
{
    bsi_buffer_free(&atlas->index);
    bsi_buffer_free(&atlas->places);
    bsi_buffer_free(&atlas->recent);
    bsi_buffer_free(&atlas->text);
    bsi_mappings_free(&atlas->mappings);
}
