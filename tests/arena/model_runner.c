/*
 * Prints what the model makes of a clean M/F trace on standard input, in the default geometry.
 * The files in expected/ come from here:  tests/arena/model_runner slab <inputs/X.txt
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

static struct model model = {.memory_size = 8 << 20, .header_size = 8, .min_chunk = 512};
static struct {
    char name[32];
    uint64_t index, address;
} blocks[100000];
static size_t block_count;

static void allocate(const char *name, uint64_t count, uint64_t size)
{
    const char *first = block_count == 0 ? "first " : "";
    for (uint64_t index = 1; index <= count; index++) {
        uint64_t address = model_alloc(&model, size);
        if (address == MODEL_FULL) {
            printf("Allocation Error %s\n", name);
            return;
        }
        printf("Start of %sChunk %s is: %" PRIu64 "\n", first, name, address);
        snprintf(blocks[block_count].name, sizeof blocks[0].name, "%s", name);
        blocks[block_count].index = index;
        blocks[block_count++].address = address;
    }
}

static void release(const char *name, uint64_t index)
{
    for (size_t at = 0; at < block_count; at++) {
        if (blocks[at].index == index && strcmp(blocks[at].name, name) == 0) {
            printf("freed object %s at %" PRIu64 "\n", name, blocks[at].address);
            model_free(&model, blocks[at].address);
            blocks[at].index = 0;
            return;
        }
    }
}

int main(int argc, char **argv)
{
    model.objects_per_slab = argc > 1 && strcmp(argv[1], "slab") == 0 ? 64 : 0;
    model_start(&model);
    char line[256], name[32], number[32], size[32], letter;
    while (fgets(line, sizeof line, stdin)) {
        if (line[0] == '#' || sscanf(line, "%31s %31s %c %31s", name, number, &letter, size) < 3)
            continue;
        if (letter == 'M')
            allocate(name, strtoull(number, NULL, 10), strtoull(size, NULL, 10));
        else
            release(name, strtoull(number, NULL, 10));
    }
    model_stop(&model);
    return 0;
}
