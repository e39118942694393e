#include "hunt/exhaustion.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    SMALLEST_CELL = 8, /* bytes */
    MOST_CELLS = 4 << 20
};

/* What last happened to a cell of the heap. */
enum use {
    USE_NONE,
    USE_LIVE,
    USE_FREED,
    USE_MOVED, /* realloc has taken its block elsewhere, or cut it short */
    USE_COUNT
};

struct extent {
    uint64_t offset;
    uint64_t size;
};

struct survey {
    unsigned char *cells; /* an enum use for each */
    uint64_t cell_bytes;
    uint64_t limit;        /* of the heap */
    struct extent *blocks; /* by serial */
    size_t capacity;
    uint64_t peak_bytes;
    uint64_t live_bytes;
    uint64_t live_blocks;
    uint64_t heap_bytes;
    bool was_refused; /* by mem_sbrk */
    uint64_t request; /* the size of the last */
};

static void on_start(void *context, const struct replay *replay, const bs_arena_config *config)
{
    (void)replay;
    struct survey *survey = context;
    survey->limit = config->memory_size;
    survey->cell_bytes = most_of(SMALLEST_CELL, survey->limit / MOST_CELLS + 1);
    free(survey->cells);
    survey->cells = must_have(calloc(MOST_CELLS + 1, 1));
}

static void set_use(struct survey *survey, struct extent block, enum use use)
{
    if (block.offset > survey->limit || block.size > survey->limit - block.offset)
        return;
    size_t first = (size_t)(block.offset / survey->cell_bytes);
    size_t end = (size_t)((block.offset + block.size) / survey->cell_bytes);
    memset(survey->cells + first, (int)use, end - first);
}

static void on_call(void *context, const struct replay *replay, const struct event *event)
{
    struct survey *survey = context;
    survey->peak_bytes = most_of(survey->peak_bytes, replay->live_bytes);
    if (event->failed)
        return;
    survey->blocks =
        grow(survey->blocks, &survey->capacity, (size_t)event->serial + 1, sizeof(struct extent));
    struct extent *block = &survey->blocks[event->serial];
    if (event->kind != CALL_ALLOC)
        set_use(survey, *block, event->kind == CALL_FREE ? USE_FREED : USE_MOVED);
    if (event->kind != CALL_FREE)
        set_use(survey, *block = (struct extent){event->offset, event->size}, USE_LIVE);
}

static void on_fault(void *context, const struct replay *replay)
{
    struct survey *survey = context;
    const struct heap_facts *heap = replay->allocator->remote.heap;
    survey->live_bytes = replay->live_bytes;
    survey->live_blocks = replay->live_blocks;
    survey->heap_bytes = heap ? least_of(heap->extent, survey->limit) : 0;
    survey->was_refused = heap && heap->refusals;
    survey->request = replay->faulty_call.size;
}

/* Adds up the bytes in each use. Returns the longest stretch that holds no live block. */
static struct extent add_up(const struct survey *survey, uint64_t *bytes)
{
    struct extent longest = {0};
    struct extent gap = {0};
    for (uint64_t cell = 0; cell < survey->heap_bytes / survey->cell_bytes; cell++) {
        bytes[survey->cells[cell]] += survey->cell_bytes;
        gap.size += survey->cell_bytes;
        if (survey->cells[cell] == USE_LIVE)
            gap = (struct extent){(cell + 1) * survey->cell_bytes, 0};
        longest = gap.size > longest.size ? gap : longest;
    }
    return longest;
}

static void print_row(uint64_t bytes, const char *what, FILE *file)
{
    if (bytes)
        fprintf(file, "  %12" PRIu64 " bytes %s\n", bytes, what);
}

static void print_survey(const struct survey *survey, const char *source, FILE *file)
{
    uint64_t bytes[USE_COUNT] = {0};
    struct extent gap = add_up(survey, bytes);
    if (survey->was_refused)
        fputs("  Here the course's driver says \"mem_sbrk failed. Ran out of memory\".\n", file);
    fprintf(file,
            "  The heap has grown to %" PRIu64 " bytes; its limit is %" PRIu64 "%s%s%s. In it:\n",
            survey->heap_bytes, survey->limit, source ? " (" : "", source ? source : "",
            source ? ")" : "");
    fprintf(file,
            "  %12" PRIu64 " bytes are live, in %" PRIu64
            " block%s; the most ever live was %" PRIu64 "\n",
            survey->live_bytes, survey->live_blocks, survey->live_blocks == 1 ? "" : "s",
            survey->peak_bytes);
    print_row(bytes[USE_FREED], "were freed, and never reused", file);
    print_row(bytes[USE_MOVED], "were left behind by realloc, and never reused", file);
    print_row(bytes[USE_NONE], "were never handed out: headers, padding and spare room", file);
    fprintf(file,
            "  The longest stretch with no live block has %" PRIu64 " bytes, at %" PRIu64 ".\n",
            gap.size, gap.offset);
    if (survey->request)
        fputs(gap.size / 2 > survey->request ? "  The request would fit there, so that room is not "
                                               "freed, not merged or not found.\n"
                                             : "  So live blocks keep the free ones apart, or hold "
                                               "room that should be split off.\n",
              file);
}

void exhaustion_explain(const struct trial *trial, const struct script *script, FILE *file)
{
    struct survey survey = {0};
    struct trial again = *trial;
    again.spectator = &(struct spectator){&survey, on_start, on_call, on_fault};
    if (judge(&again, script, &(struct verdict){0}) && survey.heap_bytes)
        print_survey(&survey,
                     options_has(trial->options, OPTION_MEMORY_SIZE) ? "--memory-size"
                                                                     : trial->guest->heap_source,
                     file);
    free(survey.cells);
    free(survey.blocks);
}
