/* What an allocator that no course describes can hold. A small pool is a design, and no fault. */
#ifndef GRADER_CAPACITY_H
#define GRADER_CAPACITY_H

#include "hunt/judge.h"

/* Sets its capacity, and finds whether its --init takes up the region, and of which size. */
void capacity_measure(struct guest *guest, const struct options *options);

/* Whether it gives a first, small block. */
bool capacity_is_any(struct guest *guest, const struct options *options);

/* Its limits, as a remark for the caller to free. NULL if it has none. */
char *capacity_remark(const struct guest *guest);

#endif
