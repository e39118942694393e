/* What we know of each block that we follow, kept outside it. Calls need the layer's lock. */
#ifndef BSI_DEBUG_RECORDS_H
#define BSI_DEBUG_RECORDS_H

#include "debug/base/claim.h"
#include "debug/base/index.h"
#include "debug/base/state.h"

enum block_state {
    BLOCK_LIVE,
    BLOCK_SUSPECT, /* live, but a leak check has found no pointer to it yet */
    BLOCK_FREED    /* and in the quarantine, or closed */
};

struct record {
    uint64_t key; /* its address in granules, which a leak check does not take for a pointer */
    size_t size;
    struct record *next; /* in its bucket */
    union {
        struct record *younger; /* once it is freed: in the quarantine, or among the closed slots */
        uint16_t fence_caller;  /* until then, if it is fenced */
    };
    struct stack *allocated_by;
    struct stack *freed_by;
    struct padded_cache *cache;
    uint32_t generation; /* of the process that allocated it */
    uint8_t front_order; /* it starts 2 to this power into the heap's block; or 0, at its start */
    uint8_t points;      /* for the profile; 0 unless it is a sample */
    unsigned state : 2;
    unsigned family : 2;
    unsigned fence : 2;      /* its side */
    unsigned slot_order : 5; /* if it is fenced */
    bool has_own_pages : 1;  /* so the program may well protect them, or keep them from a child */
};

_Static_assert(sizeof(struct record) == 64, "a record is one cache line");

struct record_table {
    _Atomic(struct record *) *buckets;
    size_t mask;
    uint32_t generation; /* how many forks lie between the program's start and this process */
};

BSI_SHARED struct record_table bsi_records;

static inline unsigned char *start_of(const struct record *record)
{
    return (unsigned char *)(record->key * GRANULE);
}

static inline size_t front_of(const struct record *record)
{
    return bit(record->front_order) & ~(size_t)1;
}

static inline bool is_inherited(const struct record *record)
{
    return record->generation != bsi_records.generation;
}

/* Blocks that are neighbours get buckets that are, which spares the processor's cache. */
static inline _Atomic(struct record *) *bucket_of(uint64_t key)
{
    return &bsi_records.buckets[(key / 4 + (mix(0, key >> 12) >> 40)) & bsi_records.mask];
}

/* Needs no lock, for a block that the calling thread may free. */
static inline bool may_have_record(const void *block)
{
    return RELAXED_LOAD(*bucket_of((uintptr_t)block / GRANULE));
}

static inline struct record *record_at(const void *block)
{
    struct record *record = RELAXED_LOAD(*bucket_of((uintptr_t)block / GRANULE));
    while (record && start_of(record) != block)
        record = record->next;
    return record;
}

/* To the heap, a second free of a block that we have forgotten is one of an inner pointer. */
bs_status bsi_rename_fault(bs_status fault, const void *pointer, size_t front);

/* The table never grows; with more records than buckets, it gets slower. */
bool bsi_records_start(unsigned bucket_bits);

/* A live one, with no stack yet. NULL if there is no memory. */
struct record *bsi_record_add(const void *block, size_t front, const struct request *request);
void bsi_record_remove(struct record *record);

/* The block around `address`, or else the nearest within `reach`; or NULL. Takes linear time. */
const struct record *bsi_record_near(const void *address, size_t reach);

/* All records, by key. False if there is no memory. */
bool bsi_records_list(struct buffer *index);

#endif
