/* What the heap keeps may be just what is lacking, so a failed request trims and tries again. */
#include "heap/calls/slow.h"

#include <errno.h>

#include "heap/upkeep/upkeep.h"

void *bsi_fail(int cause)
{
    errno = cause;
    return NULL;
}

struct new_slot bsi_obtain_slot(size_t class_id)
{
    struct new_slot slot = {0};
    if (BSI_UNLIKELY(!bsi_slot_take(class_id, &slot)) && bsi_trim_for_room(0))
        bsi_slot_take(class_id, &slot);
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
    bool is_taken = bsi_large_take(&wish, block) ||
                    (bsi_trim_for_room(wish.size) && bsi_large_take(&wish, block));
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
