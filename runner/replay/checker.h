/* --check: an allocator that passes each call on to another, and validates what comes back. */
#ifndef RUNNER_CHECKER_H
#define RUNNER_CHECKER_H

#include "replay/allocator.h"

struct checker;

/* All zeros looks at a block's contents only when it is resized or freed, and at the end. */
struct scrutiny {
    bool is_vigilant;  /* looks at every live block after each call, for as long as that is cheap */
    bool seeks_strays; /* and at the bytes next to a guest's heap */

    /* Each new block is filled with a pattern. One fill, from 1 in each run, can be cut short. */
    uint64_t spared_fill;
    uint64_t spared_from;
};

/* From now on `allocator` is checked, with findings in its fault. Its close ends the checker. */
struct checker *checker_wrap(struct allocator *allocator);

void checker_adjust(struct checker *checker, struct scrutiny scrutiny);

/* Tests every live block's contents, and the invariants; and forgets the blocks. */
void checker_finish(struct checker *checker);

#endif
