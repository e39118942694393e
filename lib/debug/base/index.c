#include "debug/base/index.h"

enum {
    DIGIT_BITS = 8,
    DIGITS = 1 << DIGIT_BITS
};

void bsi_index_add(struct buffer *index, uint64_t key, void *value)
{
    struct entry *entry = bsi_buffer_extend(index, sizeof *entry);
    if (entry)
        *entry = (struct entry){key, value};
}

static void sort_by_digit(const struct buffer *from, struct entry *to, unsigned shift)
{
    size_t places[DIGITS + 1] = {0};
    FOR_EACH_IN (const struct entry, entry, *from)
        places[(entry->key >> shift) % DIGITS + 1]++;
    for (size_t digit = 1; digit < DIGITS; digit++)
        places[digit] += places[digit - 1];
    FOR_EACH_IN (const struct entry, entry, *from)
        to[places[(entry->key >> shift) % DIGITS]++] = *entry;
}

bool bsi_index_sort(struct buffer *index)
{
    struct buffer spare = {0};
    if (index->has_failed || !bsi_buffer_extend(&spare, index->bytes))
        return false;
    uint64_t varying = 0;
    FOR_EACH_IN (const struct entry, entry, *index)
        varying |= entry->key ^ ((const struct entry *)index->start)->key;
    while (varying) {
        unsigned shift = lowest_bit(varying);
        sort_by_digit(index, spare.start, shift);
        varying &= ~bits_below(shift + DIGIT_BITS);
        struct buffer sorted = spare;
        spare = *index;
        *index = sorted;
    }
    bsi_buffer_free(&spare);
    return true;
}
