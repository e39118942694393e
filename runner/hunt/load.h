/* From a path to a guest that is ready to run, built for the pointers that its author had. */
#ifndef RUNNER_LOAD_H
#define RUNNER_LOAD_H

#include "base/options.h"
#include "guest/guest.h"

/* Returns an exit status. After any but 0 it has said why, and `guest` holds nothing. */
int guest_load(struct guest *guest, const char *path, const struct options *options);

#endif
