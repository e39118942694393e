/* Where the compiler looks for headers, and which it found. The user's own come before ours. */
#ifndef GRADER_INCLUDES_H
#define GRADER_INCLUDES_H

#include "build/project.h"

/* Adds the flags for the user's folders, as `file` is to see them. */
void includes_add_folders(const struct project *project, const char *file, struct words *arguments);

/*
 * An alias is a header of ours that only includes one of the user's, which `#include "NAME"` would
 * not find by itself. Adds the name and then the text of each.
 */
void includes_list_aliases(const struct project *project, struct words *aliases);

/* Writes those, and adds the flags for them and for the courses' headers. */
void includes_add_ours(const struct project *project, struct words *arguments);

/* Adds the source and each header, the system's too, from the rule that -MD has written, if any. */
void includes_read(const char *rule_path, struct words *files);

#endif
