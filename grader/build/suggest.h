/* Guesses, from their names and shapes, which of a project's functions are an allocator's. */
#ifndef GRADER_SUGGEST_H
#define GRADER_SUGGEST_H

#include "build/choose.h"

/*
 * Lists the functions that look like each call, and adds the options that would name the likeliest.
 * Adds none unless there is both a malloc and a free.
 */
void suggest_calls(struct project *project, FILE *list, struct words *options);

/* A function of the chosen files that looks like a set-up and that none of them calls, or NULL. */
const char *suggest_start(struct project *project);

#endif
