/*
 * The table has a unit for each source that was compiled: a header, lists of folders and files, and
 * a program for a small machine. That gives rows by address, each of which holds up to the next.
 */
#include "debug/profile/line_table.h"

#include "debug/stacks/dwarf.h"
#include "os/files.h"

enum operation {
    EXTENDED = 0,
    ADD_ROW = 1,
    ADVANCE_ADDRESS = 2,
    ADVANCE_LINE = 3,
    SET_FILE = 4,
    ADVANCE_BY_MOST = 8,
    ADVANCE_BY_FIXED = 9,

    END_SEQUENCE = 1, /* these two are extended */
    SET_ADDRESS = 2
};

/* From version 5, a list says what each of its entries holds, and in which form. */
enum {
    CONTENT_PATH = 1,
    CONTENT_FOLDER = 2,

    FORM_2_BYTES = 0x05,
    FORM_STRING = 0x08,
    FORM_1_BYTE = 0x0b,
    FORM_VARYING = 0x0f,
    FORM_16_BYTES = 0x1e,
    FORM_SHARED_STRING = 0x1f
};

struct search {
    struct symbolizer *symbolizer;
    struct place *first; /* of one module, in order */
    struct place *end;
    struct reader shared_strings;
};

struct unit {
    unsigned version;
    unsigned address_unit;
    int least_line_step;
    unsigned line_steps;
    unsigned first_special; /* operation, each of which advances both and adds a row */
    struct reader operand_counts;
    struct reader lists;
};

struct row {
    uint64_t address;
    uint64_t file;
    uint64_t line;
};

struct name {
    const char *path;
    uint64_t folder;
};

/* False for a form that we do not know. */
static bool read_field(const struct search *search, struct reader *list, uint64_t content,
                       uint64_t form, struct name *name)
{
    struct reader strings = search->shared_strings;
    const char *text = "";
    uint64_t number = 0;
    if (form == FORM_STRING) {
        text = read_string(list);
    } else if (form == FORM_SHARED_STRING) {
        skip(&strings, read_fixed(list, 4));
        text = read_string(&strings);
    } else if (form == FORM_VARYING) {
        number = read_varying(list);
    } else if (form == FORM_1_BYTE || form == FORM_2_BYTES) {
        number = read_fixed(list, form == FORM_1_BYTE ? 1 : 2);
    } else if (form == FORM_16_BYTES) {
        skip(list, 16);
    } else {
        return false;
    }
    name->path = content == CONTENT_PATH ? text : name->path;
    name->folder = content == CONTENT_FOLDER ? number : name->folder;
    return true;
}

/* These three read a whole list, and give the entry that is wanted, or one with an empty path. */

static struct name read_list(const struct search *search, struct reader *list, uint64_t wanted)
{
    struct name found = {"", 0};
    unsigned fields = read_fixed(list, 1);
    struct reader formats = *list;
    for (unsigned at = 0; at < 2 * fields; at++)
        read_varying(list);
    uint64_t count = read_varying(list);
    for (uint64_t number = 0; fields && number < count && list->at < list->end; number++) {
        struct name name = {"", 0};
        struct reader format = formats;
        for (unsigned at = 0; at < fields; at++) {
            uint64_t content = read_varying(&format);
            if (!read_field(search, list, content, read_varying(&format), &name))
                list->at = list->end;
        }
        found = number == wanted ? name : found;
    }
    return found;
}

/* Before version 5, entries count from 1, and the folder of the build is not among them. */
static struct name read_old_folders(struct reader *list, uint64_t wanted)
{
    struct name found = {"", 0};
    const char *path;
    for (uint64_t number = 1; *(path = read_string(list)); number++)
        found.path = number == wanted ? path : found.path;
    return found;
}

static struct name read_old_files(struct reader *list, uint64_t wanted)
{
    struct name found = {"", 0};
    const char *path;
    for (uint64_t number = 1; *(path = read_string(list)); number++) {
        struct name name = {path, read_varying(list)};
        read_varying(list); /* its time */
        read_varying(list); /* and its size */
        found = number == wanted ? name : found;
    }
    return found;
}

static const char *read_folder(const struct search *search, const struct unit *unit,
                               struct reader *lists, uint64_t number)
{
    *lists = unit->lists;
    return (unit->version < 5 ? read_old_folders(lists, number) : read_list(search, lists, number))
        .path;
}

/* Each part that does not start at the root is within the one before. */
static text_offset keep_path(const struct search *search, const struct unit *unit, uint64_t number)
{
    struct reader lists;
    const char *build_folder = read_folder(search, unit, &lists, 0);
    struct name file =
        unit->version < 5 ? read_old_files(&lists, number) : read_list(search, &lists, number);
    const char *parts[] = {
        build_folder, file.folder ? read_folder(search, unit, &lists, file.folder) : "", file.path};
    struct buffer *text = &search->symbolizer->text;
    text_offset start = text->bytes;
    for (size_t at = *parts[2] == '/' ? 2 : *parts[1] == '/' ? 1 : 0; at < 2; at++)
        if (*parts[at])
            bsi_buffer_print(text, "%s/", parts[at]);
    bsi_symbolizer_keep(search->symbolizer, file.path, strlen(file.path));
    return *file.path && !text->has_failed ? start : 0;
}

static void apply(const struct search *search, const struct unit *unit, struct row row,
                  uint64_t end)
{
    struct place *place = search->first;
    for (size_t count = (size_t)(search->end - place); count > 0; count /= 2)
        place += place[count / 2].address < row.address ? count - count / 2 : 0;
    for (; place < search->end && place->address < end; place++) {
        place->file = keep_path(search, unit, row.file);
        place->line = (uint32_t)row.line;
    }
}

enum outcome {
    NO_ROW,
    A_ROW,
    LAST_ROW
};

static enum outcome carry_out_extended(struct reader operation, struct row *row)
{
    uint32_t code = read_fixed(&operation, 1);
    if (code == SET_ADDRESS)
        row->address = read_wide(&operation, sizeof row->address);
    return code == END_SEQUENCE ? LAST_ROW : NO_ROW;
}

static enum outcome carry_out(const struct unit *unit, struct reader *program, struct row *row)
{
    uint32_t code = read_fixed(program, 1);
    struct reader counts = unit->operand_counts;
    if (code >= unit->first_special) {
        code -= unit->first_special;
        row->address += code / unit->line_steps * unit->address_unit;
        row->line += (uint64_t)(unit->least_line_step + (int)(code % unit->line_steps));
        return A_ROW;
    }
    switch (code) {
    case EXTENDED:
        return carry_out_extended(read_part(program, read_varying(program)), row);
    case ADD_ROW:
        return A_ROW;
    case ADVANCE_ADDRESS:
        row->address += read_varying(program) * unit->address_unit;
        break;
    case ADVANCE_LINE:
        row->line += read_signed(program);
        break;
    case SET_FILE:
        row->file = read_varying(program);
        break;
    case ADVANCE_BY_MOST:
        row->address += (UINT8_MAX - unit->first_special) / unit->line_steps * unit->address_unit;
        break;
    case ADVANCE_BY_FIXED:
        row->address += read_fixed(program, 2);
        break;
    default:
        skip(&counts, code - 1);
        for (uint32_t count = read_fixed(&counts, 1); count > 0; count--)
            read_varying(program);
    }
    return NO_ROW;
}

/* The linker leaves a function that it has dropped at address 0. */
static void run_sequence(const struct search *search, const struct unit *unit,
                         struct reader *program)
{
    struct row row = {0, 1, 1};
    struct row last = {0};
    bool is_dropped = false;
    for (enum outcome outcome = NO_ROW; outcome != LAST_ROW && program->at < program->end;) {
        if ((outcome = carry_out(unit, program, &row)) == NO_ROW)
            continue;
        is_dropped |= row.address == 0;
        if (!is_dropped && last.address && row.address > last.address)
            apply(search, unit, last, row.address);
        last = row;
    }
}

static void read_unit(const struct search *search, struct reader body)
{
    struct unit unit = {.version = read_fixed(&body, 2)};
    skip(&body, unit.version < 5 ? 0 : 2); /* the sizes of an address */
    struct reader header = read_part(&body, read_fixed(&body, 4));
    unit.address_unit = read_fixed(&header, 1);
    skip(&header, unit.version < 4 ? 1 : 2); /* on instructions and statements */
    uint32_t least_step = read_fixed(&header, 1);
    unit.least_line_step = (int)least_step - (least_step > INT8_MAX ? 256 : 0);
    unit.line_steps = read_fixed(&header, 1);
    unit.first_special = read_fixed(&header, 1);
    unit.operand_counts = read_part(&header, unit.first_special - 1);
    unit.lists = header;
    while (unit.version >= 2 && unit.version <= 5 && unit.line_steps && body.at < body.end)
        run_sequence(search, &unit, &body);
}

static struct reader open_section(struct elf_file file, const char *name)
{
    struct elf_file section = bsi_elf_section(file, name);
    const uint8_t *start = (const uint8_t *)(section.start ? section.start : "");
    return (struct reader){start, start + section.bytes};
}

static void read_module(struct search search)
{
    const struct module *module = module_of(search.symbolizer, search.first);
    struct elf_file file = {0};
    if (!module || !module->readable_path ||
        !(file.start =
              bsi_os_map_file(text_at(search.symbolizer, module->readable_path), &file.bytes)))
        return;
    search.shared_strings = open_section(file, ".debug_line_str");
    for (struct reader table = open_section(file, ".debug_line"); table.at < table.end;)
        read_unit(&search, read_part(&table, read_fixed(&table, 4)));
    bsi_os_unmap((void *)file.start, file.bytes);
}

void bsi_read_line_tables(struct symbolizer *symbolizer)
{
    struct place *places = symbolizer->places.start;
    size_t count = COUNT_IN(symbolizer->places, struct place);
    for (size_t first = 0, end; first < count; first = end) {
        end = end_of_module(symbolizer, first);
        read_module((struct search){symbolizer, places + first, places + end, {0}});
    }
}
