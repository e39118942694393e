/* Putting a fault into words. No call allocates or takes a lock, so a signal's handler may. */
#ifndef BSI_DEBUG_REPORT_H
#define BSI_DEBUG_REPORT_H

#include "debug/checks/findings.h"
#include "debug/stacks/stacks.h"

/* The program's call that we are serving. */
struct call {
    const char *name;
    struct trace trace;
};

/* Writes the report, and then aborts or calls the fault handler. */
void bsi_report(const struct finding *finding, const struct call *call);

/* The parts of a report, in their order. */

/* What went wrong. `access` names the access that damaged a block, such as "write". */
void bsi_print_heading(struct buffer *text, const struct finding *finding, const char *access);

/* A line, if a pointer's value shows where it was read from. Gives whether it does. */
bool bsi_print_origin(struct buffer *text, uintptr_t pointer);

/* Where in which block, the process, and the stacks. The last, if it has frames, gets the title. */
void bsi_print_details(struct buffer *text, const struct finding *finding, const char *title,
                       const struct trace *trace);

#endif
