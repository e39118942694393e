/* Patterns of blocks from a few KiB to many MiB. */
#include "pattern.h"

static uint64_t one_of_any_size(void)
{
    uint64_t seed = 1;
    uint64_t sum = 0;
    for (uint64_t turn = 0; turn < 20000000; turn++)
        sum += drop(make(8 + pick(&seed, 128 * KIB - 8), turn));
    return sum;
}

/* With few blocks, some and many, so that no one depth of cache is favoured. */
static uint64_t churn(size_t threads, uint32_t least, uint32_t most, uint32_t count, uint32_t turns)
{
    uint64_t sum = 0;
    for (uint32_t factor = 1; factor <= 16; factor *= 4)
        sum += work_on_pools(
            threads, 1,
            (struct pool){.count = count * factor, .turns = turns, .least = least, .most = most});
    return sum;
}

static uint64_t random_8_to_128k(void)
{
    return churn(1, 8 * KIB, 128 * KIB, 60, 3000000);
}

static uint64_t two_threads_to_1m(void)
{
    return churn(2, 128 * KIB, MIB, 8, 1000000);
}

static uint64_t two_threads_to_4m(void)
{
    return churn(2, MIB, 4 * MIB, 2, 500000);
}

static uint64_t one_huge_buffer(void)
{
    uint64_t sum = 0;
    for (size_t turn = 0; turn < 100; turn++) {
        size_t size = (size_t)80 * MIB - turn % 4 * 300 * KIB;
        sum += drop(memset(make(size, 0), (int)turn, size));
    }
    return sum;
}

/* 32 KiB to 32 MiB, with every page written. */
static uint64_t large_blocks(void)
{
    uint64_t *blocks[24] = {0};
    uint64_t seed = 1;
    uint64_t sum = 0;
    for (uint64_t turn = 0; turn < 1000; turn++) {
        uint64_t **block = &blocks[pick(&seed, COUNT_OF(blocks))];
        size_t size = (size_t)(32768 + pick(&seed, 32768)) << pick(&seed, 10);
        sum += *block ? drop(*block) : 0;
        *block = make(size, turn);
        for (size_t offset = 4096; offset < size; offset += 4096)
            ((char *)*block)[offset] = 1;
    }
    return sum;
}

/* Buffers grow side by side: many short ones by small steps, and a few long ones by a quarter. */
static uint64_t grow_buffers(size_t count, size_t limit, size_t step, size_t share)
{
    char *buffers[64] = {0};
    uint64_t sum = 0;
    for (size_t size = 0, next; size < limit; size = next) {
        next = size + step + (share ? size / share : 0);
        for (size_t at = 0; at < count; at++) {
            char *grown = realloc(buffers[at], next);
            if (!grown)
                abort();
            memset(grown + size, (int)(size % 100), next - size);
            sum += (uint64_t)grown[size / 2];
            buffers[at] = grown;
        }
    }
    for (size_t at = 0; at < count; at++)
        free(buffers[at]);
    return sum;
}

static uint64_t realloc_growth(void)
{
    uint64_t sum = 0;
    for (int round = 0; round < 200; round++)
        sum += grow_buffers(64, 8 << 10, 24, 0);
    for (int round = 0; round < 4; round++)
        sum += grow_buffers(4, 16 << 20, 16, 4);
    return sum;
}

/* Fills a table row by row, as a loader does, and then adds up each row. */
static uint64_t walk_table(size_t width, size_t rows)
{
    uint64_t *columns[48];
    uint64_t sum = 0;
    for (size_t at = 0; at < width; at++)
        columns[at] = make(rows * sizeof(uint64_t), 0);
    for (size_t turn = 0; turn < 8000000 / width / rows; turn++) {
        for (size_t row = 0; row < rows; row++)
            for (size_t at = 0; at < width; at++)
                columns[at][row] = row * at + turn;
        for (size_t row = 0; row < rows; row++)
            for (size_t at = 0; at < width; at++)
                sum += columns[at][row] ^ row;
    }
    for (size_t at = 0; at < width; at++)
        sum += drop(columns[at]);
    return sum;
}

/* Each column is a block. The time depends on where they start, and hardly on malloc's own speed.
 */
static uint64_t columns(void)
{
    const size_t rows[] = {1500, 4096, 10000, 32768, 100000};
    uint64_t sum = 0;
    for (size_t at = 0; at < COUNT_OF(rows); at++)
        for (size_t width = 12; width <= 48; width *= 2)
            sum += walk_table(width, rows[at]);
    return sum;
}

const struct pattern large_patterns[] = {{"one-of-any-size", one_of_any_size},
                                         {"random-8-to-128k", random_8_to_128k},
                                         {"two-threads-to-1m", two_threads_to_1m},
                                         {"two-threads-to-4m", two_threads_to_4m},
                                         {"large-blocks", large_blocks},
                                         {"one-huge-buffer", one_huge_buffer},
                                         {"realloc-growth", realloc_growth},
                                         {"columns", columns},
                                         {0}};
