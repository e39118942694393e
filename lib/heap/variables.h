/* The BUDDYSLAB_ variables. A privileged program reads none, and a bad one gets a line on stderr.
 */
#ifndef BSI_VARIABLES_H
#define BSI_VARIABLES_H

#include <stdbool.h>
#include <stddef.h>

/* Applies those that are settings, and returns whether they ask for statistics at exit. */
bool bsi_read_variables(char **environment);

/* Those for the layer above the heap. */
struct layer_options {
    bool debug;
    bool leaks;
    size_t quarantine_bytes;
    const char *profile; /* the prefix of its files, or NULL */
    size_t interval;     /* the mean, in bytes, from one sample to the next */
};

void bsi_read_layer_options(char **environment, struct layer_options *options);

/* Copies as much of a value as fits, so that it is one line whatever it has in it. */
void bsi_show_value(char *shown, size_t room, const char *value);

#endif
