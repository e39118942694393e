#include "debug/leaks/scan.h"

#include "debug/base/records.h"

#define ADDRESS_BITS 48 /* run times keep tags in those above */

struct scan {
    const struct buffer *suspects;
    uintptr_t lowest; /* no suspect lies outside these two */
    uintptr_t highest;
    size_t step;           /* from one possible pointer to the next */
    struct buffer cleared; /* records whose blocks have yet to be scanned */
    struct buffer *links;  /* if this is set, a pointer is noted here and clears nothing */
};

static struct record *suspect_number(const struct scan *scan, size_t number)
{
    return ((const struct entry *)scan->suspects->start)[number].value;
}

/* A pointer just past the end counts too. The guards see to it that it is no other block's. */
static void follow(struct scan *scan, uintptr_t pointer)
{
    struct record *record = record_at((const void *)pointer);
    if (!record)
        record = suspect_number(scan, rank_in(scan->suspects, pointer / GRANULE + 1) - 1);
    if (record->state == BLOCK_SUSPECT && pointer - (uintptr_t)start_of(record) <= record->size) {
        record->state = BLOCK_LIVE;
        bsi_buffer_add(&scan->cleared, &record, sizeof(struct record *));
    }
}

static void note_link(struct scan *scan, uintptr_t pointer)
{
    size_t number = rank_in(scan->suspects, pointer / GRANULE + 1) - 1;
    const struct record *record = suspect_number(scan, number);
    if (pointer - (uintptr_t)start_of(record) <= record->size)
        bsi_buffer_add(scan->links, &number, sizeof number);
}

static void scan_bytes(struct scan *scan, const unsigned char *start, size_t bytes)
{
    const uintptr_t lowest = scan->lowest;
    const uintptr_t width = scan->highest - lowest;
    const size_t step = scan->step;
    const uintptr_t mask = step == 1 ? UINTPTR_MAX : bits_below(ADDRESS_BITS);
    uintptr_t word;
    for (size_t at = 0; at + sizeof word <= bytes; at += step) {
        memcpy(&word, start + at, sizeof word);
        word &= mask;
        if (BSI_UNLIKELY(word - lowest <= width))
            (scan->links ? note_link : follow)(scan, word);
    }
}

static void scan_copy(void *scan, uintptr_t address, unsigned char *copy, size_t bytes)
{
    (void)address;
    scan_bytes(scan, copy, bytes);
}

/* The suspects lie among the roots, and are blanked out of the copy. */
static void scan_root(void *context, uintptr_t address, unsigned char *copy, size_t bytes)
{
    struct scan *scan = context;
    for (size_t rank = rank_in(scan->suspects, (address + bytes - 1) / GRANULE + 1); rank--;) {
        const struct record *record = suspect_number(scan, rank);
        uintptr_t from = max_u64((uintptr_t)start_of(record), address);
        uintptr_t to = min_u64((uintptr_t)start_of(record) + record->size, address + bytes);
        if (to <= address)
            break;
        memset(copy + (from - address), 0, to - from);
    }
    scan_bytes(scan, copy, bytes);
}

static void scan_block(struct scan *scan, const struct record *record, struct os_peeker *peeker)
{
    uintptr_t start = (uintptr_t)start_of(record);
    if (record->size >= 4 * KIB || record->has_own_pages)
        bsi_os_peek_through(peeker, start, start + record->size, OS_TOUCHED_PAGES, scan_copy, scan);
    else
        scan_bytes(scan, start_of(record), record->size);
}

static void scan_cleared(struct scan *scan, struct os_peeker *peeker)
{
    while (scan->cleared.bytes) {
        scan->cleared.bytes -= sizeof(struct record *);
        struct record *const *records = scan->cleared.start;
        scan_block(scan, records[COUNT_IN(scan->cleared, struct record *)], peeker);
    }
}

static void begin(struct scan *scan, const struct buffer *suspects, size_t step)
{
    BSI_ASSERT(suspects->bytes > 0);
    *scan = (struct scan){.suspects = suspects, .step = step};
    const struct record *last = suspect_number(scan, COUNT_IN(*suspects, struct entry) - 1);
    scan->lowest = (uintptr_t)start_of(suspect_number(scan, 0));
    scan->highest = (uintptr_t)start_of(last) + last->size;
}

static void drop_cleared(struct buffer *suspects)
{
    struct entry *kept = suspects->start;
    FOR_EACH_IN (const struct entry, entry, *suspects)
        if (((const struct record *)entry->value)->state == BLOCK_SUSPECT)
            *kept++ = *entry;
    suspects->bytes = (size_t)((char *)kept - (char *)suspects->start);
}

static bool scan_all(struct buffer *suspects, const struct roots *roots, struct os_peeker *peeker,
                     size_t step)
{
    if (suspects->bytes == 0)
        return true;
    struct scan scan;
    begin(&scan, suspects, step);
    FOR_EACH_IN (const struct range, root, roots->ranges)
        bsi_os_peek_through(peeker, -root->minus_start, root->bytes - root->minus_start,
                            root->pages, scan_root, &scan);
    scan_cleared(&scan, peeker);
    drop_cleared(suspects);
    bool is_whole = !scan.cleared.has_failed;
    bsi_buffer_free(&scan.cleared);
    return is_whole;
}

/*
 * Packed structures and compiled code hold pointers at any offset. That search is slower, and it
 * allows no tags, as the halves of two pointers would too often pass for a third.
 */
bool bsi_clear_suspects(struct buffer *suspects, const struct roots *roots,
                        struct os_peeker *peeker)
{
    return scan_all(suspects, roots, peeker, sizeof(uintptr_t)) &&
           scan_all(suspects, roots, peeker, 1);
}

bool bsi_link_suspects(const struct buffer *suspects, struct os_peeker *peeker,
                       struct lost_graph *graph)
{
    struct scan scan;
    if (suspects->bytes == 0)
        return true;
    begin(&scan, suspects, sizeof(uintptr_t));
    scan.links = &graph->links;
    FOR_EACH_IN (const struct entry, entry, *suspects) {
        const struct record *record = entry->value;
        scan_block(&scan, record, peeker);
        struct lost_block block = {.stack = record->allocated_by,
                                   .bytes = record->size,
                                   .end_of_links = COUNT_IN(graph->links, size_t)};
        bsi_buffer_add(&graph->blocks, &block, sizeof block);
    }
    return !graph->blocks.has_failed && !graph->links.has_failed;
}
