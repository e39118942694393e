#include "hunt/capacity.h"

#include <inttypes.h>
#include <signal.h>

#include "hunt/cases.h"

enum {
    SMALLEST_REQUEST = 8,
    LARGEST_REQUEST = 2 << 20, /* these three are more than any generated trace needs */
    AMPLE_BYTES = 64 << 20,
    AMPLE_BLOCKS = 2048,
    FILLING_REQUEST = 64 << 10,
    SMALLEST_REGION = 16 << 10,
    DELIBERATE_POOL = 512 << 10
};

struct serving {
    size_t blocks;     /* before the first that it did not give */
    bool has_declined; /* that one: with NULL, or by ending the program on purpose */
    bool is_in_region; /* the first block */
};

static struct serving ask_for(struct guest *guest, const struct options *options, size_t count,
                              uint64_t size)
{
    struct watch watch = {0};
    struct trial trial = {guest, options, (double)options->call_limit, .is_bare = true,
                          .watch = &watch};
    struct script script;
    struct verdict verdict;
    script_of_blocks(&script, count, size);
    judge(&trial, &script, &verdict);
    struct serving serving = {0};
    while (serving.blocks + 1 < watch.count && watch.log[serving.blocks + 1].answer)
        serving.blocks++;
    bool gave_null = serving.blocks + 2 < watch.count || verdict.fault.kind == NO_FAULT;
    bool gave_up = verdict.fault.kind == FAULT_EXIT || guest->evidence.last_words.signal == SIGABRT;
    serving.has_declined =
        serving.blocks < count && (gave_null || (gave_up && guest->course.has_unknown_rules));
    serving.is_in_region = serving.blocks && watch.log[1].answer - verdict.origin < verdict.extent;
    script_clear(&script);
    watch_clear(&watch);
    return serving;
}

bool capacity_is_any(struct guest *guest, const struct options *options)
{
    return ask_for(guest, options, 1, SMALLEST_REQUEST).blocks > 0;
}

/* A set-up may be written for a small region, or may have no use for ours. */
static void settle_region(struct guest *guest, const struct options *options)
{
    uint64_t *size = &guest->course.geometry.memory_size;
    uint64_t usual = *size;
    struct serving first;
    while (!(first = ask_for(guest, options, 1, SMALLEST_REQUEST)).blocks &&
           *size > SMALLEST_REGION)
        *size /= 64;
    if (!first.blocks)
        *size = usual;
    else if (!first.is_in_region)
        guest->course.memory = MEMORY_OWN;
    if (*size != usual && !options_has(options, OPTION_MEMORY_SIZE))
        words_add(&guest->guesses,
                  "It gives no block from a region of %" PRIu64 " KiB, so %s gets one of %" PRIu64
                  " KiB.",
                  usual >> 10, guest->course.names[ROLE_START], *size >> 10);
}

void capacity_measure(struct guest *guest, const struct options *options)
{
    if (guest->course.memory == MEMORY_GIVEN)
        settle_region(guest, options);
    uint64_t largest = LARGEST_REQUEST;
    while (largest >= SMALLEST_REQUEST && ask_for(guest, options, 1, largest).has_declined)
        largest /= 2;
    if (largest < SMALLEST_REQUEST)
        return;

    uint64_t size = most_of(least_of(largest / 16, FILLING_REQUEST), SMALLEST_REQUEST);
    uint64_t ample = guest->course.geometry.memory_size ? AMPLE_BYTES / 4 : AMPLE_BYTES;
    struct serving large =
        ask_for(guest, options, (size_t)least_of(ample / size, AMPLE_BLOCKS), size);
    struct serving small = ask_for(guest, options, AMPLE_BLOCKS, SMALLEST_REQUEST);
    struct capacity capacity = {largest < LARGEST_REQUEST ? largest : 0,
                                large.has_declined ? most_of(large.blocks * size, largest) : 0,
                                small.has_declined ? small.blocks : 0};

    /* Of a real malloc, only a pool is excused: one of its own, or one that it meant to ask for. */
    bool is_pool = capacity.bytes && (!guest->asks_system || capacity.bytes >= DELIBERATE_POOL);
    if (!guest->course.follows_libc || is_pool)
        guest->capacity = capacity;
}

char *capacity_remark(const struct guest *guest)
{
    const struct capacity *capacity = &guest->capacity;
    if (!is_limited(*capacity))
        return NULL;
    struct written written;
    FILE *file = text_begin(&written);
    fputs("it has limits, and the traces were kept within them.\n", file);
    if (capacity->largest_request)
        fprintf(file, "  It refuses a block of %" PRIu64 " bytes.\n",
                2 * capacity->largest_request);
    if (capacity->bytes)
        fprintf(file, "  It holds about %" PRIu64 " bytes in all.\n", capacity->bytes);
    if (capacity->blocks)
        fprintf(file, "  It holds %" PRIu64 " blocks of %d bytes.\n", capacity->blocks,
                SMALLEST_REQUEST);
    return text_end(&written);
}
