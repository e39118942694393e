#include "debug/base/records.h"

#include "os/os.h"

enum {
    CHUNK_RECORDS = 511
};

/* Records come in chunks, and are reused but never freed. An unused one has no key. */
struct chunk {
    _Alignas(64) struct chunk *older;
    _Alignas(64) struct record records[CHUNK_RECORDS];
};

struct record_table bsi_records;
static struct bump bump;
static struct chunk *newest;
static size_t used_of_newest = CHUNK_RECORDS;
static struct record *unused;

bool bsi_records_start(unsigned bucket_bits)
{
    bsi_records.mask = bits_below(bucket_bits);
    bsi_records.buckets = bsi_os_map(sizeof *bsi_records.buckets << bucket_bits);
    return bsi_records.buckets;
}

static struct record *take_unused(void)
{
    struct record *record = unused;
    if (record) {
        unused = record->next;
        return record;
    }
    if (used_of_newest == CHUNK_RECORDS) {
        struct chunk *chunk = bsi_bump_allocate(&bump, sizeof *chunk);
        if (!chunk)
            return NULL;
        chunk->older = newest;
        newest = chunk;
        used_of_newest = 0;
    }
    return &newest->records[used_of_newest++];
}

struct record *bsi_record_add(const void *block, size_t front, const struct request *request)
{
    BSI_ASSERT(bsi_debug_self.holds_lock && (uintptr_t)block % GRANULE == 0);
    BSI_ASSERT(front == 0 || is_power_of_two(front));
    struct record *record = take_unused();
    if (!record)
        return NULL;
    uint64_t key = (uintptr_t)block / GRANULE;
    *record = (struct record){.key = key,
                              .size = request->size,
                              .next = RELAXED_LOAD(*bucket_of(key)),
                              .cache = request->cache,
                              .generation = bsi_records.generation,
                              .front_order = (uint8_t)highest_bit(front | 1),
                              .has_own_pages = request->size >= 128 * KIB ||
                                               max_u64(front, request->alignment) >= 4 * KIB};
    RELAXED_STORE(*bucket_of(key), record);
    return record;
}

void bsi_record_remove(struct record *record)
{
    BSI_ASSERT(bsi_debug_self.holds_lock && record->key);
    _Atomic(struct record *) *bucket = bucket_of(record->key);
    struct record *before = RELAXED_LOAD(*bucket);
    if (before == record) {
        RELAXED_STORE(*bucket, record->next);
    } else {
        while (before->next != record)
            before = before->next;
        before->next = record->next;
    }
    record->key = 0;
    record->next = unused;
    unused = record;
}

static size_t distance_to(const struct record *record, uintptr_t address)
{
    uintptr_t start = (uintptr_t)start_of(record);
    if (address < start)
        return start - address;
    return address - start < record->size ? 0 : address - start - record->size + 1;
}

const struct record *bsi_record_near(const void *address, size_t reach)
{
    const struct record *nearest = NULL;
    for (const struct chunk *chunk = newest; chunk; chunk = chunk->older) {
        for (size_t at = 0; at < CHUNK_RECORDS; at++) {
            const struct record *record = &chunk->records[at];
            if (record->key && distance_to(record, (uintptr_t)address) <= reach) {
                nearest = record;
                reach = distance_to(record, (uintptr_t)address);
            }
        }
    }
    return nearest;
}

bool bsi_records_list(struct buffer *index)
{
    for (struct chunk *chunk = newest; chunk; chunk = chunk->older)
        for (struct record *record = chunk->records; record < chunk->records + CHUNK_RECORDS;
             record++)
            if (record->key)
                bsi_index_add(index, record->key, record);
    return bsi_index_sort(index);
}

bs_status bsi_rename_fault(bs_status fault, const void *pointer, size_t front)
{
    size_t usable;
    bs_status outer = bsi_plain_measure((const void *)((uintptr_t)pointer - front), NULL, &usable);
    return fault == BS_INTERIOR && outer == BS_ALREADY_FREE ? outer : fault;
}
