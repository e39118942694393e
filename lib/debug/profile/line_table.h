/*
 * Source lines for a profile, from the table that -g leaves in a file. A profile may be written
 * from within malloc, which is no place to run addr2line; and if `go tool pprof` is left to find
 * the lines, it loses C++'s names. Tables that are compressed, or in another file, are not read.
 */
#ifndef BSI_DEBUG_LINE_TABLE_H
#define BSI_DEBUG_LINE_TABLE_H

#include "debug/stacks/symbolizer.h"

/* Sets the file and the line of each place that has them, in a symbolizer that has run. */
void bsi_read_line_tables(struct symbolizer *symbolizer);

#endif
