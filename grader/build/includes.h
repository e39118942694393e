/* The files that went into an object, from the rule for make that the compiler writes (-MD). */
#ifndef GRADER_INCLUDES_H
#define GRADER_INCLUDES_H

#include "guest/words.h"

/* Adds the source and then each header, the system's too. Adds nothing if there is no such rule. */
void includes_read(const char *rule_path, struct words *files);

#endif
