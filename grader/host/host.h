/*
 * A host is main.c, serve.c, adapter.c, for some kinds memlib.c, and the user's code. run_allocator
 * carries these sources within it, and compiles them when it meets a path. Names that the user's
 * code can see start with bs_, or are the course's own.
 */
#ifndef GRADER_HOST_H
#define GRADER_HOST_H

#include "host/mailbox.h"

/* Only the calls are needed. */
struct hosted {
    struct calls calls;
    void *(*calloc)(size_t count, size_t size);
    bool (*start)(const struct setup *setup, void *region);
    bool start_empties; /* it may be called again, and forgets every block */
    bool (*check)(void);
    void (*finish)(void);
    void (*describe)(struct heap_facts *heap);
    void (*users_function)(
        void); /* any function of the user's, to tell which file holds their code */
};

extern const struct hosted bs_hosted;

struct mailbox *bs_host_open(void);
_Noreturn void bs_host_serve(struct mailbox *mailbox, const struct hosted *hosted);

#endif
