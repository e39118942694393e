/* The traces that a test generates. They are the same on every run, and so is their number. */
#ifndef GRADER_CASES_H
#define GRADER_CASES_H

#include "hunt/judge.h"

/* How many there are on the trial's topic; 0 if it does not apply to that guest. */
size_t cases_count(const struct trial *trial);

/* False after reporting a failure. It needs script_clear either way. */
bool cases_make(const struct trial *trial, size_t number, struct script *script);

/* `rounds` times, a block of this size that is freed at once; or `count` that stay. */
void script_of_rounds(struct script *script, size_t rounds, uint64_t size);
void script_of_blocks(struct script *script, size_t count, uint64_t size);

/* Rounds in which realloc must move a block of this size, and then `more` of that size. */
void script_of_moves(struct script *script, size_t rounds, uint64_t size, size_t more);

/* Cuts a trace's sizes and length down, so that the guest could serve it without any reuse. */
void script_fit(struct script *script, const struct trial *trial);

#endif
