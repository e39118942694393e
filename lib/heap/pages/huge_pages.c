/*
 * Huge pages make a dense heap faster and a sparse one fat, so the program has to earn them.
 * While they are off, we note the fresh memory that it takes, and then ask the kernel how much
 * of that it touched. If it touched most, they go on, for a budget in proportion to the memory
 * so far; when that is spent, they go off for another sample. The advice is for whole regions,
 * so it never splits a mapping, and pages that are huge already stay so.
 */
#include "heap/pages/huge_pages.h"

#include "heap/pages/region.h"

#define FIRST_SAMPLE_BYTES (16 * MIB) /* so a huge page left half used is a small share */
#define SAMPLE_BYTES (4 * MIB)        /* more than is left of a huge page from before */

enum {
    MAX_SAMPLE_RUNS = 16,
    BUDGET_FACTOR = 3
};

static bool enabled;
static size_t budget_bytes;
static size_t dense_bytes; /* taken since the last sparse sample */
static size_t taken_bytes; /* since the sample began */
static size_t sample_count;
static struct {
    char *start;
    size_t bytes;
} sample[MAX_SAMPLE_RUNS];

static void set_enabled(bool enable)
{
    if (enabled != enable)
        FOR_EACH_REGION (region)
            bsi_os_allow_huge_pages(page_address(region, 0), RELAXED_LOAD(region->mapped), enable);
    enabled = enable;
    sample_count = taken_bytes = 0;
}

static void add_to_sample(char *start, size_t bytes)
{
    taken_bytes += bytes;
    if (sample_count && sample[sample_count - 1].start + sample[sample_count - 1].bytes == start) {
        sample[sample_count - 1].bytes += bytes;
    } else if (sample_count < MAX_SAMPLE_RUNS) {
        sample[sample_count].start = start;
        sample[sample_count++].bytes = bytes;
    }
}

static bool sample_is_dense(void)
{
    size_t bytes = 0;
    size_t resident = 0;
    for (size_t run = 0; run < sample_count; run++) {
        bytes += sample[run].bytes;
        resident += bsi_os_resident_bytes(sample[run].start, sample[run].bytes);
    }
    return resident >= bytes / 4 * 3;
}

bool bsi_huge_pages_note_taken(char *start, size_t bytes)
{
    if (taken_bytes >= (dense_bytes ? SAMPLE_BYTES : FIRST_SAMPLE_BYTES)) {
        dense_bytes = sample_is_dense() ? dense_bytes + taken_bytes : 0;
        budget_bytes = BUDGET_FACTOR * dense_bytes;
        set_enabled(budget_bytes > 0);
    }
    if (enabled && (budget_bytes == 0 || bytes > BUDGET_FACTOR * dense_bytes))
        set_enabled(false);
    if (enabled) {
        budget_bytes -= min_u64(bytes, budget_bytes);
        dense_bytes += bytes;
    } else {
        add_to_sample(start, bytes);
    }
    return enabled;
}

void bsi_huge_pages_cover(void *start, size_t bytes)
{
    if (enabled && bytes)
        bsi_os_allow_huge_pages(start, bytes, true);
}

void bsi_huge_pages_stop(size_t heap_bytes)
{
    dense_bytes = min_u64(dense_bytes, heap_bytes);
    set_enabled(false);
}
