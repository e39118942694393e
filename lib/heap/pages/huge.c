/*
 * A huge page costs a fraction of the faults that it saves, but all of it is resident once a byte
 * is. So the heap's memory is marked against them, and two kinds of it get them all the same:
 *
 *   - Slabs that will be filled are cut from a huge page, which is faulted in before the program
 *     has any of it. All threads share that page, so only one is ever part used.
 *   - The inside of a large block is advised for as long as it lives, and the program's own writes
 *     do the rest. Its ends are left out, so a buffer or a stack that is barely used stays small.
 *     The more blocks are advised, the more is left out of the next.
 */
#include "heap/pages/huge.h"

#include "heap/base/settings.h"
#include "heap/pages/clean.h"
#include "heap/pages/purge.h"
#include "heap/pages/region.h"

/* At each end of a block, and again for every two others that are advised. */
#define MARGIN (512 * KIB)

static _Atomic(struct page *) rest; /* whoever swaps it out has it */
static _Atomic size_t rest_pages;
static _Atomic size_t pages_taken; /* with no long pause between them */
static _Atomic size_t advised_blocks;

/* With larger system pages, a huge page is 32 MiB or more. */
static bool uses_huge_pages(void)
{
    return RELAXED_LOAD(bsi_settings.huge_pages) == BS_HUGE_PAGES_AUTO &&
           bsi_os_page_size() == SMALLEST_SYSTEM_PAGE;
}

static struct page *swap_rest(struct page *run)
{
    rest_pages += run ? RELAXED_LOAD(run->pages) : 0;
    run = atomic_exchange(&rest, run);
    rest_pages -= run ? RELAXED_LOAD(run->pages) : 0;
    return run;
}

/* The advice is withdrawn at once, or the kernel would make huge pages again of what we purge. */
static struct page *take_huge_page(void)
{
    struct page *run = bsi_clean_take(HUGE_PAGES, HUGE_PAGES);
    if (run) {
        bsi_os_allow_huge_pages(run->start, HUGE_BYTES, true);
        if (!bsi_os_populate(run->start, HUGE_BYTES))
            *(volatile char *)run->start = 0;
        bsi_advise(run->start, HUGE_BYTES);
    }
    return run;
}

/* A process gets no huge page until it has filled as much in small ones. */
struct page *bsi_huge_take(unsigned pool)
{
    bool has_filled_one = pages_taken++ >= HUGE_PAGES;
    struct page *run = swap_rest(NULL);
    if (!run && has_filled_one && uses_huge_pages() && bsi_purge_bound() >= HUGE_PAGES)
        run = take_huge_page();
    if (run) {
        struct page *displaced = swap_rest(split_run(run, 1));
        if (displaced)
            pool_give(&bsi_pools[pool], displaced);
    } else if ((run = bsi_clean_take(1, 1))) {
        bsi_os_populate(run->start, PAGE_BYTES);
    }
    return run;
}

size_t bsi_huge_rest_bytes(void)
{
    return RELAXED_LOAD(rest_pages) << PAGE_SHIFT;
}

size_t bsi_huge_purge_rest(bool in_any_case)
{
    static _Atomic size_t taken_before;
    size_t taken = pages_taken;
    bool is_unused = atomic_exchange(&taken_before, taken) == taken;
    struct page *run = in_any_case || is_unused ? swap_rest(NULL) : NULL;
    if (!run)
        return 0;
    pages_taken = taken_before = 0;
    return bsi_clean_give(run);
}

void bsi_huge_advise(struct large *block, size_t from)
{
    size_t margin = MARGIN * (1 + (RELAXED_LOAD(advised_blocks) - block->is_advised) / 2);
    if (!uses_huge_pages() || block->bytes < margin)
        return;
    uintptr_t start = (uintptr_t)block->start;
    uintptr_t first = align_up(start + max_u64(from, margin), HUGE_BYTES);
    uintptr_t end = align_down(start + block->bytes - margin, HUGE_BYTES);
    if (first >= end)
        return;
    if (!block->run && !from) /* else its pieces would never be one mapping again, for mremap */
        *(volatile char *)block->start = 0;
    bsi_os_allow_huge_pages((void *)first, end - first, true);
    advised_blocks += !block->is_advised;
    block->is_advised = true;
}

void bsi_huge_forget_block(void)
{
    advised_blocks--;
}

void bsi_huge_after_fork(void)
{
    pages_taken = 0;
}

/* The kernel frees no part of a huge page until it is split, and splits only when it is short. */
bool bsi_purge(char *start, size_t bytes)
{
    size_t page_size = bsi_os_page_size();
    uintptr_t from = align_up((uintptr_t)start, page_size);
    uintptr_t to = align_down((uintptr_t)start + bytes, page_size);
    if (from >= to)
        return true;
    bool splits_first = from % HUGE_BYTES != 0;
    if (splits_first)
        bsi_os_split_huge_page((void *)from);
    if (to % HUGE_BYTES && !(splits_first && from / HUGE_BYTES == to / HUGE_BYTES))
        bsi_os_split_huge_page((void *)(to - page_size));
    return bsi_os_purge(start, bytes);
}
