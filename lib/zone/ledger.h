/*
 * Ledgers let a handle check a free without the zone's lock.
 *
 * The zone lends blocks and objects to its handles. To the marks and the statistics a loan is just
 * a live block; only its stretch's ledger knows more. A ledger is itself a block of that stretch,
 * made when handles first need it and freed with the last of them. It has two bits for each grain:
 *
 *     last   a loan ends with this grain
 *     out    a loan starts here, and the caller has it. A loan without this bit is waiting
 *
 * and a use for each page, which says what the loans that start in it are.
 *
 *                  lend                 hand out
 *     not lent  --------->  waiting  ------------->  out
 *               <---------           <-------------
 *                  settle                 claim
 *
 * Invariants:
 *     a loan is a live block or object, and `last` is set at its last grain and at no other
 *     `out` is set only at the first grain of a loan
 *     a waiting loan has one keeper: the handle that lists it, or the call that lent or claimed it
 *
 * Only the keeper hands a loan out or settles it. Every free of a loan, through any handle or the
 * zone, starts with a claim, which clears `out` atomically. So of two frees only one can succeed,
 * and a free of any other address finds the bit clear and changes nothing.
 *
 * Memory orders:
 *     out         Any processor writes it, at any time. Handing out releases and a claim acquires,
 *                 so the claimant sees the `last` and the use that the loan was lent with.
 *     last, uses  Written under the zone's lock, and read without it; relaxed. While a loan lasts,
 *                 its bits and its page's use do not change. Before a claim they are only a hint.
 *     next        Set once, under the lock, with release; read with acquire.
 *     open_size   Written under the lock; relaxed. A free that reads a stale one is still right.
 * A ledger's other fields are constant, but for `handles`, which the lock guards.
 */
#ifndef BSI_ZONE_LEDGER_H
#define BSI_ZONE_LEDGER_H

#include "zone/atomics.h"
#include "zone/zone_state.h"

enum {
    CACHE_LINE = 64,
    LINE_SPAN = CACHE_LINE * 8 / 2 * GRAIN, /* the memory that a cache line of a ledger covers */
    SHORT_GRAINS = WORD_BITS /* the longest loan whose length `last` tells in two words */
};

/* The use of a page. Its first values are free for the lengths of short blocks, in grains. */
enum {
    USE_SHORT = 0,
    USE_PAGE = SHORT_GRAINS + 1,
    USE_FIRST_CACHE /* plus the cache's index */
};

struct ledger_word {
    word_t out;
    word_t last;
};

struct ledger {
    uintptr_t start; /* of the stretch's blocks */
    size_t size;
    size_t
        open_size; /* 0 while the stretch is not for ordinary requests, so that loans come home */
    uintptr_t origin; /* of grain 0; so aligned that a cache line of words covers 4 KiB */
    struct ledger_word *words;
    uint32_t *uses;
    struct ledger *next;
    unsigned page_shift;
    unsigned handles; /* in the first ledger only */
};

/* Guards and poison must see every call. */
BSI_TINY bool may_lend(const bs_zone *zone)
{
    return HAS_ATOMICS && !zone->checks;
}

/* The open ledger that covers `address`, from `ledger` on, or NULL. */
BSI_TINY struct ledger *open_ledger_at(struct ledger *ledger, uintptr_t address)
{
    while (BSI_LIKELY(ledger) &&
           BSI_UNLIKELY(address - ledger->start >= ATOMIC_GET(ledger->open_size, RELAXED)))
        ledger = ATOMIC_GET(ledger->next, ACQUIRE);
    return ledger;
}

/* An address's bit in this word is that of `address / GRAIN`. */
BSI_TINY struct ledger_word *word_at(const struct ledger *ledger, uintptr_t address)
{
    return &ledger->words[(address - ledger->origin) / GRAIN / WORD_BITS];
}

BSI_TINY uint32_t *use_at(const struct ledger *ledger, uintptr_t address)
{
    return &ledger->uses[(address - ledger->origin) >> ledger->page_shift];
}

BSI_TINY void set_out(struct ledger_word *word, uintptr_t address)
{
    BSI_ASSERT(!(ATOMIC_GET(word->out, RELAXED) & word_bit(address / GRAIN)));
    release_bit(&word->out, address / GRAIN);
}

/* Whether a loan that was out starts at `address`. It is then waiting, and the caller keeps it. */
BSI_TINY bool claim(struct ledger_word *word, uintptr_t address)
{
    return address % GRAIN == 0 && acquire_bit(&word->out, address / GRAIN);
}

/* The grains of a short loan that the caller keeps. */
BSI_TINY size_t short_loan_grains(struct ledger_word *word, uintptr_t address)
{
    size_t skipped = address / GRAIN % WORD_BITS;
    word_t ends = ATOMIC_GET(word->last, RELAXED) >> skipped;
    return ends ? first_one(ends) + 1
                : WORD_BITS - skipped + first_one(ATOMIC_GET(word[1].last, RELAXED)) + 1;
}

/* ledger.c. The lock is held on entry and on return. */

/*
 * Counts a new handle of a zone that may lend, and gives each ordinary stretch that has room for it
 * a ledger. Returns the first ledger, or NULL, with nothing counted, if there is none.
 */
struct ledger *bsi_ledgers_open(bs_zone *zone);

/* Undoes that. After the last handle, the loans that are out become ordinary blocks. */
void bsi_ledgers_close(bs_zone *zone);

/* Makes a waiting loan of a live block or object, and returns its word; NULL if it cannot. */
struct ledger_word *bsi_ledger_lend(bs_zone *zone, uintptr_t address, size_t size, size_t use);

/* Frees a waiting loan that the caller keeps, or a block that was never lent. Keeps the lock. */
void bsi_ledger_give_back(bs_zone *zone, uintptr_t address);

#endif
