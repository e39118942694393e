/* What the heap keeps may be just what is lacking, so a request that fails trims and tries again.
 */
#include "heap/slow.h"

#include <errno.h>

#include "heap/upkeep.h"

void *bsi_fail(int cause)
{
    errno = cause;
    return NULL;
}

struct new_slot bsi_obtain_slot(size_t class_id)
{
    struct new_slot slot = {0};
    count_slow_call();
    if (BSI_UNLIKELY(!bsi_slot_take(class_id, &slot)) && bsi_trim_for_room(0))
        bsi_slot_take(class_id, &slot);
    if (!slot.block)
        errno = ENOMEM;
    return slot;
}

void *bsi_obtain_large(size_t size, size_t alignment, bool zeroed)
{
    if (BSI_UNLIKELY(!has_state(bsi_self)))
        bsi_thread_enrol();
    struct large_wish wish = {
        .size = size, .alignment = alignment, .zeroed = zeroed, .pool = bsi_self->shard};
    count_slow_call();
    void *block = bsi_large_alloc(&wish);
    if (BSI_UNLIKELY(!block) && bsi_trim_for_room(size))
        block = bsi_large_alloc(&wish);
    return block ? block : bsi_fail(ENOMEM);
}

void bsi_dispose_of_slot(struct slab_class *class, void *block, _Atomic uint8_t *mark)
{
    bsi_slot_put(class, block, mark);
    count_slow_free();
}

bs_status bsi_dispose_of_large(void *pointer)
{
    struct large block;
    count_slow_free();
    bs_status status = bsi_large_seize(pointer, &block);
    if (status == BS_OK)
        bsi_large_release(&block);
    return status;
}
