#include "trace/mtrace.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "trace/names.h"

/* Ids are held plus one, so that 0 is none. */
struct mtrace {
    struct names addresses;
    uint32_t *live; /* by the address's number */
    size_t live_capacity;
    uint32_t *unused; /* a stack of ids to use again */
    size_t unused_count;
    size_t unused_capacity;
    uint32_t ids;
    uint32_t moving; /* between < and > */
};

struct entry {
    char sign;
    uint64_t address;
    uint64_t size;
};

static bool read_hex(const char **cursor, uint64_t *value)
{
    const char *start = *cursor + strspn(*cursor, " ");
    if (strncmp(start, "(nil)", 5) == 0) {
        *value = 0;
        *cursor = start + 5;
        return true;
    }
    char *end;
    errno = 0;
    *value = strtoull(start, &end, 16);
    bool is_number = start > *cursor && *start == '0' && !errno;
    *cursor = end;
    return is_number;
}

static bool parse_entry(const char *line, struct entry *entry)
{
    if (*line == '@') { /* the caller's path may hold anything, but it ends in [ADDRESS] */
        if (!(line = strrchr(line, ']')))
            return false;
        line += 1 + strspn(line + 1, " ");
    }
    *entry = (struct entry){.sign = *line++};
    return entry->sign && strchr("+-<>!", entry->sign) && read_hex(&line, &entry->address) &&
           (strchr("-<", entry->sign) || read_hex(&line, &entry->size)) && !*line;
}

static bool is_mark(const char *line)
{
    return strcmp(line, "= Start") == 0 || strcmp(line, "= End") == 0;
}

bool mtrace_starts_with(const char *line)
{
    return is_mark(line) || (strstr(line, " 0x") && parse_entry(line, &(struct entry){0}));
}

struct mtrace *mtrace_open(void)
{
    return must_have(calloc(1, sizeof(struct mtrace)));
}

void mtrace_close(struct mtrace *mtrace)
{
    if (!mtrace)
        return;
    names_clear(&mtrace->addresses);
    free(mtrace->live);
    free(mtrace->unused);
    free(mtrace);
}

static uint32_t *id_at(struct mtrace *mtrace, uint64_t address)
{
    char text[20];
    snprintf(text, sizeof text, "%" PRIx64, address);
    size_t number = names_number(&mtrace->addresses, text);
    mtrace->live = grow(mtrace->live, &mtrace->live_capacity, number + 1, sizeof(uint32_t));
    return &mtrace->live[number];
}

static uint32_t take(uint32_t *place)
{
    uint32_t id = *place;
    *place = 0;
    return id;
}

enum mtrace_line mtrace_read(struct mtrace *mtrace, const char *line, struct operation *operation,
                             uint32_t *id)
{
    struct entry entry;
    if (!parse_entry(line, &entry))
        return is_mark(line) ? MTRACE_NO_CALL : MTRACE_BAD;
    if (entry.sign == '!' || entry.address == 0)
        return MTRACE_NO_CALL;
    uint32_t *place = id_at(mtrace, entry.address);
    if (entry.sign == '<')
        mtrace->moving = take(place);
    if (entry.sign == '<' || (entry.sign == '-' && !*place))
        return MTRACE_NO_CALL;

    operation->size = entry.size;
    if (entry.sign == '-') {
        operation->kind = OP_FREE;
        mtrace->unused = grow(mtrace->unused, &mtrace->unused_capacity, mtrace->unused_count + 1,
                              sizeof(uint32_t));
        mtrace->unused[mtrace->unused_count++] = *place;
    } else if (entry.sign == '>' && mtrace->moving) {
        operation->kind = OP_REALLOC;
        *place = take(&mtrace->moving);
    } else {
        operation->kind = OP_ALLOC;
        *place = mtrace->unused_count ? mtrace->unused[--mtrace->unused_count] : ++mtrace->ids;
    }
    *id = (entry.sign == '-' ? take(place) : *place) - 1;
    return MTRACE_CALL;
}
