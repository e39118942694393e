#include "heap/spare.h"

#include <string.h>

enum {
    MOST_SPARE_PAGES = 2 * LONGEST_SPARE
};

struct page *bsi_run_take(size_t count, size_t alignment, size_t zeroed_bytes)
{
    struct thread *thread = bsi_self;
    if (thread->bins)
        thread->spares_wanted = (unsigned)min_u64(thread->spares_wanted + count, MOST_SPARE_PAGES);
    struct page *run = count <= LONGEST_SPARE && alignment == 1 ? thread->spares[count - 1] : NULL;
    if (!run) {
        bsi_spares_flush(thread); /* merged, they may spare us fresh memory */
        return bsi_pages_take(count, alignment, zeroed_bytes);
    }
    thread->spares[count - 1] = run->next;
    thread->spare_pages -= run->pages;
    if (zeroed_bytes)
        memset(run->start, 0, zeroed_bytes);
    return run;
}

void bsi_spares_flush(struct thread *thread)
{
    if (thread->spare_pages == 0)
        return;
    struct page *chain = NULL;
    for (size_t length = 0; length < LONGEST_SPARE; length++) {
        for (struct page *run; (run = thread->spares[length]); chain = run) {
            thread->spares[length] = run->next;
            run->next = chain;
        }
    }
    thread->spare_pages = 0;
    bsi_pages_give(chain);
}

void bsi_run_give(struct page *run)
{
    struct thread *thread = bsi_self;
    bool is_short = run->pages <= LONGEST_SPARE;
    bool is_wanted = run->pages <= thread->spares_wanted;
    if (is_short && (!is_wanted || thread->spare_pages + run->pages > MOST_SPARE_PAGES))
        bsi_spares_flush(thread);
    if (!is_short || !is_wanted) {
        run->next = NULL;
        bsi_pages_give(run);
        return;
    }
    run->next = thread->spares[run->pages - 1];
    thread->spares[run->pages - 1] = run;
    thread->spare_pages += run->pages;
    thread->spares_wanted -= run->pages;
}
