/*
 * The slab layer: small blocks, and the threads that use them. Other layers include this header
 * alone. All of its data lies outside the memory that it hands out.
 *
 *   thread --> bin (one per class) --> a stack of free slots: all that malloc looks at
 *          --> shard --> lists (for each class) --> slabs, from which stacks are refilled
 *   address >> PAGE_SHIFT --> descriptor --> states: all that free looks at
 *
 * A slot's state is a byte that says where the slot is:
 *
 *          a refill, under the shard's lock                 malloc
 *     free --------------------------------> stacked ------------------> live
 *          <--------------------------------         <------------------
 *          a drain or a theft, under that lock               free
 *
 * A live state is the number of the thread that allocated the block. That thread frees it with a
 * plain store, and any other with an exchange, so of two racing frees by others only one can
 * succeed. Either way the slot goes on the freeing thread's own stack.
 *
 * No thread owns a slab. A free could go straight to its slab if one did, which is faster for long
 * batches of one size. But it is no faster for mixed work, and slower for blocks that change
 * threads, and a sleeping thread's slabs could not be purged or lent without stopping it.
 */
#ifndef BSI_SLABS_H
#define BSI_SLABS_H

#include "heap/slabs/slots.h"

/* Sizes */

/* Malloc's class for a size up to SMALL_MAX. */
size_t bsi_class_for(size_t size);

/* The same in one load, above TABLED_MAX. It gives 0 until a thread has enrolled. */
BSI_SHARED _Atomic uint8_t bsi_class_by_lines[SMALL_MAX / CACHE_LINE];

/* A class whose slots are all aligned. `size` is a multiple of `alignment`, and is not 0. */
size_t bsi_class_for_aligned(size_t size, size_t alignment);

/* The slow paths. Each takes the locks that it needs. */

struct new_slot {
    void *block; /* NULL if a constructor failed */
    bool is_zero;
};

/* Allocates when try_pop could not. False if there is no memory. */
bool bsi_slot_take(size_t class_id, struct new_slot *slot);

/* Disposes of a stacked slot, when try_push could not. True if a slab ended. */
bool bsi_slot_put(struct slab_class *class, void *block, _Atomic uint8_t *state);

/* Sends such a slot straight back to its slab. */
bool bsi_slot_return(void *block, _Atomic uint8_t *state);

/* Gives the calling thread a record, if it has none. False if there is no memory. */
bool bsi_thread_enrol(void);

/* Makes the key that tells of a thread's end. An early one is a low one, and set with no malloc. */
bool bsi_thread_make_key(void);

/* After fork, in the child. Needs every lock, if the parent had other threads. */
void bsi_threads_forget_others(void);

/* Empties the calling thread's stacks of malloc's slots. */
void bsi_stacks_empty_own(void);

/* What purges have given back of slabs that are still in use. */
BSI_SHARED _Atomic size_t bsi_purged_slab_bytes;

/* The size of the slabs that are thin: half free or more, and not purged since. */
size_t bsi_slabs_thin_bytes(void);

/* Giving memory back. These need the upkeep lock. */

/* Empties the stacks of the threads whose last look at the clock was no later than `time`. */
void bsi_stacks_empty_idle(uint64_t time);

/* Starts a new period. All stacks are now old, as are slabs that were thin all through the last. */
void bsi_slabs_age(void);

/* Empties a few old stacks, or purges the free slots of an old slab. False if there are none. */
bool bsi_slabs_purge_old(void);

/* Purges the free slots of any thin slab, and adds their bytes. False if there is none. */
bool bsi_slabs_purge_thin(size_t *purged);

/* Purges the free slots of all slabs, and returns whether that was a page or more. */
bool bsi_slabs_trim(void);

/* Object caches */

/* Gives a new cache its id and geometry. False if there is no memory. */
bool bsi_cache_add(bs_cache *cache, size_t alignment);

/* Takes out the empty slabs, and returns the bytes of those that need nothing more. */
size_t bsi_cache_take_empty(bs_cache *cache, struct slab **chain);

/* Takes out all slabs, and the cache itself, unless an object is live. */
bool bsi_cache_remove(bs_cache *cache, struct slab **chain);

/* Destructs the objects of slabs that were taken out, frees those, and returns their bytes. */
size_t bsi_cache_destruct(const bs_cache *cache, struct slab *chain);

/* Inspection */

struct class_stats {
    char name[sizeof((bs_cache *)0)->name];
    size_t round_size; /* of a size class: its stride without the colouring */
    size_t stride;
    size_t slots;
    size_t pages;
    size_t live;
    size_t all_slots;
    size_t slabs;
    size_t active_slabs;
};

/* False past the last class. An unused id gives zeros. */
bool bsi_class_count(size_t id, struct class_stats *stats);

/* Needs every lock. */
bool bsi_slabs_are_sound(void);

BSI_SHARED struct lock bsi_upkeep_lock;
void bsi_slabs_lock_all(void);
void bsi_slabs_unlock_all(void);

#endif
