/*
 * A kernel for QEMU's virt board. All its RAM goes to one zone, which two harts churn at once, each
 * through a handle of its own.
 */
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
static atomic_uint arrivals;
static void *contested;
static atomic_uint good_frees;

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

/* A kernel that allocates in interrupt handlers masks them here, and around a handle's calls. */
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

/* Returns once all harts have come to their `meeting`th call of this. */
static void meet(unsigned meeting)
{
    for (arrivals++; arrivals < meeting * HARTS;)
        continue;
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
    meet(1);
    bs_zone_cpu *cpu = bs_zone_cpu_create(zone, 0);
    require(cpu, "there is room for a handle");
    churn(zone, cpu, tasks, hart + 1, 13);
    require(bs_zone_cpu_held(cpu) > 0, "a handle keeps what is freed");

    if (hart == 0)
        contested = bs_zone_cpu_alloc_page(cpu);
    meet(2);
    good_frees += bs_zone_cpu_free(cpu, contested) == BS_OK;
    bs_zone_cpu_destroy(cpu);
    meet(3);
    require(good_frees == 1, "only one hart can free a page");
    if (hart == 0)
        finish(zone, tasks);
}
