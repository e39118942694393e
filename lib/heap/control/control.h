#ifndef BSI_CONTROL_H
#define BSI_CONTROL_H

#include <stdbool.h>

/* Applies the variables that are settings, and returns whether they ask for statistics at exit. */
bool bsi_read_variables(char **environment);

#endif
