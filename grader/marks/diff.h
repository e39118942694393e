/* A test with an expected file: the trace is replayed, and each line printed is compared. */
#ifndef GRADER_DIFF_H
#define GRADER_DIFF_H

#include "base/fault.h"
#include "guest/guest.h"
#include "marks/suite.h"

struct difference {
    char *text;          /* for the caller to free; NULL if there is none */
    enum fault_kind end; /* how its process ended, if it did: see the guest's evidence */
};

/* As a course's driver does it: no block is written to, and nothing else is checked. */
struct difference diff_test(struct guest *guest, const struct options *options,
                            const struct test *test, const struct script *trace);

#endif
