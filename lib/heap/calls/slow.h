/* The calls that go past a thread's stacks, to the slabs or the pages. Each may do some upkeep. */
#ifndef BSI_SLOW_H
#define BSI_SLOW_H

#include "heap/slabs/slabs.h"

/* Sets errno, and returns NULL. */
void *bsi_fail(int cause);

/* These two set errno if they fail. */
struct new_slot bsi_obtain_slot(size_t class_id);
void *bsi_obtain_large(size_t size, size_t alignment, bool zeroed);

/* A large block that is not yet the program's. Chooses the wish's pool itself. */
bool bsi_obtain_pages(struct large_wish wish, struct large *block);

/* The slot is in the stacked state, and its stack is full. */
void bsi_dispose_of_slot(struct slab_class *class, void *block, _Atomic uint8_t *state);

/* Takes any address that is in no slab, and says what is wrong with it. */
bs_status bsi_dispose_of_large(void *pointer);

#endif
