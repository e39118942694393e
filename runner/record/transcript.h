/* Writes a recorded program's calls as a .script trace, with ids in place of addresses. */
#ifndef RUNNER_TRANSCRIPT_H
#define RUNNER_TRANSCRIPT_H

#include "base/util.h"
#include "record/ring.h"

/* All zeros but for the file is a new one. The file is emptied when the program starts. */
struct transcript {
    FILE *file;
    bool started;
    void *live;              /* a tree of blocks, by address */
    struct recorded *unused; /* a chain of freed ones, whose ids are used again */
    uint64_t ids;
    uint64_t calls;
};

void transcript_add(struct transcript *transcript, struct ring_entry entry);
void transcript_end(struct transcript *transcript);

#endif
