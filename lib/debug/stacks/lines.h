/* Stacks as people read them: with files and lines, inlined calls and C++ names. */
#ifndef BSI_DEBUG_LINES_H
#define BSI_DEBUG_LINES_H

#include "debug/stacks/symbolizer.h"

/*
 * Runs addr2line, if the system has it, on a symbolizer that has run. A place's `lines` are then
 * its answer: for each call that was inlined there, a line with the function, and one with its file
 * and line. It may allocate, so never call it with the layer's lock.
 */
void bsi_find_lines(struct symbolizer *symbolizer);

void bsi_print_stack(struct buffer *text, const struct symbolizer *symbolizer,
                     const struct stack *stack);

#endif
