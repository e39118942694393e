/* A kernel for QEMU's virt board: all its RAM goes to one zone, which two harts churn at once. */
#include <stdatomic.h>

#include "churn.h"

#define UART ((volatile uint8_t *)0x10000000)
#define POWER ((volatile uint32_t *)0x100000)

enum {
    HARTS = 2,
    UART_STATUS = 5,
    UART_HAS_ROOM = 0x20,
    POWER_OFF = 0x5555,
    POWER_OFF_WITH_ERROR = 0x13333
};

extern char free_ram[], ram_end[]; /* riscv64.ld */

static bs_zone *zone;
static bs_zone_cache *tasks;
static atomic_uint zone_lock;
static atomic_uint started;
static atomic_uint finished;

void put_char(char character)
{
    while (!(UART[UART_STATUS] & UART_HAS_ROOM))
        continue;
    UART[0] = (uint8_t)character;
}

_Noreturn void halt(bool success)
{
    for (;;)
        *POWER = success ? POWER_OFF : POWER_OFF_WITH_ERROR;
}

/* A kernel that allocates in interrupt handlers would also mask interrupts here. */
static void lock(void *word)
{
    while (atomic_exchange_explicit((atomic_uint *)word, 1, memory_order_acquire))
        while (atomic_load_explicit((atomic_uint *)word, memory_order_relaxed))
            continue;
}

static void unlock(void *word)
{
    atomic_store_explicit((atomic_uint *)word, 0, memory_order_release);
}

/* Every hart comes here from riscv64_start.S, with a stack of its own. */
void kernel_main(unsigned hart);

void kernel_main(unsigned hart)
{
    if (hart == 0) {
        static const bs_zone_config config = {
            .lock = lock, .unlock = unlock, .context = &zone_lock};
        zone = bs_zone_init(free_ram, (uintptr_t)ram_end - (uintptr_t)free_ram, &config);
        require(zone, "the zone starts");
        tasks = create_task_cache(zone);
    }
    started++;
    while (started < HARTS)
        continue;
    churn(zone, tasks, hart + 1, 13);
    if (++finished == HARTS)
        finish(zone, tasks);
}
