/*
 * The shared pages are cheap to reach until threads take turns at them. A thread that then has
 * to fetch again what it gave back earns room to keep it, from a budget for all threads.
 */
#include "heap/slabs/spare.h"

#include <string.h>

#define MOST_EARNED (16 * MIB / PAGE_BYTES)
#define BUDGET (64 * MIB / PAGE_BYTES)

enum {
    BASE_ROOM = 2 * LONGEST_SPARE
};

static struct {
    _Alignas(64) _Atomic(const struct spares *) last_taker;
    _Atomic size_t earned;
} shared;

static size_t room_of(const struct spares *spares)
{
    return BASE_ROOM + spares->earned;
}

static void give_all(struct spares *spares)
{
    if (spares->pages == 0)
        return;
    struct page *chain = NULL;
    for (size_t length = 0; length < LONGEST_SPARE; length++) {
        for (struct page *run; (run = spares->runs[length]); chain = run) {
            spares->runs[length] = run->next;
            run->next = chain;
        }
    }
    spares->given = min_u64(spares->given + spares->pages, MOST_EARNED);
    spares->pages = 0;
    bsi_pages_give(chain);
}

static void note_miss(struct spares *spares, size_t count)
{
    size_t regretted = min_u64(count, spares->given);
    spares->given -= regretted;
    if (RELAXED_LOAD(shared.last_taker) == spares)
        return;
    RELAXED_STORE(shared.last_taker, spares);
    size_t more = min_u64(regretted, MOST_EARNED - spares->earned);
    size_t earned = RELAXED_LOAD(shared.earned);
    if (more && earned + more <= BUDGET &&
        atomic_compare_exchange_strong(&shared.earned, &earned, earned + more))
        spares->earned += more;
}

struct page *bsi_run_take(const struct run_wish *wish)
{
    if (!bsi_self->bins)
        return bsi_pages_take(wish);
    struct spares *spares = &bsi_self->spares;
    size_t count = wish->pages;
    spares->wanted = min_u64(spares->wanted + count, room_of(spares));
    bool is_short = count <= LONGEST_SPARE && wish->alignment == 1;
    struct page *run = is_short ? spares->runs[count - 1] : NULL;
    if (!run) {
        if (is_short)
            note_miss(spares, count);
        if (!is_short || spares->pages > spares->earned)
            give_all(spares); /* merged, they may spare us fresh memory */
        return bsi_pages_take(wish);
    }
    spares->runs[count - 1] = run->next;
    spares->pages -= count;
    if (wish->zeroed_bytes)
        memset(run->start, 0, wish->zeroed_bytes);
    return run;
}

void bsi_run_give(struct page *run)
{
    struct spares *spares = &bsi_self->spares;
    bool is_short = run->pages <= LONGEST_SPARE;
    bool is_wanted = run->pages <= spares->wanted;
    if (is_short && (!is_wanted || spares->pages + run->pages > room_of(spares)))
        give_all(spares);
    if (!is_short || !is_wanted) {
        run->next = NULL;
        bsi_pages_give(run);
        return;
    }
    run->next = spares->runs[run->pages - 1];
    spares->runs[run->pages - 1] = run;
    spares->pages += run->pages;
    spares->wanted -= run->pages;
}

void bsi_spares_flush(struct thread *thread)
{
    if (!thread->bins)
        return;
    give_all(&thread->spares);
    atomic_fetch_sub(&shared.earned, thread->spares.earned);
    thread->spares = (struct spares){0};
}
