#include "trace/names.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

struct name_entry {
    uint32_t hash;
    uint32_t number_plus_one; /* 0: unused */
};

/* FNV-1a, with its high half folded in. */
static uint32_t hash_of(const char *text)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325);
    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    return (uint32_t)(hash ^ hash >> 32);
}

/* The entry of `text`, or the unused one where it belongs. NULL matches no entry. */
static struct name_entry *probe(const struct names *names, uint32_t hash, const char *text)
{
    for (size_t index = hash;; index++) {
        struct name_entry *entry = &names->table[index & (names->table_size - 1)];
        if (!entry->number_plus_one || (text && entry->hash == hash &&
                                        !strcmp(names->texts[entry->number_plus_one - 1], text)))
            return entry;
    }
}

static void double_table(struct names *names)
{
    struct name_entry *old = names->table;
    size_t old_size = names->table_size;
    names->table_size = old_size ? 2 * old_size : 64;
    names->table = must_have(calloc(names->table_size, sizeof *old));
    for (size_t index = 0; index < old_size; index++)
        if (old[index].number_plus_one)
            *probe(names, old[index].hash, NULL) = old[index];
    free(old);
}

uint32_t names_number(struct names *names, const char *text)
{
    if (2 * names->count >= names->table_size)
        double_table(names);
    uint32_t hash = hash_of(text);
    struct name_entry *entry = probe(names, hash, text);
    if (!entry->number_plus_one) {
        names->texts = grow(names->texts, &names->text_capacity, names->count + 1, sizeof(char *));
        names->texts[names->count++] = must_have(strdup(text));
        *entry = (struct name_entry){hash, (uint32_t)names->count};
    }
    return entry->number_plus_one - 1;
}

void names_clear(struct names *names)
{
    for (size_t number = 0; number < names->count; number++)
        free(names->texts[number]);
    free(names->texts);
    free(names->table);
    *names = (struct names){0};
}
