/* Opening and closing ledgers, and the zone's own calls on loans. ledger.h has the rules. */
#include "zone/ledger.h"

enum {
    /* A ledger lies this far into its block, and ends as far before its end. */
    LEDGER_MARGIN = CACHE_LINE
};

_Static_assert(LEDGER_MARGIN >= BS_ZONE_MARGIN && sizeof(struct ledger) <= CACHE_LINE,
               "a ledger is safe from overruns, and its words start a cache line");

/* Loans */

/* The ledger that covers `address`, open or not; or NULL. */
static struct ledger *ledger_at(const bs_zone *zone, uintptr_t address)
{
    struct ledger *ledger = zone->ledgers;
    while (ledger && address - ledger->start >= ledger->size)
        ledger = ledger->next;
    return ledger;
}

static void flip_last(struct ledger *ledger, uintptr_t address, size_t size)
{
    uintptr_t last = address + size - GRAIN;
    struct ledger_word *word = word_at(ledger, last);
    ATOMIC_SET(word->last, ATOMIC_GET(word->last, RELAXED) ^ word_bit(last / GRAIN), RELAXED);
}

/* The ledger of a live block or object if that is a loan, and else NULL. */
static struct ledger *lender_of(const bs_zone *zone, uintptr_t address, size_t size)
{
    uintptr_t last = address + size - GRAIN;
    struct ledger *ledger = ledger_at(zone, address);
    return ledger && (ATOMIC_GET(word_at(ledger, last)->last, RELAXED) & word_bit(last / GRAIN))
               ? ledger
               : NULL;
}

static bool is_out(const struct ledger *ledger, uintptr_t address)
{
    return ATOMIC_GET(word_at(ledger, address)->out, RELAXED) & word_bit(address / GRAIN);
}

/*
 * Returns a new ledger, or NULL if the stretch has one, needs none or has no room. Its block is a
 * loan that waits for ever, so that no stray free can take it.
 */
static struct ledger *add_ledger(bs_zone *zone, struct stretch *stretch)
{
    uintptr_t start = grain_address(stretch, stretch->runs.first);
    if (!is_ordinary(zone, stretch) || ledger_at(zone, start))
        return NULL;
    uintptr_t origin = stretch->origin / LINE_SPAN * LINE_SPAN;
    size_t span = start + stretch_bytes(stretch) - origin;
    unsigned page_shift = stretch->runs.page_order + GRAIN_ORDER;
    size_t word_bytes = (span / LINE_SPAN + 1) * CACHE_LINE;
    size_t use_bytes = ((span >> page_shift) + 1) * sizeof(uint32_t);
    size_t size = grains_for(2 * LEDGER_MARGIN + CACHE_LINE + word_bytes + use_bytes) * GRAIN;
    size_t grain = bsi_runs_take_aligned(&stretch->runs, size / GRAIN, CACHE_LINE / GRAIN);
    if (!grain)
        return NULL;
    zone->free_grains -= size / GRAIN;
    note_extremes(zone);
    char *block = memset((void *)grain_address(stretch, grain), 0, size);
    struct ledger *ledger = (void *)(block + LEDGER_MARGIN);
    ledger->start = start;
    ledger->size = ledger->open_size = stretch_bytes(stretch);
    ledger->origin = origin;
    ledger->words = (void *)(block + LEDGER_MARGIN + CACHE_LINE);
    ledger->uses = (void *)(block + LEDGER_MARGIN + CACHE_LINE + word_bytes);
    ledger->page_shift = page_shift;
    flip_last(ledger, (uintptr_t)block, size);
    struct ledger **link = &zone->ledgers;
    while (*link)
        link = &(*link)->next;
    ATOMIC_SET(*link, ledger, RELEASE);
    return ledger;
}

struct ledger_word *bsi_ledger_lend(bs_zone *zone, uintptr_t address, size_t size, size_t use)
{
    struct ledger *ledger = open_ledger_at(zone->ledgers, address);
    if (!ledger && !(ledger = add_ledger(zone, stretch_at(zone, address))))
        return NULL;
    BSI_ASSERT(!lender_of(zone, address, size) && !is_out(ledger, address));
    flip_last(ledger, address, size);
    /* Other processors read this line at every free, so it is written only to change it. */
    if (ATOMIC_GET(*use_at(ledger, address), RELAXED) != use)
        ATOMIC_SET(*use_at(ledger, address), (uint32_t)use, RELAXED);
    return word_at(ledger, address);
}

void bsi_ledger_give_back(bs_zone *zone, uintptr_t address)
{
    struct place place;
    bs_status status = bsi_zone_find(zone, address, &place);
    BSI_ASSERT(status == BS_OK);
    struct ledger *ledger = lender_of(zone, address, place.size);
    BSI_ASSERT(!ledger || !is_out(ledger, address));
    if (ledger)
        flip_last(ledger, address, place.size);
    if (place.cache)
        bsi_zone_give_object(&place);
    else
        bsi_zone_give_block(zone, &place);
}

/* The layer */

static bs_status find_unless_waiting(const bs_zone *zone, uintptr_t address, struct place *place)
{
    bs_status status = bsi_zone_find(zone, address, place);
    if (status != BS_OK && status != BS_INTERIOR)
        return status;
    const struct ledger *ledger = lender_of(zone, place->address, place->size);
    return ledger && !is_out(ledger, place->address) ? BS_ALREADY_FREE : status;
}

/* A handle's free may have claimed it since it was found. */
static bool recall_loan(bs_zone *zone, const struct place *place)
{
    struct ledger *ledger = lender_of(zone, place->address, place->size);
    if (ledger && !claim(word_at(ledger, place->address), place->address))
        return false;
    if (ledger)
        flip_last(ledger, place->address, place->size);
    return true;
}

static bs_status free_lent(bs_zone *zone, uintptr_t address)
{
    struct place block;
    bs_status status = find_to_change(zone, address, NULL, &block);
    if (status == BS_OK)
        bsi_zone_give_block(zone, &block);
    return status;
}

static void open_ordinary(bs_zone *zone)
{
    for (struct ledger *ledger = zone->ledgers; ledger; ledger = ledger->next)
        ATOMIC_SET(ledger->open_size,
                   is_ordinary(zone, stretch_at(zone, ledger->start)) ? ledger->size : 0, RELAXED);
}

/* Whether the bits of `word` fit the live blocks and objects. */
static bool word_is_sound(const bs_zone *zone, const struct ledger *ledger, uintptr_t address)
{
    struct place place;
    struct ledger_word *word = word_at(ledger, address);
    for (word_t ends = ATOMIC_GET(word->last, RELAXED); ends; ends &= ends - 1) {
        uintptr_t last = address + first_one(ends) * GRAIN;
        bs_status status = bsi_zone_find(zone, last, &place);
        if ((status != BS_OK && status != BS_INTERIOR) ||
            place.address + place.size != last + GRAIN)
            return false;
    }
    for (word_t starts = ATOMIC_GET(word->out, RELAXED); starts; starts &= starts - 1)
        if (bsi_zone_find(zone, address + first_one(starts) * GRAIN, &place) != BS_OK ||
            lender_of(zone, place.address, place.size) != ledger)
            return false;
    return true;
}

static bool ledgers_are_sound(const bs_zone *zone)
{
    for (const struct ledger *ledger = zone->ledgers; ledger; ledger = ledger->next)
        for (size_t offset = 0; offset < ledger->start + ledger->size - ledger->origin;
             offset += WORD_BITS * GRAIN)
            if (!word_is_sound(zone, ledger, ledger->origin + offset))
                return false;
    return true;
}

static const struct layer lending = {.obtain = bsi_zone_obtain,
                                     .find = find_unless_waiting,
                                     .recall = recall_loan,
                                     .free = free_lent,
                                     .note_banks = open_ordinary,
                                     .is_sound = ledgers_are_sound};

/* Opening and closing */

struct ledger *bsi_ledgers_open(bs_zone *zone)
{
    BSI_ASSERT(may_lend(zone));
    do {
        bsi_zone_release_spares(zone);
        for (struct stretch *stretch = &zone->stretch; stretch; stretch = stretch->next)
            add_ledger(zone, stretch);
    } while (!zone->ledgers && zone->slab_calls && zone->slab_calls->reclaim(zone));
    if (zone->ledgers) {
        zone->ledgers->handles++;
        zone->layer = &lending;
        choose_path(zone);
    }
    return zone->ledgers;
}

void bsi_ledgers_close(bs_zone *zone)
{
    struct ledger *ledger = zone->ledgers;
    BSI_ASSERT(zone->layer == &lending && ledger->handles > 0);
    if (--ledger->handles > 0)
        return;
    zone->ledgers = NULL;
    zone->layer = NULL;
    choose_path(zone);
    for (struct ledger *next; ledger; ledger = next) {
        next = ledger->next;
        bsi_ledger_give_back(zone, (uintptr_t)ledger - LEDGER_MARGIN);
    }
}
