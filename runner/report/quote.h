/* Users' text, written so that it stays text. */
#ifndef RUNNER_QUOTE_H
#define RUNNER_QUOTE_H

#include <stdio.h>

/* A JSON string that is also safe inside a <script>. Bytes that are not UTF-8 pass as Latin-1. */
void quote_json(FILE *file, const char *text);

/* A CSV cell that no spreadsheet takes for a formula. */
void quote_csv(FILE *file, const char *text);

/* One word, as a shell would take it. */
void quote_shell(FILE *file, const char *word);

/* The same for the path FOLDER/NAME, or NAME alone, which no command then takes for an option. */
void quote_path(FILE *file, const char *folder, const char *name);

#endif
