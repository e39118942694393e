#include "heap/control/freeze.h"

#include "heap/base/meta.h"
#include "heap/layer.h"
#include "heap/slabs/slabs.h"

/* Enrols first, so that no shard opens, unlocked, while the rest are held. */
void bsi_lock_all(void)
{
    if (bsi_holds_all_locks == 0) {
        bsi_thread_enrol();
        bsi_lock(&bsi_layer_lock);
        bsi_slabs_lock_all();
        bsi_pages_for_each_lock(bsi_lock);
        bsi_lock(&bsi_meta_lock);
    }
    bsi_holds_all_locks++;
}

/* The registry goes last, as it keeps the lists of shards and pools still. */
void bsi_unlock_all(void)
{
    if (--bsi_holds_all_locks > 0)
        return;
    bsi_unlock(&bsi_meta_lock);
    bsi_pages_for_each_lock(bsi_unlock);
    bsi_slabs_unlock_all();
    bsi_unlock(&bsi_layer_lock);
}

bs_status bs_heap_check(void)
{
    bsi_lock_all();
    bool is_sound = bsi_pages_are_sound() && bsi_slabs_are_sound();
    bsi_unlock_all();
    return is_sound ? BS_OK : BS_CORRUPT;
}
