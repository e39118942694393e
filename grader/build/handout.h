/* What the course's own files say, where they came with the user's code. That wins over our data.
 */
#ifndef GRADER_HANDOUT_H
#define GRADER_HANDOUT_H

#include "build/project.h"

/* The course's own memlib.c, which is never linked but tells of the heap. NULL if there is none. */
struct unit *handout_memlib(const struct project *project);

/* Learns the heap's size, address and alignment, and the numbers that stand for buddy and slab. */
void handout_read(struct guest *guest, const struct project *project);

/* Whether the course's driver is there, and calls this function. */
bool handout_calls(const struct project *project, const struct course *course, const char *name);

#endif
