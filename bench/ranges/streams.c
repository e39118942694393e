/*
 * The zone beside a peer, on recorded traces; count.sh builds and runs this. For each it finds the
 * memory from which on the trace always runs, in steps of 0.25%, and then with a quarter more
 * counts the instructions of each allocation and free. Resizes are replayed but not counted, as
 * they copy.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "buddyslab-core.h"
#include "counter.h"
#include "peer.h"

enum {
    MOST_CALLS = 1 << 21,
    MOST_MEMORY = 1 << 28
};

enum side {
    ZONE,
    BOUNDED_ZONE,
    PEER
};

struct costs {
    uint64_t sum;
    uint64_t count;
    uint64_t worst;
};

static struct call {
    char kind;
    size_t id;
    size_t size;
} calls[MOST_CALLS];

static _Alignas(4096) char memory[MOST_MEMORY];
static void *blocks[MOST_CALLS];
static size_t call_count;

static _Noreturn void stop(const char *path, const char *problem)
{
    fprintf(stderr, "%s: %s\n", path, problem);
    exit(1);
}

static void load(const char *path)
{
    FILE *file = fopen(path, "r");
    if (!file)
        stop(path, "cannot open it");
    char line[4096];
    for (call_count = 0; fgets(line, sizeof line, file);) {
        if (!line[0] || !strchr("arf", line[0]) || line[1] != ' ')
            continue;
        char *end;
        struct call call = {line[0], strtoul(line + 1, &end, 10), 0};
        call.size = strtoul(end, NULL, 10);
        call.size += call.size == 0;
        if (call_count == MOST_CALLS || call.id >= MOST_CALLS)
            stop(path, "it has over 2,097,152 calls or ids");
        calls[call_count++] = call;
    }
    fclose(file);
    if (call_count == 0)
        stop(path, "it has no call in the .script format");
}

static void make_call(enum side side, void *heap, const struct call *call, void **block)
{
    if (call->kind == 'a')
        *block = side == PEER ? peer_alloc(heap, call->size) : bs_zone_alloc(heap, call->size);
    else if (call->kind == 'r')
        *block = (side == PEER ? peer_realloc(heap, *block, call->size)
                               : bs_zone_realloc(heap, *block, call->size));
    else if (side == PEER)
        peer_free(heap, *block);
    else
        bs_zone_free(heap, *block);
}

/* Whether the trace runs. `costs` are those of allocating, and of freeing. */
static bool replay(enum side side, size_t bytes, struct costs costs[2])
{
    bs_zone_config config = {.flags = side == BOUNDED_ZONE ? BS_ZONE_BOUNDED : 0};
    void *heap = side == PEER ? peer_init(memory, bytes) : bs_zone_init(memory, bytes, &config);
    memset(costs, 0, 2 * sizeof *costs);
    for (const struct call *call = calls; heap && call < calls + call_count; call++) {
        counter_start();
        make_call(side, heap, call, &blocks[call->id]);
        uint64_t spent = counter_read();
        if (!blocks[call->id])
            return false;
        struct costs *own = &costs[call->kind == 'f'];
        if (call->kind != 'r')
            *own = (struct costs){own->sum + spent, own->count + 1,
                                  spent > own->worst ? spent : own->worst};
    }
    return heap;
}

static size_t smallest(enum side side, const char *path)
{
    struct costs costs[2];
    size_t bytes = 8192;
    while (!replay(side, bytes, costs))
        if ((bytes += bytes / 8) > MOST_MEMORY / 2)
            stop(path, "it does not run in 128 MiB");
    for (bytes += bytes / 4; replay(side, bytes - bytes / 400, costs);)
        bytes -= bytes / 400;
    return bytes;
}

static double mean(const struct costs *costs)
{
    return costs->count ? (double)costs->sum / (double)costs->count : 1;
}

int main(int argc, char **argv)
{
    double logs[5] = {0};
    printf("%-20s%-19s%-19s%-23s%-19s%s\n", "Zone, peer, ratio:", "worst allocation", "worst free",
           "smallest memory", "mean allocation", "mean free");
    for (int at = 1; at < argc; at++) {
        load(argv[at]);
        struct costs ours[2], theirs[2];
        size_t our_bytes = smallest(ZONE, argv[at]), their_bytes = smallest(PEER, argv[at]);
        if (!replay(BOUNDED_ZONE, our_bytes + our_bytes / 4, ours) ||
            !replay(PEER, their_bytes + their_bytes / 4, theirs))
            stop(argv[at], "it fails with a quarter more memory");
        double pairs[5][2] = {{(double)ours[0].worst, (double)theirs[0].worst},
                              {(double)ours[1].worst, (double)theirs[1].worst},
                              {(double)our_bytes, (double)their_bytes},
                              {mean(&ours[0]), mean(&theirs[0])},
                              {mean(&ours[1]), mean(&theirs[1])}};
        const char *slash = strrchr(argv[at], '/');
        printf("%-18.18s", slash ? slash + 1 : argv[at]);
        for (int column = 0; column < 5; column++) {
            int width = column == 2 ? 7 : 5;
            double ratio = pairs[column][0] / pairs[column][1];
            printf("  %*.0f %*.0f  %.2f", width, pairs[column][0], width, pairs[column][1], ratio);
            logs[column] += log(ratio);
        }
        putchar('\n');
    }
    printf("%-18s", "geometric mean");
    for (int column = 0; column < 5; column++)
        printf("%*.2f", column == 2 ? 23 : 19, exp(logs[column] / (argc - 1)));
    return putchar('\n') == EOF;
}
