/* The rows of a graded class, as a table, CSV or JSON. Each goes out as soon as it is printed. */
#ifndef GRADER_ROWS_H
#define GRADER_ROWS_H

#include "base/options.h"
#include "marks/grades.h"

struct rows {
    const struct options *options;
    int path_width; /* in a table. Longer text pushes the rest of its row along */
    int allocator_width;
    bool has_begun;
};

void rows_print(struct rows *rows, const struct grade *grade, bool is_last);

#endif
