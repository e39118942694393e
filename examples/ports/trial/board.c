#include "board.h"

#include <stdint.h>
#include <string.h>

#define UART ((volatile uint32_t *)0x40011000)
#define TIMER ((volatile uint32_t *)0xe000e010)
#define INTERRUPT_STATE ((volatile uint32_t *)0xe000ed04)
#define RESET_CONTROL ((volatile uint32_t *)0xe000ed0c)

enum {
    UART_DATA = 1,
    UART_CONTROL = 3,
    UART_SENDS = 0x2008,
    TIMER_CONTROL = 0,
    TIMER_PERIOD = 1,
    TIMER_INTERRUPTS = 7,
    TIMER_VECTOR = 14,
    ACTIVE_VECTOR = 0x1ff,
    RESET_SYSTEM = 0x05fa0004
};

extern char data_image[], data_start[], data_end[], heap_start[], stack_top[]; /* board.ld */

int main(void);

/* QEMU's UART is never busy. Only newlib may call this, which -flto does not see. */
__attribute__((used)) int _write(int file, const char *bytes, int count)
{
    (void)file;
    for (int at = 0; at < count; at++)
        UART[UART_DATA] = (uint8_t)bytes[at];
    return count;
}

/* With -no-reboot a reset ends QEMU. */
static _Noreturn void halt(void)
{
    for (;;)
        *RESET_CONTROL = RESET_SYSTEM;
}

void require(bool condition, const char *what)
{
    if (!condition) {
        _write(1, "FAILED: ", 8);
        _write(1, what, (int)strlen(what));
        _write(1, "\n", 1);
        halt();
    }
}

static void (*volatile on_tick)(void);

void start_ticks(void (*handler)(void))
{
    on_tick = handler;
    TIMER[TIMER_PERIOD] = 20000;
    TIMER[TIMER_CONTROL] = handler ? TIMER_INTERRUPTS : 0;
}

bool is_in_interrupt(void)
{
    return *INTERRUPT_STATE & ACTIVE_VECTOR;
}

static void tick(void)
{
    if (on_tick)
        on_tick();
}

static void reset(void)
{
    memcpy(data_start, data_image, (size_t)(data_end - data_start));
    memset(data_end, 0, (size_t)(heap_start - data_end));
    UART[UART_CONTROL] = UART_SENDS;
    main();
    halt();
}

static void fault(void)
{
    require(false, "the processor takes no fault");
}

static const struct {
    char *stack;
    void (*handlers[TIMER_VECTOR + 1])(void);
} vectors __attribute__((section(".vectors"), used)) = {
    stack_top, {reset, fault, fault, [TIMER_VECTOR] = tick}};
