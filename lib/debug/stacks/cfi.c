#include "debug/stacks/cfi.h"

#include "debug/base/state.h"
#include "debug/stacks/dwarf.h"

enum {
    REGISTER_FP = 6,
    REGISTER_SP = 7,
    REGISTER_PC = 16,
    WORD_BYTES = 8,
    MOST_SLOTS = 15,
    MOST_FRAME_BYTES = (1 << 21) - 1,
    MOST_REMEMBERED = 4
};

/* The three that have an operand in their low six bits come last. */
enum operation {
    NOP = 0x00,
    ADVANCE_1 = 0x02,
    ADVANCE_2 = 0x03,
    ADVANCE_4 = 0x04,
    UNDEFINED = 0x07,
    REMEMBER_STATE = 0x0a,
    RESTORE_STATE = 0x0b,
    DEFINE_TOP = 0x0c,
    DEFINE_TOP_REGISTER = 0x0d,
    DEFINE_TOP_OFFSET = 0x0e,
    ARGUMENTS_SIZE = 0x2e,
    ADVANCE = 0x40,
    SAVED_AT = 0x80,
    RESTORED = 0xc0
};

/* How addresses are written. */
enum {
    FOUR_BYTES = 0x03,
    FOUR_FROM_HERE = 0x1b,
    FOUR_FROM_TABLE = 0x3b
};

struct row {
    uint64_t top_register;
    uint64_t top_offset;
    uint64_t fp_slot;
    uint64_t slots;
    bool is_outermost;
};

struct machine {
    uintptr_t location;
    struct row row;
    struct row remembered[MOST_REMEMBERED];
    size_t depth;
};

/* An entry starts with its length. One that needs 64 bits for that reads as empty. */
static struct reader open_entry(const void *entry)
{
    int32_t bytes;
    memcpy(&bytes, entry, sizeof bytes);
    const uint8_t *start = (const uint8_t *)entry + sizeof bytes;
    return (struct reader){start, start + (bytes > 0 ? bytes : 0)};
}

const struct fde *bsi_fde_find(const void *table, uintptr_t pc, uintptr_t *function)
{
    const struct {
        uint8_t format[4];
        int32_t frames;
        uint32_t count;
        struct {
            int32_t function;
            int32_t fde;
        } entries[];
    } *header = table;
    const uint8_t usual[] = {1, FOUR_FROM_HERE, FOUR_BYTES, FOUR_FROM_TABLE};
    if (memcmp(header->format, usual, sizeof usual) != 0)
        return NULL;
    intptr_t wanted = (intptr_t)(pc - (uintptr_t)table);
    size_t rank = 0;
    for (size_t count = header->count; count > 0; count /= 2)
        rank += header->entries[rank + count / 2].function <= wanted ? count - count / 2 : 0;
    if (rank == 0)
        return NULL;
    *function = (uintptr_t)table + (uintptr_t)header->entries[rank - 1].function;
    return (const struct fde *)((const char *)table + header->entries[rank - 1].fde);
}

uint32_t bsi_fde_digest(const struct fde *fde, uintptr_t function)
{
    uint64_t hash = function;
    uint32_t word;
    for (struct reader reader = open_entry(fde); reader.end - reader.at >= 4; reader.at += 4) {
        memcpy(&word, reader.at, sizeof word);
        hash = mix(hash, word);
    }
    return (uint32_t)(hash >> 32) | 1;
}

static void note_saved(struct row *row, uint64_t number, uint64_t slot)
{
    if (number == REGISTER_FP)
        row->fp_slot = slot;
    if (number < REGISTER_PC)
        row->slots = max_u64(row->slots, slot);
}

/* False for what plain frames have no need of. */
static bool carry_out(struct machine *machine, struct reader *reader)
{
    struct row *row = &machine->row;
    uint32_t code = read_fixed(reader, 1);
    uint32_t operand = code % ADVANCE;
    switch (code < ADVANCE ? code : code - operand) {
    case NOP:
        return true;
    case ADVANCE:
        machine->location += operand;
        return true;
    case ADVANCE_1:
    case ADVANCE_2:
    case ADVANCE_4:
        machine->location += read_fixed(reader, 1U << (code - ADVANCE_1));
        return true;
    case SAVED_AT:
        note_saved(row, operand, read_varying(reader));
        return operand != REGISTER_SP && (operand != REGISTER_PC || reader->at[-1] == 1);
    case RESTORED:
        note_saved(row, operand, 0);
        return true;
    case UNDEFINED:
        return row->is_outermost = read_varying(reader) == REGISTER_PC;
    case REMEMBER_STATE:
        machine->remembered[machine->depth % MOST_REMEMBERED] = *row;
        return machine->depth++ < MOST_REMEMBERED;
    case RESTORE_STATE:
        *row = machine->remembered[--machine->depth % MOST_REMEMBERED];
        return machine->depth < MOST_REMEMBERED;
    case DEFINE_TOP:
        row->top_register = read_varying(reader);
        row->top_offset = read_varying(reader);
        return true;
    case DEFINE_TOP_REGISTER:
        row->top_register = read_varying(reader);
        return true;
    case DEFINE_TOP_OFFSET:
        row->top_offset = read_varying(reader);
        return true;
    case ARGUMENTS_SIZE:
        read_varying(reader);
        return true;
    default:
        return false;
    }
}

static bool run_to(struct machine *machine, struct reader reader, uintptr_t pc)
{
    while (reader.at < reader.end && machine->location <= pc)
        if (!carry_out(machine, &reader))
            return false;
    return true;
}

/* Checks that the entry which many functions share is as compilers write it, up to its program. */
static bool skip_common_heading(struct reader *reader)
{
    const uint8_t units[] = {1, 0x78, REGISTER_PC}; /* a byte of code, and -8 bytes of stack */
    if (read_fixed(reader, 4) != 0 || read_fixed(reader, 1) != 1)
        return false;
    const char *extras = (const char *)reader->at;
    if (strcmp(extras, "zR") != 0 && strcmp(extras, "zPLR") != 0 && strcmp(extras, "zPR") != 0)
        return false;
    skip(reader, strlen(extras) + 1);
    if (memcmp(reader->at, units, sizeof units) != 0)
        return false;
    skip(reader, sizeof units);
    skip(reader, read_varying(reader));
    return reader->at[-1] == FOUR_FROM_HERE;
}

static struct frame_rule rule_for(const struct row *row)
{
    bool is_by_sp = row->top_register == REGISTER_SP;
    if (row->is_outermost)
        return (struct frame_rule){.kind = FRAME_OUTERMOST};
    if ((!is_by_sp && row->top_register != REGISTER_FP) || row->top_offset < WORD_BYTES ||
        row->top_offset > MOST_FRAME_BYTES || row->slots > MOST_SLOTS)
        return (struct frame_rule){.kind = FRAME_UNUSUAL};
    return (struct frame_rule){is_by_sp ? FRAME_BY_SP : FRAME_BY_FP,
                               row->top_offset & MOST_FRAME_BYTES, row->fp_slot & MOST_SLOTS,
                               row->slots & MOST_SLOTS};
}

struct frame_rule bsi_fde_rule(const struct fde *fde, uintptr_t function, uintptr_t pc)
{
    const struct frame_rule unusual = {.kind = FRAME_UNUSUAL};
    struct reader own = open_entry(fde);
    const uint8_t *link = own.at;
    uint32_t distance = read_fixed(&own, 4);
    if (distance == 0)
        return unusual;
    struct reader common = open_entry(link - distance);
    if (!skip_common_heading(&common))
        return unusual;
    skip(&own, 4); /* the function's address */
    if (pc - function >= read_fixed(&own, 4))
        return (struct frame_rule){.kind = FRAME_UNKNOWN};
    skip(&own, read_varying(&own));
    struct machine machine = {.location = function, .row.slots = 1};
    return run_to(&machine, common, pc) && run_to(&machine, own, pc) ? rule_for(&machine.row)
                                                                     : unusual;
}
