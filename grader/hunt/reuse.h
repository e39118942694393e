/* Whether freed memory serves again. */
#ifndef GRADER_REUSE_H
#define GRADER_REUSE_H

#include "hunt/judge.h"

enum {
    MERGED_BLOCKS = 512
};

/* The caller clears the proof, and frees the remark. */
struct suspicion {
    char *remark;        /* if what free is given does not serve again; else NULL */
    struct script proof; /* in which that makes a request fail; empty if none was found */
};

/* `trial` is on TOPIC_REUSE. */
struct suspicion suspect_reuse(const struct trial *trial);

/* Whether a lab's heap grows for a block of half the size of MERGED_BLOCKS free neighbours. */
bool never_merges(const struct trial *trial);

#endif
