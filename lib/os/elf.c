#include "os/elf.h"

#include <string.h>

#include "core/bits.h"

#ifdef __LP64__ /* only the heap needs this */

static bool is_header(const Elf64_Ehdr *header)
{
    return header && memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
           header->e_ident[EI_CLASS] == ELFCLASS64;
}

/* Each note is a header, a name and a body, and each of those is padded. */
static bool find_id(const char *notes, const Elf64_Phdr *segment, struct build_id *id)
{
    const size_t alignment = segment->p_align == 8 ? 8 : 4;
    Elf64_Nhdr note;
    for (size_t at = 0; notes && at + sizeof note <= segment->p_filesz;) {
        memcpy(&note, notes + at, sizeof note);
        size_t body = align_up(at + sizeof note + note.n_namesz, alignment);
        if (body + note.n_descsz > segment->p_filesz)
            break;
        if (note.n_type == NT_GNU_BUILD_ID && note.n_namesz == sizeof "GNU" &&
            memcmp(notes + at + sizeof note, "GNU", sizeof "GNU") == 0 &&
            note.n_descsz <= sizeof id->digest) {
            id->bytes = note.n_descsz;
            memcpy(id->digest, notes + body, id->bytes);
            return true;
        }
        at = align_up(body + note.n_descsz, alignment);
    }
    return false;
}

/* Objects that are loaded */

struct elf_object bsi_elf_object_at(uintptr_t header)
{
    const Elf64_Ehdr *image = (const Elf64_Ehdr *)header;
    if (!is_header(image))
        return (struct elf_object){0};
    struct elf_object object = {0, (const Elf64_Phdr *)(header + image->e_phoff), image->e_phnum};
    for (size_t at = object.segment_count; at--;)
        if (object.segments[at].p_type == PT_LOAD)
            object.bias = header + object.segments[at].p_offset - object.segments[at].p_vaddr;
    return object;
}

struct build_id bsi_elf_loaded_id(const struct elf_object *object)
{
    struct build_id id = {0};
    for (size_t at = 0; at < object->segment_count; at++) {
        const Elf64_Phdr *segment = &object->segments[at];
        if (segment->p_type == PT_NOTE &&
            find_id((const char *)(object->bias + segment->p_vaddr), segment, &id))
            break;
    }
    return id;
}

/*
 * A GNU hash table has four numbers, a filter that we skip, its buckets, and a word for each hashed
 * symbol, which is odd for the last of a bucket. The older table starts with its two lengths.
 */
struct exports {
    struct elf_symbols symbols;
    const uint32_t *gnu_hash;
};

static const Elf64_Dyn *dynamic_part(const struct elf_object *object)
{
    for (size_t at = 0; at < object->segment_count; at++)
        if (object->segments[at].p_type == PT_DYNAMIC)
            return (const Elf64_Dyn *)(object->bias + object->segments[at].p_vaddr);
    return NULL;
}

/* Some loaders relocate these addresses in place, and some leave them as offsets. */
static struct exports exports_of(const struct elf_object *object)
{
    struct exports found = {0};
    for (const Elf64_Dyn *entry = dynamic_part(object); entry && entry->d_tag != DT_NULL; entry++) {
        uintptr_t value = entry->d_un.d_ptr;
        const void *table = (const void *)(value + (value < object->bias ? object->bias : 0));
        if (entry->d_tag == DT_SYMTAB)
            found.symbols.first = table;
        else if (entry->d_tag == DT_STRTAB)
            found.symbols.names = table;
        else if (entry->d_tag == DT_STRSZ)
            found.symbols.name_bytes = value;
        else if (entry->d_tag == DT_GNU_HASH)
            found.gnu_hash = table;
        else if (entry->d_tag == DT_HASH && table)
            found.symbols.count = ((const uint32_t *)table)[1];
    }
    return found.symbols.first && found.symbols.names ? found : (struct exports){0};
}

struct span {
    size_t first;
    size_t end;
};

static struct span in_bucket(const uint32_t *table, uint32_t hash)
{
    const uint32_t *buckets = table + 4 + 2 * (size_t)table[2];
    uint32_t first = table[0] ? buckets[hash % table[0]] : 0;
    uint32_t last = first;
    while (first && buckets[table[0] + last - table[1]] % 2 == 0)
        last++;
    return (struct span){first, first ? last + 1 : 0};
}

struct elf_symbols bsi_elf_exports(const struct elf_object *object)
{
    struct exports exports = exports_of(object);
    for (uint32_t bucket = 0; exports.gnu_hash && bucket < exports.gnu_hash[0]; bucket++)
        exports.symbols.count =
            max_u64(exports.symbols.count, in_bucket(exports.gnu_hash, bucket).end);
    return exports.symbols;
}

static uint32_t hash_of(const char *name)
{
    uint32_t hash = 5381;
    for (; *name; name++)
        hash = hash * 33 + (unsigned char)*name;
    return hash;
}

uintptr_t bsi_elf_function(const struct elf_object *object, const char *name)
{
    struct exports exports = exports_of(object);
    struct span span = exports.gnu_hash ? in_bucket(exports.gnu_hash, hash_of(name))
                                        : (struct span){0, exports.symbols.count};
    for (; span.first < span.end; span.first++) {
        const Elf64_Sym *symbol = &exports.symbols.first[span.first];
        if (symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
            strcmp(exports.symbols.names + symbol->st_name, name) == 0)
            return object->bias + symbol->st_value;
    }
    return 0;
}

/* Files */

/* An array in the file, or NULL if the file is too short for it. */
static const void *part_of(struct elf_file file, uint64_t offset, uint64_t count, size_t item_bytes)
{
    bool fits = file.start && offset <= file.bytes && count <= (file.bytes - offset) / item_bytes;
    return fits && (item_bytes == 1 || offset % sizeof(uint64_t) == 0) ? file.start + offset : NULL;
}

/* A table that cannot be read has a count of 0. */
struct tables {
    const Elf64_Phdr *segments;
    size_t segment_count;
    const Elf64_Shdr *sections;
    size_t section_count;
    size_t section_of_names;
};

static struct tables tables_of(struct elf_file file)
{
    const Elf64_Ehdr *header = part_of(file, 0, 1, sizeof *header);
    if (!is_header(header))
        return (struct tables){0};
    const Elf64_Phdr *segments = part_of(file, header->e_phoff, header->e_phnum, sizeof *segments);
    const Elf64_Shdr *sections = part_of(file, header->e_shoff, header->e_shnum, sizeof *sections);
    return (struct tables){segments, segments ? header->e_phnum : 0, sections,
                           sections ? header->e_shnum : 0, header->e_shstrndx};
}

static struct elf_symbols symbols_in(struct elf_file file, uint32_t section_type)
{
    struct tables tables = tables_of(file);
    for (size_t at = 0; at < tables.section_count; at++) {
        const Elf64_Shdr *section = &tables.sections[at];
        if (section->sh_type != section_type || section->sh_link >= tables.section_count)
            continue;
        const Elf64_Shdr *names = &tables.sections[section->sh_link];
        size_t count = section->sh_size / sizeof(Elf64_Sym);
        struct elf_symbols symbols = {part_of(file, section->sh_offset, count, sizeof(Elf64_Sym)),
                                      count, part_of(file, names->sh_offset, names->sh_size, 1),
                                      names->sh_size};
        if (symbols.first && symbols.names)
            return symbols;
    }
    return (struct elf_symbols){0};
}

struct elf_symbols bsi_elf_symbols(struct elf_file file)
{
    struct elf_symbols all = symbols_in(file, SHT_SYMTAB);
    return all.count ? all : symbols_in(file, SHT_DYNSYM);
}

struct build_id bsi_elf_file_id(struct elf_file file)
{
    struct tables tables = tables_of(file);
    struct build_id id = {0};
    for (size_t at = 0; at < tables.segment_count; at++) {
        const Elf64_Phdr *segment = &tables.segments[at];
        if (segment->p_type == PT_NOTE &&
            find_id(part_of(file, segment->p_offset, segment->p_filesz, 1), segment, &id))
            break;
    }
    return id;
}

uint64_t bsi_elf_address_of(struct elf_file file, uint64_t offset)
{
    struct tables tables = tables_of(file);
    for (size_t at = 0; at < tables.segment_count; at++) {
        const Elf64_Phdr *segment = &tables.segments[at];
        if (segment->p_type == PT_LOAD && offset - segment->p_offset < segment->p_filesz)
            return offset - segment->p_offset + segment->p_vaddr;
    }
    return offset;
}

struct elf_file bsi_elf_section(struct elf_file file, const char *name)
{
    struct tables tables = tables_of(file);
    if (tables.section_of_names >= tables.section_count)
        return (struct elf_file){0};
    uint64_t names = tables.sections[tables.section_of_names].sh_offset;
    for (size_t at = 0; at < tables.section_count; at++) {
        const Elf64_Shdr *section = &tables.sections[at];
        const char *own_name = part_of(file, names + section->sh_name, strlen(name) + 1, 1);
        const char *start = part_of(file, section->sh_offset, section->sh_size, 1);
        if (own_name && start && memcmp(own_name, name, strlen(name) + 1) == 0 &&
            section->sh_type == SHT_PROGBITS && !(section->sh_flags & SHF_COMPRESSED))
            return (struct elf_file){start, section->sh_size};
    }
    return (struct elf_file){0};
}

#endif
