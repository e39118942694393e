/* What the heap keeps may be just what is lacking, so a failed request trims and tries again. */
#include "heap/calls/slow.h"

#include <errno.h>

#include "heap/upkeep/upkeep.h"

enum {
    MOST_TRIMS = 3
};

void *bsi_fail(int cause)
{
    errno = cause;
    return NULL;
}

/* Between a trim and the next try, other threads may take the room and free it somewhere else. */
static bool makes_room(size_t size, int trims_so_far)
{
    return trims_so_far < MOST_TRIMS && bsi_trim_for_room(size);
}

struct new_slot bsi_obtain_slot(size_t class_id)
{
    struct new_slot slot = {0};
    for (int trims = 0; BSI_UNLIKELY(!bsi_slot_take(class_id, &slot)); trims++)
        if (!makes_room(0, trims))
            break;
    bsi_after_taking();
    if (!slot.block)
        errno = ENOMEM;
    return slot;
}

bool bsi_obtain_pages(struct large_wish wish, struct large *block)
{
    if (BSI_UNLIKELY(!is_enrolled(bsi_self)))
        bsi_thread_enrol();
    wish.pool = bsi_self->shard;
    bool is_taken;
    for (int trims = 0; BSI_UNLIKELY(!(is_taken = bsi_large_take(&wish, block))); trims++)
        if (!makes_room(wish.size, trims))
            break;
    bsi_after_taking();
    return is_taken;
}

void *bsi_obtain_large(size_t size, size_t alignment, bool zeroed)
{
    struct large block;
    if (!bsi_obtain_pages((struct large_wish){size, alignment, zeroed, false, 0}, &block))
        return bsi_fail(ENOMEM);
    bsi_large_restore(&block);
    return block.start;
}

void bsi_dispose_of_slot(struct slab_class *class, void *block, _Atomic uint8_t *state)
{
    if (bsi_slot_put(class, block, state))
        bsi_after_giving();
    else
        count_call();
}

bs_status bsi_dispose_of_large(void *pointer)
{
    bs_status status = bsi_large_free(pointer);
    bsi_after_giving();
    return status;
}
