/* A plug-in whose constructor allocates, and waits for a thread that does. Needs -DFRAME=BYTES. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#ifndef FRAME
#define FRAME 200
#endif

void *make_in_plug_in(void);

void *make_in_plug_in(void)
{
    volatile char frame[FRAME];
    for (int at = 0; at < FRAME; at++)
        frame[at] = 0x41;
    char *block = malloc(77);
    *block = frame[1];
    return block;
}

static void allocate(int number)
{
    (void)number;
    free(make_in_plug_in());
}

/* A signal's frame is one for the system's unwinder. */
static void *allocate_in_handler(void *unused)
{
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = allocate}, NULL);
    raise(SIGUSR2);
    return unused;
}

__attribute__((constructor)) static void start(void)
{
    pthread_t thread;
    allocate_in_handler(NULL);
    if (pthread_create(&thread, NULL, allocate_in_handler, NULL) == 0)
        pthread_join(thread, NULL);
}
