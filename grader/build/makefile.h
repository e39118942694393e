/* What a Makefile or a CMakeLists.txt tells the compiler. It is read, and never run. */
#ifndef GRADER_MAKEFILE_H
#define GRADER_MAKEFILE_H

#include "guest/words.h"

/* Only -D, -I, -m32 and -m64 are kept, each as one word. An -I has a path that starts as ours. */
struct makefile {
    char *path;
    char *text;             /* without comments */
    struct words always;    /* the flags that every compilation gets */
    struct words sometimes; /* those of only some targets or conditions */
};

bool is_makefile(const char *path);
void makefile_read(struct makefile *makefile, const char *path);
void makefile_clear(struct makefile *makefile);

/* Whether it has this file's name, with whatever ending. */
bool makefile_mentions(const struct makefile *makefile, const char *file);

#endif
