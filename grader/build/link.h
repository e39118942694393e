/* Makes a guest of a candidate: settles what its course would give it, and links it with a host. */
#ifndef GRADER_LINK_H
#define GRADER_LINK_H

#include "build/choose.h"
#include "guest/guest.h"

/* Of the chosen files. `guest` has its course. After a failure, `log` has why. */
bool link_guest(struct guest *guest, struct project *project, FILE *log);

#endif
