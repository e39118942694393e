/* Each thread's state, from its first allocation to its end. A thread that only frees has none. */
#ifndef BSI_THREAD_H
#define BSI_THREAD_H

#include "heap/slabs/bin.h"

BSI_INLINE struct bin *bin_of(const struct thread *thread, size_t class_id)
{
    return class_id < thread->bin_count ? thread->bins[class_id] : NULL;
}

/* The calling thread's bin, made if need be, or NULL if there is no memory. */
struct bin *bsi_thread_bin(size_t class_id);

/* Flushes the calling thread's bins, and retires threads that ended unnoticed. */
void bsi_thread_trim(void);

/* Calls `visit` under the lock of the bin's owner. */
typedef void bin_visitor(struct bin *bin, void *context);
void bsi_bin_visit(struct bin *bin, bin_visitor *visit, void *context);

/* The same for a class's orphans and each thread's bin of it. Needs the registry lock. */
void bsi_class_visit_bins(struct bs_cache *class, bin_visitor *visit, void *context);

/* Frees every thread's bin of a cache that has no slabs left. Needs the registry lock. */
void bsi_class_drop_bins(const struct bs_cache *cache);

/* Makes the key that tells of a thread's end. An early one is a low one, and set with no malloc. */
bool bsi_thread_make_key(void);

/* These nest. */
void bsi_lock_all(void);
void bsi_unlock_all(void);
void bsi_unlock_all_in_child(void);

#endif
