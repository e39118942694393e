/* Users' text, written so that it stays text. */
#ifndef RUNNER_QUOTE_H
#define RUNNER_QUOTE_H

#include <stdio.h>

/* A JSON string that is also safe inside a <script>. Bytes that are not UTF-8 pass as Latin-1. */
void quote_json(FILE *file, const char *text);

/* A CSV cell that no spreadsheet takes for a formula. */
void quote_csv(FILE *file, const char *text);

#endif
