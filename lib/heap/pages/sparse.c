/*
 * Clearing and copying memory that the program may barely have touched. Writing an untouched page
 * makes it resident, so a piece that is all zeros is left alone.
 */
#include <string.h>

#include "heap/base/settings.h"
#include "heap/pages/pages.h"

#define PIECE_BYTES SMALLEST_SYSTEM_PAGE

static bool is_zero(const char *start, size_t bytes)
{
    return *start == 0 && memcmp(start, start + 1, bytes - 1) == 0;
}

static size_t piece_at(const char *at, const char *end)
{
    return min_u64(PIECE_BYTES - (uintptr_t)at % PIECE_BYTES, (size_t)(end - at));
}

/* The length of the pieces from `start` that are not zero. */
static size_t dirt_at(const char *start, const char *end, size_t most)
{
    const char *at = start;
    while (at < end && (size_t)(at - start) < most && !is_zero(at, piece_at(at, end)))
        at += piece_at(at, end);
    return (size_t)(at - start);
}

static void clear_dirt(char *start, const char *end)
{
    for (size_t step; start < end; start += step) {
        if ((step = dirt_at(start, end, MIB)))
            memset(start, 0, step);
        else
            step = piece_at(start, end);
    }
}

/* Where glibc would map new memory, a block inherits no resident pages. */
void bsi_clear(char *start, size_t bytes, size_t dirty)
{
    char *end = start + min_u64(bytes, dirty);
    char *from = (char *)align_up((uintptr_t)start, PAGE_BYTES);
    char *to = (char *)align_down((uintptr_t)end, PAGE_BYTES);
    if (bytes >= GLIBC_ALWAYS_MAPS && !keeps_all() && from < to &&
        bsi_purge(from, (size_t)(to - from))) {
        clear_dirt(start, from);
        start = to;
    }
    clear_dirt(start, end);
}

void bsi_copy_sparsely(const struct large *block, char *from, size_t bytes, bool purges)
{
    char *const end = from + bytes;
    char *purged = from;
    char *to = block->start;
    for (size_t step; from < end; from += step, to += step) {
        if ((step = dirt_at(from, end, MIB))) {
            memcpy(to, from, step);
        } else {
            step = piece_at(from, end);
            if (to < block->start + block->dirty && !is_zero(to, step))
                memset(to, 0, step);
        }
        char *done = (char *)align_down((uintptr_t)from + step, HUGE_BYTES);
        if (purges && done > purged) {
            bsi_purge(purged, (size_t)(done - purged));
            purged = done;
        }
    }
}
