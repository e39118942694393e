#include "record/transcript.h"

#include <errno.h>
#include <inttypes.h>
#include <search.h>
#include <stdlib.h>
#include <unistd.h>

struct recorded {
    uint64_t address;
    uint64_t id;
    struct recorded *next;
};

static int compare_addresses(const void *left, const void *right)
{
    uint64_t one = ((const struct recorded *)left)->address;
    uint64_t other = ((const struct recorded *)right)->address;
    return (one > other) - (one < other);
}

/* NULL for a block that was allocated out of our sight. */
static struct recorded *take_out(struct transcript *transcript, uint64_t address)
{
    struct recorded **node =
        tfind(&(struct recorded){.address = address}, &transcript->live, compare_addresses);
    struct recorded *block = node ? *node : NULL;
    if (block)
        tdelete(block, &transcript->live, compare_addresses);
    return block;
}

static void write_free(struct transcript *transcript, struct recorded *block)
{
    if (!block)
        return;
    fprintf(transcript->file, "f %" PRIu64 "\n", block->id);
    block->next = transcript->unused;
    transcript->unused = block;
}

static struct recorded *new_block(struct transcript *transcript)
{
    struct recorded *block = transcript->unused;
    if (block) {
        transcript->unused = block->next;
        return block;
    }
    block = must_have(malloc(sizeof *block));
    block->id = transcript->ids++;
    return block;
}

static void start_program(struct transcript *transcript)
{
    if (transcript->started)
        fputs("# exec: the old program's blocks go\n", transcript->file);
    else if (ftruncate(fileno(transcript->file), 0) != 0)
        errno = 0; /* a pipe or a device has nothing to cut */
    transcript->started = true;
    while (transcript->live)
        write_free(transcript,
                   take_out(transcript, (*(struct recorded **)transcript->live)->address));
}

void transcript_add(struct transcript *transcript, struct ring_entry entry)
{
    struct recorded *block = entry.from ? take_out(transcript, entry.from) : NULL;
    if (!entry.from && !entry.to)
        start_program(transcript);
    else
        transcript->calls++;
    if (!entry.to || (block && entry.size == 0)) {
        write_free(transcript, block);
        block = NULL;
    }
    if (!entry.to)
        return;
    write_free(transcript, take_out(transcript, entry.to)); /* it was freed out of our sight */
    char letter = block ? 'r' : 'a';
    block = block ? block : new_block(transcript);
    block->address = entry.to;
    must_have(tsearch(block, &transcript->live, compare_addresses));
    fprintf(transcript->file, "%c %" PRIu64 " %" PRIu64 "\n", letter, block->id, entry.size);
}

void transcript_end(struct transcript *transcript)
{
    tdestroy(transcript->live, free);
    for (struct recorded *block; (block = transcript->unused); free(block))
        transcript->unused = block->next;
}
