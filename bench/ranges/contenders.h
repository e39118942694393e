/* Our allocators and the peers, behind one interface, so that each pays for the same calls. */
#ifndef BENCH_CONTENDERS_H
#define BENCH_CONTENDERS_H

#include <stddef.h>

struct contender {
    const char *name;
    void *(*init)(void *memory, size_t size); /* ends the contender's earlier heap */
    void *(*alloc)(void *heap, size_t size);
    void (*free)(void *heap, void *block);
};

enum {
    MAX_CONTENDERS = 16
};

/* The minimum block of the buddies that start from now on. */
extern size_t min_block;

/* Loads NAME=LIBRARY, as peer.h describes it, or exits. */
void load_peer(char *argument);

/* Ours by name, from a list with spaces, in which "peers" stands for all of those. */
size_t choose(const char *names, const struct contender *chosen[MAX_CONTENDERS]);

/* Starts a contender in `size` bytes, which every heap uses in turn, or exits. */
void *start(const struct contender *contender, size_t size);

#endif
