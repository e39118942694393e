/* Makes a guest of a candidate: settles what its course would give it, and links it with a host. */
#ifndef GRADER_LINK_H
#define GRADER_LINK_H

#include "build/choose.h"
#include "guest/guest.h"

/* After a failure, `log` has what the compiler said. */
bool link_guest(struct guest *guest, struct project *project, struct candidate *candidate,
                bool is_optimized, FILE *log);

/* ELFCLASS32, ELFCLASS64, or ELFCLASSNONE for any other file. */
int elf_class_of(const char *path);

#endif
