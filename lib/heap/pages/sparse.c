/*
 * Clearing and copying memory that the program may barely have touched. Writing an untouched page
 * makes it resident, so a piece that is all zeros is left alone. Reading one costs a fault, and
 * makes it resident too where the kernel has no shared page of zeros, so long runs are purged.
 */
#include <string.h>

#include "heap/pages/pages.h"
#include "os/os.h"

#define PIECE_BYTES SMALLEST_SYSTEM_PAGE
#define BYTES_TO_PURGE (32 * MIB) /* a block this large should not inherit resident pages */
#define ZEROS_TO_PURGE PAGE_BYTES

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

/* After many zeros, as many more are purged unread. */
void bsi_clear(char *start, size_t bytes, size_t dirty)
{
    const char *end = start + min_u64(bytes, dirty);
    size_t whole = align_down((size_t)(end - start), PAGE_BYTES);
    if (bytes >= BYTES_TO_PURGE && whole && bsi_purge(start, whole))
        start += whole;
    bool can_purge = true;
    for (size_t zeros = 0, step; start < end; start += step) {
        if ((step = dirt_at(start, end, MIB))) {
            memset(start, 0, step);
            zeros = 0;
            continue;
        }
        step = min_u64(zeros, align_down((size_t)(end - start), PAGE_BYTES));
        bool is_worth_it = zeros >= ZEROS_TO_PURGE && step && (uintptr_t)start % PAGE_BYTES == 0;
        step = align_down(step, PAGE_BYTES);
        if (!is_worth_it || !can_purge || !(can_purge = bsi_purge(start, step)))
            step = piece_at(start, end);
        zeros += step;
    }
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
