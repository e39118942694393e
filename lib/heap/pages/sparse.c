/*
 * Clearing and copying memory that the program may barely have touched. Reading an untouched page
 * makes nothing resident, and writing it does, so a piece that is all zeros is left alone.
 */
#include <string.h>

#include "heap/pages/pages.h"
#include "os/os.h"

#define PIECE_BYTES ((size_t)4096) /* the smallest system page */
#define ZEROS_TO_PURGE (256 * KIB)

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

/* Each read of an untouched page is a fault. After many zeros, as many more are purged unread. */
void bsi_clear(char *start, size_t bytes)
{
    const char *end = start + bytes;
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
        if (!is_worth_it || !can_purge || !(can_purge = bsi_os_purge(start, step)))
            step = piece_at(start, end);
        zeros += step;
    }
}

void bsi_copy_sparsely(char *to, const char *from, size_t bytes)
{
    for (size_t done = 0, step; done < bytes; done += step) {
        if ((step = dirt_at(from + done, from + bytes, MIB)))
            memcpy(to + done, from + done, step);
        else
            step = piece_at(from + done, from + bytes);
    }
}
