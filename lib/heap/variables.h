#ifndef BSI_VARIABLES_H
#define BSI_VARIABLES_H

#include <stdbool.h>

/* Applies the BUDDYSLAB_ variables, and returns whether they ask for statistics at exit. */
bool bsi_read_variables(char **environment);

#endif
