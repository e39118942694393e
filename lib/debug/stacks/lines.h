/* Stacks as people read them: with files and lines, inlined calls and C++ names. */
#ifndef BSI_DEBUG_LINES_H
#define BSI_DEBUG_LINES_H

#include "debug/stacks/symbolizer.h"

/*
 * Symbolizes, and then runs addr2line if the system has it. A place's `lines` are its answer: for
 * each call that was inlined there, a line with the function, and one with its file and line.
 * That is slow, so never call it with the layer's lock. False if there is no memory.
 */
bool bsi_symbolize_with_lines(struct symbolizer *symbolizer);

/* One line of a stack. What is not known is empty. */
struct frame_text {
    struct words function;
    struct words source; /* its file, a colon and its line */
    struct words module;
    uintptr_t address;
};

/* Gives true to stop. */
typedef bool frame_visitor(void *context, const struct frame_text *frame);

/* From the innermost to main. Gives whether the visitor stopped it. */
bool bsi_visit_frames(const struct symbolizer *symbolizer, struct frames frames,
                      frame_visitor *visit, void *context);

void bsi_print_stack(struct buffer *text, const struct symbolizer *symbolizer,
                     struct frames frames);

/* Prints a C++ name with each long list of template arguments as <...>. */
void bsi_print_short_name(struct buffer *text, struct words name);

#endif
