/* `heap` and `libc` are weighed in a fresh process, which is run_allocator itself. */
#ifndef GRADER_BASELINE_H
#define GRADER_BASELINE_H

/* If this process was started as the host of the baseline with this name, it does not return. */
void baseline_serve_if_asked(const char *name);

#endif
