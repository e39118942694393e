/* Firmware for QEMU's netduinoplus2 board, a Cortex-M4: a heap of 64 KiB, and nothing else. */
#include "churn.h"

#define UART ((volatile uint32_t *)0x40011000)
#define RESET_CONTROL ((volatile uint32_t *)0xe000ed0c)

enum {
    UART_STATUS = 0,
    UART_DATA = 1,
    UART_CONTROL = 3,
    UART_HAS_ROOM = 0x80,
    UART_SENDS = 0x2008,
    RESET_SYSTEM = 0x05fa0004
};

extern char stack_top[]; /* cortex_m.ld */

void put_char(char character)
{
    while (!(UART[UART_STATUS] & UART_HAS_ROOM))
        continue;
    UART[UART_DATA] = (uint8_t)character;
}

/* The board has no switch. With -no-reboot a reset ends QEMU, and the output tells how it went. */
_Noreturn void halt(bool success)
{
    (void)success;
    for (;;)
        *RESET_CONTROL = RESET_SYSTEM;
}

/* The heap is the only variable, and a zone takes dirty memory, so nothing needs clearing. */
static void reset(void)
{
    static char heap[64 << 10];
    UART[UART_CONTROL] = UART_SENDS;
    bs_zone *zone = bs_zone_init(heap, sizeof heap, NULL);
    require(zone, "the zone starts");
    bs_zone_cache *tasks = create_task_cache(zone);
    churn(zone, NULL, tasks, 1, 12);
    finish(zone, tasks);
}

static void fault(void)
{
    require(false, "the processor takes no fault");
}

static const struct {
    char *stack;
    void (*handlers[3])(void);
} vectors __attribute__((section(".vectors"), used)) = {stack_top, {reset, fault, fault}};
