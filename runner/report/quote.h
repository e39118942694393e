/*
 * Users' text, written so that it stays text. All but the shell's forms are valid UTF-8, in which a
 * byte that was not passes as Latin-1.
 */
#ifndef RUNNER_QUOTE_H
#define RUNNER_QUOTE_H

#include <stdio.h>

/* A JSON string that is also safe inside a <script>. */
void quote_json(FILE *file, const char *text);

/* A CSV cell that no spreadsheet takes for a formula. */
void quote_csv(FILE *file, const char *text);

/* For a terminal, with '?' for any control character that is not `kept`. Counts the characters. */
int quote_plain(FILE *file, const char *text, const char *kept);

/* One word, as a shell would take it. */
void quote_shell(FILE *file, const char *word);

/* The same for the path FOLDER/NAME, or NAME alone, which no command then takes for an option. */
void quote_path(FILE *file, const char *folder, const char *name);

#endif
