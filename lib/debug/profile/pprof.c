/*
 * The format is a protocol buffer: a row of numbered fields, each a number or a string of bytes,
 * which may be such a row again. Fields may come in any order. Ids start at 1.
 */
#include "debug/profile/pprof.h"

#include <stdio.h>

#include "debug/profile/line_table.h"
#include "os/os.h"

/* The fields' numbers, for each kind of message. */
enum {
    PROFILE_SAMPLE_TYPE = 1,
    PROFILE_SAMPLE = 2,
    PROFILE_MAPPING = 3,
    PROFILE_LOCATION = 4,
    PROFILE_FUNCTION = 5,
    PROFILE_STRING = 6,
    PROFILE_DROP_FRAMES = 7,
    PROFILE_TIME = 9,
    PROFILE_PERIOD_TYPE = 11,
    PROFILE_PERIOD = 12,

    TYPE_NAME = 1,
    TYPE_UNIT = 2,

    SAMPLE_LOCATION = 1,
    SAMPLE_VALUE = 2,

    MAPPING_ID = 1,
    MAPPING_START = 2,
    MAPPING_END = 3,
    MAPPING_OFFSET = 4,
    MAPPING_FILE = 5,
    MAPPING_BUILD_ID = 6,
    MAPPING_HAS_FUNCTIONS = 7,

    LOCATION_ID = 1,
    LOCATION_MAPPING = 2,
    LOCATION_ADDRESS = 3,
    LOCATION_LINE = 4,

    LINE_FUNCTION = 1,
    LINE_NUMBER = 2,

    FUNCTION_ID = 1,
    FUNCTION_NAME = 2,
    FUNCTION_SYSTEM_NAME = 3,
    FUNCTION_FILE = 4
};

enum {
    WIRE_NUMBER = 0,
    WIRE_BYTES = 2,
    LENGTH_BYTES = 3 /* for an inner message, whose length is filled in afterwards */
};

struct writer {
    struct buffer *out;
    uint64_t strings;
    struct symbolizer symbolizer;
};

/* Seven bits to a byte, lowest first. The top bit says that more follow. */
static void put_varying(struct buffer *out, uint64_t value)
{
    unsigned length = highest_bit(value | 1) / 7 + 1;
    unsigned char *bytes = bsi_buffer_extend(out, length);
    for (unsigned at = 0; bytes && at < length; at++, value >>= 7)
        bytes[at] = (unsigned char)(value | (at + 1 < length ? 0x80 : 0));
}

static void put_number(struct buffer *out, unsigned field, uint64_t value)
{
    put_varying(out, field << 3 | WIRE_NUMBER);
    put_varying(out, value);
}

static size_t begin_message(struct buffer *out, unsigned field)
{
    put_varying(out, field << 3 | WIRE_BYTES);
    bsi_buffer_extend(out, LENGTH_BYTES);
    return out->bytes;
}

static void end_message(struct buffer *out, size_t start)
{
    size_t length = out->bytes - start;
    for (size_t at = start - LENGTH_BYTES; !out->has_failed && at < start; at++, length >>= 7)
        ((unsigned char *)out->start)[at] = (unsigned char)(length | (at + 1 < start ? 0x80 : 0));
}

/* Gives the string's number. Not within an inner message. */
static uint64_t put_string(struct writer *writer, const char *text)
{
    put_varying(writer->out, PROFILE_STRING << 3 | WIRE_BYTES);
    put_varying(writer->out, strlen(text));
    bsi_buffer_add(writer->out, text, strlen(text));
    return writer->strings++;
}

static void put_type(struct writer *writer, unsigned field, const char *name, const char *unit)
{
    uint64_t name_number = put_string(writer, name);
    uint64_t unit_number = put_string(writer, unit);
    size_t type = begin_message(writer->out, field);
    put_number(writer->out, TYPE_NAME, name_number);
    put_number(writer->out, TYPE_UNIT, unit_number);
    end_message(writer->out, type);
}

/* pprof shows the last type unless it is asked for another. */
static void put_heading(struct writer *writer, uint64_t interval)
{
    put_string(writer, "");
    put_type(writer, PROFILE_SAMPLE_TYPE, "alloc_objects", "count");
    put_type(writer, PROFILE_SAMPLE_TYPE, "alloc_space", "bytes");
    put_type(writer, PROFILE_SAMPLE_TYPE, "inuse_objects", "count");
    put_type(writer, PROFILE_SAMPLE_TYPE, "inuse_space", "bytes");
    put_type(writer, PROFILE_PERIOD_TYPE, "space", "bytes");
    put_number(writer->out, PROFILE_PERIOD, interval);
    put_number(writer->out, PROFILE_TIME, bsi_os_date_nanoseconds());
    put_number(writer->out, PROFILE_DROP_FRAMES,
               put_string(writer, "_Zn[wa]m.*|operator new(\\[\\])?"));
}

static void put_amount(struct buffer *out, struct amount amount)
{
    put_varying(out, (amount.parts + PARTS_OF_A_BLOCK / 2) / PARTS_OF_A_BLOCK);
    put_varying(out, amount.bytes);
}

static void put_sample(struct writer *writer, const struct site *site)
{
    struct buffer *out = writer->out;
    size_t sample = begin_message(out, PROFILE_SAMPLE);
    size_t locations = begin_message(out, SAMPLE_LOCATION);
    for (size_t at = 0; at < site->stack->depth; at++)
        put_varying(out, place_number(&writer->symbolizer, site->stack->frames[at]) + 1);
    end_message(out, locations);
    size_t values = begin_message(out, SAMPLE_VALUE);
    put_amount(out, site->total);
    put_amount(out, site->live);
    end_message(out, values);
    end_message(out, sample);
}

static uint64_t put_build_id(struct writer *writer, const struct build_id *id)
{
    char text[2 * sizeof id->digest + 1] = "";
    for (size_t at = 0; at < id->bytes; at++)
        snprintf(text + 2 * at, sizeof "ff", "%02x", id->digest[at]);
    return put_string(writer, text);
}

static void put_mapping(struct writer *writer, const struct module *module, uint64_t id)
{
    struct buffer *out = writer->out;
    uint64_t file = put_string(writer, text_at(&writer->symbolizer, module->path));
    uint64_t build_id = put_build_id(writer, &module->id);
    size_t message = begin_message(out, PROFILE_MAPPING);
    put_number(out, MAPPING_ID, id);
    put_number(out, MAPPING_START, module->start);
    put_number(out, MAPPING_END, module->end);
    put_number(out, MAPPING_OFFSET, module->offset);
    put_number(out, MAPPING_FILE, file);
    put_number(out, MAPPING_BUILD_ID, build_id);
    put_number(out, MAPPING_HAS_FUNCTIONS, true);
    end_message(out, message);
}

/* pprof demangles a name that is the same as the system's. */
static void put_function(struct writer *writer, const struct place *place, uint64_t id)
{
    uint64_t name = put_string(writer, text_at(&writer->symbolizer, place->function));
    uint64_t file = put_string(writer, text_at(&writer->symbolizer, place->file));
    size_t function = begin_message(writer->out, PROFILE_FUNCTION);
    put_number(writer->out, FUNCTION_ID, id);
    put_number(writer->out, FUNCTION_NAME, name);
    put_number(writer->out, FUNCTION_SYSTEM_NAME, name);
    put_number(writer->out, FUNCTION_FILE, file);
    end_message(writer->out, function);
}

static void put_location(struct writer *writer, const struct place *place, uint64_t id,
                         uint64_t function_id)
{
    struct buffer *out = writer->out;
    size_t location = begin_message(out, PROFILE_LOCATION);
    put_number(out, LOCATION_ID, id);
    put_number(out, LOCATION_MAPPING, place->module);
    put_number(out, LOCATION_ADDRESS, place->pc);
    if (place->function) {
        size_t line = begin_message(out, LOCATION_LINE);
        put_number(out, LINE_FUNCTION, function_id);
        put_number(out, LINE_NUMBER, place->line);
        end_message(out, line);
    }
    end_message(out, location);
}

/* To pprof a function has one file, so code that was inlined from another is another function. */
static bool share_function(const struct writer *writer, const struct place *one,
                           const struct place *other)
{
    return one->function == other->function &&
           strcmp(text_at(&writer->symbolizer, one->file),
                  text_at(&writer->symbolizer, other->file)) == 0;
}

/* Places are in order, so those of one function are together. */
static void put_places(struct writer *writer)
{
    uint64_t id = 0;
    uint64_t function_id = 0;
    uint64_t mapping_id = 0;
    FOR_EACH_IN (const struct module, module, writer->symbolizer.modules)
        put_mapping(writer, module, ++mapping_id);
    FOR_EACH_IN (const struct place, place, writer->symbolizer.places) {
        if (place->function && (id == 0 || !share_function(writer, place, place - 1)))
            put_function(writer, place, ++function_id);
        put_location(writer, place, ++id, function_id);
    }
}

bool bsi_pprof_encode(struct buffer *message, const struct site *sites, uint64_t interval)
{
    struct writer writer = {.out = message};
    for (const struct site *site = sites; site; site = site->next)
        bsi_symbolizer_add(&writer.symbolizer, frames_of(site->stack));
    bool is_named = bsi_symbolize(&writer.symbolizer);
    if (is_named) {
        bsi_read_line_tables(&writer.symbolizer);
        put_heading(&writer, interval);
        put_places(&writer);
        for (const struct site *site = sites; site; site = site->next)
            if (site->total.bytes)
                put_sample(&writer, site);
    }
    bsi_symbolizer_free(&writer.symbolizer);
    return is_named && !message->has_failed;
}
