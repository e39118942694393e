/* --check: an allocator that passes each call on to another, and validates what comes back. */
#ifndef RUNNER_CHECKER_H
#define RUNNER_CHECKER_H

#include "replay/allocator.h"

struct checker;

/* From now on `allocator` is checked, with findings in its fault. Its close ends the checker too.
 */
struct checker *checker_wrap(struct allocator *allocator);

/* Tests every live block's contents, and the invariants; and forgets the blocks. */
void checker_finish(struct checker *checker);

#endif
