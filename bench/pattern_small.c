/* Patterns of small blocks, on one thread. */
#include "pattern.h"

static uint64_t one_block(void)
{
    uint64_t sum = 0;
    for (size_t size = 16; size <= 1024; size *= 4)
        for (uint64_t turn = 0; turn < 15000000; turn++)
            sum += drop(make(size, turn));
    return sum;
}

static uint64_t batches(int reverse)
{
    uint64_t **blocks = table_of(100000);
    uint64_t sum = 0;
    for (size_t count = 100; count <= 100000; count *= 10) {
        for (size_t round = 0; round < 6000000 / count; round++) {
            size_t size = (size_t)24 << round % 4;
            for (size_t at = 0; at < count; at++)
                blocks[at] = make(size, at);
            for (size_t at = 0; at < count; at++)
                sum += drop(blocks[reverse ? count - 1 - at : at]);
        }
    }
    free(blocks);
    return sum;
}

static uint64_t batch_in_order(void)
{
    return batches(0);
}

static uint64_t batch_in_reverse(void)
{
    return batches(1);
}

static uint64_t random_in_cache(void)
{
    return work_on_pools(1, 1, (struct pool){.count = 2000, .turns = 25000000});
}

static uint64_t random_in_65536(void)
{
    return work_on_pools(1, 1, (struct pool){.count = 65536, .turns = 15000000});
}

static uint64_t random_out_of_cache(void)
{
    return work_on_pools(1, 1, (struct pool){.count = 1500000, .turns = 3000000});
}

/* Each phase fills 48 MiB with a new range of sizes, and one block in 64 outlives the next. */
static uint64_t phases(void)
{
    const size_t phase_bytes = 48 << 20;
    uint64_t **blocks = table_of(phase_bytes / 32);
    uint64_t **survivors = table_of(phase_bytes / 32 / 64);
    size_t survivor_count = 0;
    uint64_t seed = 1;
    uint64_t sum = 0;
    for (unsigned phase = 0; phase < 30; phase++) {
        uint32_t least = 32U << phase * 3 % 10;
        size_t count = phase_bytes / least * 2 / 3;
        for (size_t at = 0; at < count; at++)
            blocks[at] = memset(make(least + pick(&seed, least), 0), (int)phase, least);
        while (survivor_count)
            sum += drop(survivors[--survivor_count]);
        for (size_t at = 0; at < count; at++) {
            if (at % 64)
                sum += drop(blocks[at]);
            else
                survivors[survivor_count++] = blocks[at];
        }
    }
    free(blocks);
    free(survivors);
    return sum;
}

const struct pattern small_patterns[] = {{"one-block", one_block},
                                         {"batch-in-order", batch_in_order},
                                         {"batch-in-reverse", batch_in_reverse},
                                         {"random-in-cache", random_in_cache},
                                         {"random-in-65536", random_in_65536},
                                         {"random-out-of-cache", random_out_of_cache},
                                         {"phases", phases},
                                         {0}};
