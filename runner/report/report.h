/* The rows of a comparison, as a table, CSV or JSON. */
#ifndef RUNNER_REPORT_H
#define RUNNER_REPORT_H

#include "replay/score.h"

struct row {
    const char *trace; /* NULL: over all traces */
    const struct entrant *entrant;
    struct score score;
    double index;
};

void report_print(enum format format, const struct row *rows, size_t count);

#endif
