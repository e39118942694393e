/* The allocators here are sound, unless one flaw is planted with CFLAGS=-DFLAW=NAME. */
#ifndef FLAW_H
#define FLAW_H

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum flaw {
    NONE,
    OVERLAP,
    MISALIGNMENT,
    LOST_BYTES,
    NO_MERGING,
    WRONG_BUCKET,
    WRONG_SLOT,
    KEEPS_SLABS,
    SCRIBBLES,
    STALE_GLOBAL,
    GIVES_UP,
    UNSOUND,
    STRAYS,
    DIRTY_CALLOC,
    CALLOC_WRAPS,
    SIZE_WRAPS,
    NEVER_REUSES,
    REALLOC_LEAKS,
    IGNORES_REFUSAL,
    CRASH,
    HANG,
    SLEEP,
    CHATTER,
    EXIT,
    GREED,
    RECURSION,
    PRINTS /* no flaw, but a habit */
};

#ifndef FLAW
#define FLAW NONE
#endif

static const enum flaw flaw = FLAW;

static int descend(volatile const char *above) /* NOLINT(misc-no-recursion) */
{
    volatile char frame[100];
    frame[0] = *above;
    return flaw == RECURSION ? descend(frame) + frame[0] : 0;
}

/* The flaws that any allocator can have. Each calls this when it merges two free blocks. */
static void on_merge(void)
{
    static int *volatile nowhere;
    if (flaw == PRINTS)
        printf("merging\n");
    if (flaw == CRASH)
        *nowhere = 1; /* NOLINT(clang-analyzer-core.NullDereference) */
    if (flaw == EXIT)
        exit(puts("heap is broken") < 0);
    descend("");
    while (flaw == HANG || flaw == SLEEP || flaw == CHATTER || flaw == GREED) {
        if (flaw == SLEEP)
            pause();
        if (flaw == CHATTER)
            puts("still here");
        for (int page = 0; flaw == GREED && page < 256; page++)
            *(char *)sbrk(4096) = 1;
    }
}

#endif
