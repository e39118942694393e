#include "debug/leaks/graves.h"

#include <pthread.h>

#include "debug/stacks/unwind.h"

/* A thread's `life` lies with its stack, so a new thread or a new mapping there resets it. */
enum {
    ALIVE = 1,
    ENDED = 0x5e7d3ad1,
    GRAVE_BITS = 10 /* a grave that is lost means only that more is scanned */
};

static struct grave {
    struct stack_use use;
    const uint32_t *life;
} graves[1 << GRAVE_BITS];

static pthread_key_t key;
static bool has_key;

static void dig(void *unused)
{
    (void)unused;
    struct stack_use use = {bsi_outermost_frame(), (uintptr_t)pthread_self()};
    if (!lock_tables())
        return;
    bsi_debug_self.life = ENDED;
    graves[mix(0, use.descriptor) >> (64 - GRAVE_BITS)] = (struct grave){use, &bsi_debug_self.life};
    unlock_tables();
}

void bsi_graves_start(void)
{
    has_key = pthread_key_create(&key, dig) == 0;
}

/* Other threads may go on using the first one's stack after it has ended. */
void bsi_graves_expect_thread(void)
{
    bsi_debug_self.life = ALIVE;
    if (has_key && !bsi_os_is_main_thread())
        pthread_setspecific(key, &key);
}

void bsi_graves_list(const struct os_peeker *peeker, struct buffer *uses)
{
    uint32_t life;
    for (const struct grave *grave = graves; grave < graves + (1 << GRAVE_BITS); grave++)
        if (grave->life && bsi_os_peek(peeker, (uintptr_t)grave->life, &life, sizeof life) &&
            life == ENDED)
            bsi_buffer_add(uses, &grave->use, sizeof grave->use);
}
