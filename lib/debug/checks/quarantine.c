#include "debug/checks/quarantine.h"

#include "debug/checks/guards.h"

static struct record *oldest;
static struct record **end = &oldest;
static size_t held_bytes;

void bsi_quarantine_admit(struct record *record)
{
    BSI_ASSERT(bsi_debug_self.holds_lock && record->state == BLOCK_LIVE && !*end);
    bsi_poison(record);
    record->state = BLOCK_FREED;
    *end = record;
    end = &record->younger;
    held_bytes += bsi_poisoned_bytes(record);
}

/* A block has long left the processor's cache when its turn comes. */
static void prefetch(const struct record *record)
{
    __builtin_prefetch(start_of(record) - 1);
    __builtin_prefetch(start_of(record) + record->size);
    __builtin_prefetch(bucket_of(record->key));
    __builtin_prefetch(record->younger);
}

/* Gives the block at `link` back to the heap, damaged or not. */
static bool let_out(struct record **link, struct finding *finding)
{
    struct record *record = *link;
    if ((*link = record->younger))
        prefetch(*link);
    else
        end = link;
    BSI_ASSERT(record->state == BLOCK_FREED && held_bytes >= bsi_poisoned_bytes(record));
    held_bytes -= bsi_poisoned_bytes(record);
    bool is_damaged = bsi_inspect(record, finding);
    bsi_forget_copy(record);
    bsi_plain_release(start_of(record) - front_of(record), record->cache);
    bsi_record_remove(record);
    return is_damaged;
}

bool bsi_quarantine_shrink_to(size_t bytes, struct finding *finding)
{
    while (held_bytes > bytes)
        if (let_out(&oldest, finding))
            return true;
    return false;
}

bool bsi_quarantine_dismiss(const struct padded_cache *cache, struct finding *finding)
{
    for (struct record **link = &oldest; *link;) {
        if ((*link)->cache != cache)
            link = &(*link)->younger;
        else if (let_out(link, finding))
            return true;
    }
    return false;
}
