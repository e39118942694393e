/*
 * Page faults are most of what new memory costs, and huge pages make a dense heap fast and a
 * sparse one fat. So memory is faulted in ahead only on evidence, and only before the program has
 * it. The advice for huge pages is given, used and withdrawn at once: it cannot override the
 * program's, and leaves the kernel nothing to collapse later.
 *
 * Some memory is sure to be written, as the taker says. Of the rest, a sample goes to the program
 * untouched, and the next request asks whether it was written. If so, the pool may prefault a
 * quarter as much again as it has seen written, and then takes another sample. A wrong guess thus
 * costs a quarter of what the program has used since the last one.
 */
#include "heap/pages/prefault.h"

#include "heap/base/settings.h"
#include "heap/pages/clean.h"
#include "heap/pages/purge.h"
#include "heap/pages/region.h"

#define HUGE_PAGES (HUGE_BYTES / PAGE_BYTES)
#define FILLED_BEFORE_HUGE (4 * MIB) /* so that a huge page left half used is a small share */

enum {
    CREDIT_SHARE = 4,
    LONGEST_BACKOFF = 6 /* as a power of two */
};

static bool huge_pages_are(uint64_t mode)
{
    return RELAXED_LOAD(bsi_settings.huge_pages) == mode;
}

/* Asks the kernel with the lock let go. A program that keeps failing is asked less and less. */
static void judge_sample(struct pool *pool)
{
    struct evidence *seen = &pool->evidence;
    char *sample = seen->sample;
    size_t bytes = seen->sample_bytes;
    size_t weight = seen->sample_weight;
    seen->sample = NULL;
    bsi_unlock(&pool->lock);
    bool is_written = bsi_os_is_written(sample, bytes);
    bsi_lock(&pool->lock);
    seen->proven = is_written ? min_u64(seen->proven + weight, bsi_held_bytes()) : 0;
    seen->credit = seen->proven / CREDIT_SHARE;
    seen->failures = is_written ? 0 : (unsigned)min_u64(seen->failures + 1, LONGEST_BACKOFF);
    seen->to_skip = (unsigned)bits_below(seen->failures) / 2;
}

size_t bsi_foresee(struct pool *pool, struct use use)
{
    if (huge_pages_are(BS_HUGE_PAGES_ALWAYS))
        return 0;
    struct evidence *seen = &pool->evidence;
    size_t unknown = use.likely - min_u64(use.filled, use.likely);
    bsi_lock(&pool->lock);
    if (unknown && seen->sample)
        judge_sample(pool);
    seen->credit = min_u64(seen->credit, bsi_held_bytes() / CREDIT_SHARE);
    size_t guessed = min_u64(unknown, seen->credit);
    seen->credit -= guessed;
    seen->filled += use.filled + guessed;
    seen->proven += use.filled + guessed;
    bsi_unlock(&pool->lock);
    return use.filled + guessed;
}

void bsi_offer_sample(struct pool *pool, char *start, size_t resident, struct use use)
{
    if (resident >= use.handed)
        return;
    struct evidence *seen = &pool->evidence;
    bsi_lock(&pool->lock);
    if (seen->to_skip) {
        seen->to_skip--;
    } else {
        seen->sample = start + resident;
        seen->sample_bytes = use.handed - resident;
        seen->sample_weight = use.likely - resident;
    }
    bsi_unlock(&pool->lock);
}

/* The huge pages that fit lie in [from, to). */
static void populate(char *start, size_t bytes, char *from, char *to)
{
    bool has_huge_pages = from < to && huge_pages_are(BS_HUGE_PAGES_AUTO);
    if (has_huge_pages)
        bsi_os_allow_huge_pages(from, (size_t)(to - from), true);
    if (!bsi_os_populate(start, bytes) && has_huge_pages)
        for (volatile char *page = from; page < start + bytes; page += HUGE_BYTES)
            *page = 0;
    if (has_huge_pages)
        bsi_advise(from, (size_t)(to - from));
}

void bsi_prefault(char *start, size_t bytes)
{
    populate(start, bytes, (char *)align_up((uintptr_t)start, HUGE_BYTES),
             (char *)align_down((uintptr_t)start + bytes, HUGE_BYTES));
}

/* Advice for a part would split the untouched mapping for good, and mremap refuses a split one. */
void bsi_prefault_mapping(char *start, size_t bytes, size_t mapped)
{
    populate(start, bytes, start, start + mapped);
}

struct page *bsi_take_ready(struct pool *pool, size_t count)
{
    bsi_lock(&pool->lock);
    struct page *run = bsi_pool_take_ready(pool, count);
    bsi_unlock(&pool->lock);
    return run;
}

/* What is left of the last huge page ends on a boundary, so the next ones may follow it. */
struct page *bsi_take_huge(struct pool *pool, size_t count)
{
    if (!huge_pages_are(BS_HUGE_PAGES_AUTO) || !bsi_purge_has_room_for(HUGE_BYTES))
        return NULL;
    bsi_lock(&pool->lock);
    bool has_earned = pool->evidence.filled >= FILLED_BEFORE_HUGE;
    size_t left = pool->ready ? min_u64(RELAXED_LOAD(pool->ready->pages), count - 1) : 0;
    struct page *run = has_earned && left ? bsi_pool_take_ready(pool, left) : NULL;
    bsi_unlock(&pool->lock);
    if (run && !bsi_clean_append(run, align_up(count - left, HUGE_PAGES))) {
        pool_give(pool, run);
        run = NULL;
    }
    left = run ? left : 0;
    if (!run && !(has_earned && (run = bsi_clean_take(align_up(count, HUGE_PAGES), HUGE_PAGES))))
        return NULL;
    bsi_prefault(run->start + (left << PAGE_SHIFT), align_up(count - left, HUGE_PAGES)
                                                        << PAGE_SHIFT);
    struct page *rest = split_run(run, count);
    if (rest) {
        bsi_lock(&pool->lock);
        bsi_pool_set_ready(pool, rest);
        unlock_after_gain(pool);
    }
    return run;
}
