/*
 * When a process writes to a huge page that it shares with a child or a parent, it gets a copy of
 * one system page. Once the other has gone, the huge page is partly unused, and the kernel frees
 * none of it until it is split. Only a huge page that is no longer shared can be split.
 *
 * So a fork leaves a canary: a system page that is written just before it, and is then shared for
 * just as long as the heap is. When a canary is no longer shared, the heap is swept once.
 *
 * A later child shares the earlier canaries too, so they are a stack. Past its depth, a fork takes
 * the top canary from the fork before it. All of this is under the upkeep lock.
 */
#include "heap/pages/forked.h"

#include "heap/pages/direct.h"
#include "heap/pages/region.h"

enum {
    MOST_CANARIES = 16
};

static char *canaries;
static size_t canary_count;
static bool is_sweep_due; /* after the one under way, so that many forks cannot starve the top */
static uintptr_t swept_to = UINTPTR_MAX;

static char *top_canary(void)
{
    BSI_ASSERT(canary_count > 0 && canary_count <= MOST_CANARIES);
    return canaries + (canary_count - 1) * bsi_os_page_size();
}

void bsi_pages_before_fork(void)
{
    if (!RELAXED_LOAD(bsi_has_huge_pages) ||
        (!canaries && !(canaries = bsi_os_map_sparse(MOST_CANARIES * bsi_os_page_size()))))
        return;
    canary_count = min_u64(canary_count + 1, MOST_CANARIES);
    *top_canary() = 1;
}

void bsi_forked_look(void)
{
    for (; canary_count > 0 && !bsi_os_is_shared(top_canary()); canary_count--)
        is_sweep_due = true;
}

struct piece {
    uintptr_t from;
    uintptr_t to;
};

/* Keeps the lowest piece that is yet to be swept. It ends with a huge page, or it would split that.
 */
static void consider(void *lowest, const void *start, size_t bytes)
{
    struct piece *piece = lowest;
    uintptr_t from = max_u64((uintptr_t)start, swept_to);
    if (from < (uintptr_t)start + bytes && from < piece->from)
        *piece =
            (struct piece){from, min_u64((uintptr_t)start + bytes, align_up(from + 1, HUGE_BYTES))};
}

/* The piece may be unmapped meanwhile, or be someone else's. The advice changes no contents. */
bool bsi_pages_split_some(void)
{
    if (swept_to == UINTPTR_MAX) {
        if (!is_sweep_due)
            return false;
        is_sweep_due = false;
        swept_to = 0;
    }
    struct piece piece = {UINTPTR_MAX, UINTPTR_MAX};
    FOR_EACH_REGION (region)
        consider(&piece, page_address(region, 0), ACQUIRE_LOAD(region->mapped));
    bsi_direct_for_each(consider, &piece);
    if (piece.from < piece.to)
        bsi_os_split_huge_pages((void *)piece.from, piece.to - piece.from);
    swept_to = piece.to;
    return true;
}
