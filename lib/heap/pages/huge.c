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
#include "heap/pages/central.h"
#include "heap/pages/purge.h"

/* At each end of a block, and again for every two others that are advised. */
#define MARGIN (512 * KIB)
#define PASSED_SHARE 8 /* of the heap: the free pages that a dense slab may pass over */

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
static struct taken_run take_huge_page(size_t most_below)
{
    struct taken_run taken =
        bsi_central_take(&(struct page_request){HUGE_PAGES, HUGE_PAGES, HUGE_PAGES, most_below});
    if (!taken.run)
        return taken;
    bsi_note_huge_page();
    bsi_os_allow_huge_pages(taken.run->start, HUGE_BYTES, true);
    if (!bsi_os_populate(taken.run->start, HUGE_BYTES))
        *(volatile char *)taken.run->start = 0;
    bsi_advise(taken.run->start, HUGE_BYTES);
    return taken;
}

static struct taken_run take_small_page(void)
{
    struct taken_run taken = bsi_central_take(&(struct page_request){1, 1, 1, SIZE_MAX});
    if (taken.clean_pages)
        bsi_os_populate(taken.run->start, PAGE_BYTES);
    return taken;
}

/*
 * A dirty page or a huge one may pass over lower free pages, but only while those are few. A
 * process gets no huge page until it has filled as much in small ones.
 */
struct taken_run bsi_huge_take(unsigned pool)
{
    size_t held = pages_for(bsi_held_bytes());
    size_t most_below = held + held / PASSED_SHARE + 2 * HUGE_PAGES;
    struct taken_run taken = bsi_central_take_dirty_page(most_below);
    if (taken.run)
        return taken;
    bool has_filled_one = pages_taken++ >= HUGE_PAGES;
    taken.run = swap_rest(NULL);
    if (!taken.run && has_filled_one && uses_huge_pages() && bsi_purge_bound() >= HUGE_PAGES)
        taken = take_huge_page(most_below);
    if (!taken.run)
        return take_small_page();
    struct page *others = split_run(taken.run, 1);
    if (!taken.dirty) /* the rest is handed out as zeros */
        others = swap_rest(others);
    if (others)
        pool_give(&bsi_pools[pool], others);
    return taken;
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
    return bsi_central_release(run);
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
    bsi_note_huge_page();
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
        bsi_os_split_huge_pages((void *)from, page_size);
    if (to % HUGE_BYTES && !(splits_first && from / HUGE_BYTES == to / HUGE_BYTES))
        bsi_os_split_huge_pages((void *)(to - page_size), page_size);
    return bsi_os_purge(start, bytes);
}
