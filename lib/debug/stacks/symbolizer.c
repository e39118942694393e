/* Names come from each file's symbol table, or if it was stripped, from what it exports. */
#include "debug/stacks/symbolizer.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

#include "debug/base/mappings.h"
#include "debug/stacks/objects.h"
#include "os/files.h"

#define DELETED " (deleted)" /* as the kernel ends the path of a file that has lost its name */

enum {
    RECENT_BITS = 12,
    STRETCH_BYTES = 2048,
    STRETCHES = 1024
};

/* The places in one module. */
struct places {
    struct place *first;
    struct place *end;
};

/* Most frames come again and again, and a small table keeps most repeats from the sort. */
void bsi_symbolizer_add(struct symbolizer *symbolizer, struct frames frames)
{
    if (!symbolizer->recent.start &&
        !bsi_buffer_extend(&symbolizer->recent, sizeof(uintptr_t) << RECENT_BITS))
        return;
    for (const uintptr_t *frame = frames.first; frame < frames.first + frames.count; frame++) {
        uintptr_t *recent =
            (uintptr_t *)symbolizer->recent.start + (mix(0, *frame) >> (64 - RECENT_BITS));
        if (*recent != *frame)
            bsi_index_add(&symbolizer->index, *frame - 1, NULL);
        *recent = *frame;
    }
}

text_offset bsi_symbolizer_keep(struct symbolizer *symbolizer, const char *text, size_t length)
{
    char *copy = bsi_buffer_extend(&symbolizer->text, length + 1);
    if (!copy)
        return 0;
    memcpy(copy, text, length);
    copy[length] = '\0';
    return symbolizer->text.bytes - length - 1;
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
    bool is_near[STRETCHES]; /* a place is in this stretch or the next, modulo their number */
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

static void read_symbols(struct symbolizer *symbolizer, struct elf_symbols symbols,
                         struct places places)
{
    struct filter filter = {0};
    fill_filter(&filter, places);
    for (size_t at = 0; at < symbols.count; at++) {
        const Elf64_Sym *symbol = &symbols.first[at];
        if (may_hold_place(&filter, symbol) && symbol->st_name < symbols.name_bytes)
            name_places(symbolizer, places, symbol, symbols.names + symbol->st_name,
                        symbols.name_bytes - symbol->st_name);
    }
}

static void set_addresses(struct places places, uintptr_t of_first)
{
    for (struct place *place = places.first; place < places.end; place++)
        place->address = of_first + (place->pc - places.first->pc);
}

/* False unless the file is there, and has the module's build id if that is known. */
static bool name_from_file(struct symbolizer *symbolizer, struct module *module,
                           struct places places, const char *path)
{
    struct elf_file file = {0};
    if (!(file.start = bsi_os_map_file(path, &file.bytes)))
        return false;
    struct build_id id = bsi_elf_file_id(file);
    bool is_right = !module->id.bytes || memcmp(&id, &module->id, sizeof id) == 0;
    if (is_right) {
        module->id = id;
        module->readable_path = bsi_symbolizer_keep(symbolizer, path, strlen(path));
        set_addresses(places, bsi_elf_address_of(file, places.first->address));
        read_symbols(symbolizer, bsi_elf_symbols(file), places);
    }
    bsi_os_unmap((void *)file.start, file.bytes);
    return is_right;
}

/*
 * The kernel still has a file that was replaced. It shows the program's to anybody, and a library's
 * only to root. Failing that, a library has in memory the names that it exports.
 */
static void name_from_replaced(struct symbolizer *symbolizer, struct module *module,
                               struct places places, const char *path)
{
    const struct object *object = bsi_permanent_around(places.first->pc);
    char link[sizeof "/proc/4294967295/map_files/0123456789abcdef-0123456789abcdef"];
    char program[PATH_MAX];
    int thread = bsi_os_this_thread().thread;
    snprintf(link, sizeof link, "/proc/%d/exe", thread);
    bsi_os_read_link(link, program, sizeof program);
    if (strcmp(program, path) != 0)
        snprintf(link, sizeof link, "/proc/%d/map_files/%" PRIxPTR "-%" PRIxPTR, thread,
                 without_tag(module->start), without_tag(module->end));
    bool may_be_another = module->start != without_tag(module->start) && !module->id.bytes;
    if ((may_be_another || !name_from_file(symbolizer, module, places, link)) && object) {
        module->id = bsi_elf_loaded_id(&object->elf);
        set_addresses(places, places.first->pc - object->elf.bias);
        read_symbols(symbolizer, bsi_elf_exports(&object->elf), places);
    }
}

static size_t length_without_note(const char *path)
{
    size_t length = strlen(path);
    size_t note = sizeof DELETED - 1;
    return length > note && strcmp(path + length - note, DELETED) == 0 ? length - note : length;
}

/* `module` has its addresses, and its build id if that is known. */
static void add_module(struct symbolizer *symbolizer, struct module module, const char *path)
{
    struct place *all = symbolizer->places.start;
    size_t first = rank_in(&symbolizer->index, module.start);
    size_t end = rank_in(&symbolizer->index, module.end);
    if (first == end)
        return;
    struct places places = {all + first, all + end};
    set_addresses(places, places.first->pc - module.start + module.offset);
    module.path = bsi_symbolizer_keep(symbolizer, path, length_without_note(path));
    if (!name_from_file(symbolizer, &module, places, path))
        name_from_replaced(symbolizer, &module, places, path);
    bsi_buffer_add(&symbolizer->modules, &module, sizeof module);
    for (struct place *place = places.first; place < places.end; place++)
        place->module = COUNT_IN(symbolizer->modules, struct module);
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
    struct mappings mappings = {0};
    bsi_mappings_read(&mappings, MAPPINGS_ALONE);
    FOR_EACH_IN (const struct mapping, code, mappings.list)
        if (is_code_of_a_file(code))
            add_module(
                symbolizer,
                (struct module){.start = code->start, .end = code->end, .offset = code->offset},
                code->path);
    bsi_mappings_free(&mappings);
    for (const struct plug_in *code = bsi_newest_plug_in(); code; code = code->older)
        add_module(
            symbolizer,
            (struct module){
                .start = code->start, .end = code->end, .offset = code->offset, .id = code->id},
            code->path);
    return !symbolizer->modules.has_failed;
}

void bsi_symbolizer_free(struct symbolizer *symbolizer)
{
    bsi_buffer_free(&symbolizer->index);
    bsi_buffer_free(&symbolizer->places);
    bsi_buffer_free(&symbolizer->recent);
    bsi_buffer_free(&symbolizer->text);
    bsi_buffer_free(&symbolizer->modules);
}
