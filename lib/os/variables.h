/*
 * Reading the BUDDYSLAB_ variables; a name is given without that prefix. A privileged program has
 * none, an empty one is not set, and a bad one gets a line on stderr.
 */
#ifndef BSI_OS_VARIABLES_H
#define BSI_OS_VARIABLES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A word and what it means, or a number's suffix and what that multiplies by. */
struct word {
    const char *text;
    uint64_t value;
};

/* What a variable's value may be. Each list ends with a word that has no text. */
struct form {
    const char *expected;
    struct word words[7];
    const struct word *suffixes; /* NULL if it may not be a number */
    uint64_t least;
    uint64_t most;
};

extern const struct word bsi_no_unit[], bsi_size_units[];
extern const struct form bsi_flag_form;

/* NULL if it is not set. */
const char *bsi_variable_text(char **environment, const char *name);

/* False if it is not set, or is bad. */
bool bsi_variable_value(char **environment, const char *name, const struct form *form,
                        uint64_t *value);

/* In a privileged program, takes all of ours out, so that its children do not obey them either. */
void bsi_drop_unsafe_variables(char **environment);

/* Copies as much of a value as fits, so that it is one line whatever it has in it. */
void bsi_show_value(char *shown, size_t room, const char *value);

#endif
