/* Reading the numbers and strings that DWARF's tables are made of. Past the end, all are zeros. */
#ifndef BSI_DEBUG_DWARF_H
#define BSI_DEBUG_DWARF_H

#include <string.h>

#include "core/bits.h"

struct reader {
    const uint8_t *at;
    const uint8_t *end;
};

static inline uint64_t read_wide(struct reader *reader, unsigned bytes)
{
    const bool is_big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
    uint64_t value = 0;
    for (unsigned at = 0; at < bytes && reader->at < reader->end; at++)
        value |= (uint64_t)*reader->at++ << 8 * (is_big_endian ? bytes - 1 - at : at);
    return value;
}

static inline uint32_t read_fixed(struct reader *reader, unsigned bytes)
{
    return (uint32_t)read_wide(reader, bytes);
}

/* Seven bits to a byte, lowest first. The top bit says that more follow. */
static inline uint64_t read_varying(struct reader *reader)
{
    uint64_t value = 0;
    for (uint64_t shift = 0, byte = 0x80; byte & 0x80; shift += 7) {
        byte = read_fixed(reader, 1);
        value |= shift_left(byte & 0x7f, shift);
    }
    return value;
}

/* The same with a sign, modulo 2 to the 64. */
static inline uint64_t read_signed(struct reader *reader)
{
    const uint8_t *start = reader->at;
    uint64_t value = read_varying(reader);
    size_t bits = 7 * (size_t)(reader->at - start);
    return bits && reader->at[-1] & 0x40 ? value | shift_left(UINT64_MAX, bits) : value;
}

static inline void skip(struct reader *reader, uint64_t bytes)
{
    reader->at += min_u64(bytes, (size_t)(reader->end - reader->at));
}

/* A reader of the next so many bytes, which this one skips. */
static inline struct reader read_part(struct reader *reader, uint64_t bytes)
{
    const uint8_t *start = reader->at;
    skip(reader, bytes);
    return (struct reader){start, reader->at};
}

static inline const char *read_string(struct reader *reader)
{
    const char *start = (const char *)reader->at;
    size_t room = (size_t)(reader->end - reader->at);
    size_t length = room ? strnlen(start, room) : 0;
    skip(reader, length + 1);
    return length < room ? start : "";
}

#endif
