#include "debug/leaks/exits.h"

#include <pthread.h>

#include "debug/stacks/unwind.h"

/* A thread's `life` lies with its stack, so a new thread or a new mapping there resets it. */
enum {
    ALIVE = 1,
    ENDED = 0x5e7d3ad1,
    EXIT_BITS = 10 /* an entry that is lost means only that more is scanned */
};

static struct thread_exit {
    struct stack_use use;
    const uint32_t *life;
} exits[1 << EXIT_BITS];

static pthread_key_t key;
static bool has_key;

static void note_exit(void *unused)
{
    (void)unused;
    struct stack_use use = {bsi_outermost_frame(), (uintptr_t)pthread_self()};
    if (!lock_tables())
        return;
    bsi_debug_self.life = ENDED;
    exits[mix(0, use.descriptor) >> (64 - EXIT_BITS)] =
        (struct thread_exit){use, &bsi_debug_self.life};
    unlock_tables();
}

void bsi_exits_start(void)
{
    has_key = pthread_key_create(&key, note_exit) == 0;
}

/* Other threads may go on using the first one's stack after it has ended. */
void bsi_exits_expect_thread(void)
{
    bsi_debug_self.life = ALIVE;
    if (has_key && !bsi_os_is_main_thread())
        pthread_setspecific(key, &key);
}

void bsi_exits_list(const struct os_peeker *peeker, struct buffer *uses)
{
    uint32_t life;
    for (const struct thread_exit *entry = exits; entry < exits + (1 << EXIT_BITS); entry++)
        if (entry->life && bsi_os_peek(peeker, (uintptr_t)entry->life, &life, sizeof life) &&
            life == ENDED)
            bsi_buffer_add(uses, &entry->use, sizeof entry->use);
}
