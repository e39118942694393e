/* Tries a guest on one topic after another, until it fails on one that its course covers. */
#ifndef GRADER_SEARCH_H
#define GRADER_SEARCH_H

#include "hunt/finding.h"

struct search {
    struct guest *guest;
    const struct options *options;
    struct scripts given; /* the user's traces; with none, they are generated */
    int64_t effort;       /* that shrinking may take; 0 for the usual */

    size_t traces;
    uint64_t lines;
    bool is_cut_short; /* by --time-limit */
    bool has_error;    /* a trace was bad or could not be made, and that has been reported */
    bool has_failed;
    bool never_merges; /* see reuse.h */
    struct finding failure;
    char *dependence;     /* a sentence, if that failure goes away in other surroundings */
    struct words remarks; /* on faults that are no failure; each has a heading of one line */
};

/* The fields from `traces` on start as zeros. */
void search_run(struct search *search);

/* Whether it passes all the traces of the topics up to `last` that its course covers. */
bool search_finds_nothing(const struct search *search, struct guest *guest, enum topic last);

/* After a failure: what went wrong on its trace, where in the user's code, and by which rule. */
void search_explain(const struct search *search, FILE *file);

void search_clear(struct search *search);

#endif
