/*
 * A processor's handle: a list of waiting loans (ledger.h) for each kind of thing. A kind is a
 * length of short block, the page, or a cache. The lists share one pool of nodes in the handle, so
 * no link lies in the memory that they stand for.
 *
 * Only the processor that is using the handle touches it, except that anyone may read `held`. The
 * zone's lock is taken to move a batch in or out. A constructor, destructor or handler may use the
 * handle from inside such a call, so these hold whenever the lock is not held:
 *
 *     each node is on one list, or unused; `loans` counts those on lists
 *     held = the bytes of the listed loans <= the limit that the handle was made with
 */
#include "zone/ledger.h"

enum {
    BATCH = 64, /* a call gives back this many loans at most, and takes under twice as many */
    BYTES_PER_NODE = 256, /* of the limit */
    USUAL_LIMIT = 1 << 20,
    USUAL_SHARE = 32,           /* the usual limit is no more than this part of the zone */
    SCARCE_SHARE = 8,           /* a batch is no more than this part of the unused memory */
    HANDLE_MARGIN = CACHE_LINE, /* before and after a handle, in its block */
    NO_KIND = 0                 /* of a block that is not short. Its list stays empty */
};

struct node {
    struct node *next;
    struct ledger_word *word;
    uintptr_t address;
};

struct bs_zone_cpu {
    bs_zone *zone;
    struct ledger *ledgers; /* NULL if the zone does not lend */
    struct node *unused;
    size_t held;
    size_t limit; /* 0 while the handle is waiting for the zone to find room */
    size_t loans;
    size_t nodes;
    size_t page_size;
    size_t max_caches;
    size_t hand; /* the kind that is trimmed next */
    struct node *lists[];
};

/* Lists */

BSI_TINY bool has_room(const bs_zone_cpu *cpu, size_t size)
{
    return cpu->unused && cpu->held + size <= cpu->limit;
}

BSI_TINY void push_loan(bs_zone_cpu *cpu, size_t kind, size_t size, struct ledger_word *word,
                        uintptr_t address)
{
    BSI_ASSERT(kind != NO_KIND && has_room(cpu, size));
    struct node *node = cpu->unused;
    cpu->unused = node->next;
    node->next = cpu->lists[kind];
    node->word = word;
    node->address = address;
    cpu->lists[kind] = node;
    cpu->loans++;
    ATOMIC_SET(cpu->held, cpu->held + size, RELAXED);
}

/* The node is good until the next push. */
BSI_TINY const struct node *pop_loan(bs_zone_cpu *cpu, size_t kind, size_t size)
{
    struct node *node = cpu->lists[kind];
    BSI_ASSERT(node && cpu->loans > 0 && cpu->held >= size);
    cpu->lists[kind] = node->next;
    node->next = cpu->unused;
    cpu->unused = node;
    cpu->loans--;
    ATOMIC_SET(cpu->held, cpu->held - size, RELAXED);
    return node;
}

static bs_zone_cache *cache_of_kind(const bs_zone_cpu *cpu, size_t kind)
{
    return kind >= USE_FIRST_CACHE ? &cpu->zone->caches[kind - USE_FIRST_CACHE] : NULL;
}

/* At least max_caches for a cache of another zone. */
BSI_TINY size_t index_of_cache(const bs_zone_cpu *cpu, const bs_zone_cache *cache)
{
    return ((uintptr_t)cache - (uintptr_t)cpu->zone->caches) / sizeof *cache;
}

/* Batches. The lock is held. */

static size_t kinds_seen(const bs_zone_cpu *cpu)
{
    return USE_FIRST_CACHE + cpu->zone->caches_seen;
}

/* Gives the zone a loan from the first list that has one, from the hand on. Some list has. */
static void give_back_one(bs_zone_cpu *cpu)
{
    while (!cpu->lists[cpu->hand])
        cpu->hand = cpu->hand + 1 < kinds_seen(cpu) ? cpu->hand + 1 : 0;
    size_t kind = cpu->hand;
    size_t size = kind < USE_PAGE    ? kind * GRAIN
                  : kind == USE_PAGE ? cpu->page_size
                                     : cache_of_kind(cpu, kind)->stride;
    bsi_ledger_give_back(cpu->zone, pop_loan(cpu, kind, size)->address);
}

/* Gives back a batch, or less if that leaves the handle half empty. */
static void trim(bs_zone_cpu *cpu)
{
    for (size_t count = 0;
         count < BATCH && (cpu->held > cpu->limit / 2 || cpu->loans > cpu->nodes / 2); count++)
        give_back_one(cpu);
}

/* The kinds that the handle holds share half of it equally. */
static size_t batch_for(const bs_zone_cpu *cpu, size_t size)
{
    size_t shares = 2;
    for (size_t kind = 0; kind < kinds_seen(cpu); kind++)
        shares += cpu->lists[kind] ? 2 : 0;
    size_t unused = (cpu->zone->free_grains + cpu->zone->idle_grains) * GRAIN;
    size_t bytes = (size_t)min_u64(cpu->limit / shares, unused / SCARCE_SHARE);
    return (size_t)min_u64(min_u64(bytes / size, cpu->nodes / shares), BATCH);
}

/* One attempt, which makes no room. A cache's constructor may run, without the lock. */
static uintptr_t take_one(bs_zone_cpu *cpu, size_t kind, size_t size)
{
    bs_zone_cache *cache = cache_of_kind(cpu, kind);
    if (cache)
        return bsi_zone_take_object(cache);
    struct request request =
        kind == USE_PAGE ? pages_request(cpu->zone, size) : block_request(size, BS_BANK_DEFAULT);
    avoid_last_resort(cpu->zone, &request);
    uintptr_t address = bsi_zone_take(cpu->zone, &request);
    note_extremes(cpu->zone);
    return address;
}

static struct ledger_word *lend_to(bs_zone_cpu *cpu, size_t kind, size_t size, uintptr_t address)
{
    if (kind == NO_KIND)
        return NULL;
    return bsi_ledger_lend(cpu->zone, address, size, kind < USE_PAGE ? USE_SHORT : kind);
}

/* No constructor runs for an object that nobody has asked for: it may cost far more than that. */
static bool may_take_ahead(const bs_zone_cpu *cpu, size_t kind, size_t size)
{
    const bs_zone_cache *cache = cache_of_kind(cpu, kind);
    return has_room(cpu, size) && !(cache && cache->construct && !cache->partial && !cache->empty);
}

/* Whether the next loan is likely to share a line of the ledger with the one at `address`. */
static bool leaves_line_open(const bs_zone_cache *cache, uintptr_t previous, uintptr_t address,
                             size_t size)
{
    if (cache)
        return cache->partial;
    return address == previous + size && address % LINE_SPAN + size < LINE_SPAN;
}

/*
 * Lists the rest of a batch. It goes on to the end of a line of the ledger, as two processors that
 * share one slow each other down.
 */
static void refill_list(bs_zone_cpu *cpu, size_t kind, size_t size, uintptr_t previous)
{
    size_t batch = batch_for(cpu, size);
    if (cpu->held + batch * size > cpu->limit || cpu->loans + batch > cpu->nodes)
        trim(cpu);
    bool goes_on = false;
    for (size_t count = 1; count < batch || (goes_on && count < 2 * batch); count++) {
        uintptr_t address = may_take_ahead(cpu, kind, size) ? take_one(cpu, kind, size) : 0;
        if (!address)
            return;
        struct ledger_word *word = lend_to(cpu, kind, size, address);
        if (!word) {
            bsi_ledger_give_back(cpu->zone, address);
            return;
        }
        push_loan(cpu, kind, size, word, address);
        goes_on = leaves_line_open(cache_of_kind(cpu, kind), previous, address, size);
        previous = address;
    }
}

/* Allocating */

/* The handle holds nothing meanwhile, so all that a handler frees through it reaches the zone. */
static void *alloc_when_short(bs_zone_cpu *cpu, size_t kind, size_t size)
{
    size_t limit = cpu->limit;
    bs_zone_cpu_drain(cpu);
    cpu->limit = 0;
    void *block = kind > USE_PAGE    ? bs_zone_cache_alloc(cache_of_kind(cpu, kind))
                  : kind == USE_PAGE ? bs_zone_alloc_pages(cpu->zone, 1)
                                     : bs_zone_alloc(cpu->zone, size);
    cpu->limit = limit;
    return block;
}

static BSI_NOINLINE void *alloc_with_lock(bs_zone_cpu *cpu, size_t kind, size_t size)
{
    if (!cpu->ledgers)
        return alloc_when_short(cpu, kind, size);
    size_t extent = grains_for(size) * GRAIN;
    zone_lock(cpu->zone);
    uintptr_t address = take_one(cpu, kind, size);
    struct ledger_word *word = address ? lend_to(cpu, kind, extent, address) : NULL;
    if (word) {
        refill_list(cpu, kind, extent, address);
        set_out(word, address);
    }
    zone_unlock(cpu->zone);
    return address ? (void *)address : alloc_when_short(cpu, kind, size);
}

BSI_TINY void *alloc_listed(bs_zone_cpu *cpu, size_t kind, size_t size)
{
    const struct node *node = pop_loan(cpu, kind, size);
    uintptr_t address = node->address;
    set_out(node->word, address);
    return (void *)address;
}

void *bs_zone_cpu_alloc(bs_zone_cpu *cpu, size_t size)
{
    size_t kind = size <= SHORT_GRAINS * GRAIN ? grains_for(size) : NO_KIND;
    return BSI_LIKELY(cpu->lists[kind]) ? alloc_listed(cpu, kind, kind * GRAIN)
                                        : alloc_with_lock(cpu, kind, size);
}

void *bs_zone_cpu_alloc_page(bs_zone_cpu *cpu)
{
    return BSI_LIKELY(cpu->lists[USE_PAGE]) ? alloc_listed(cpu, USE_PAGE, cpu->page_size)
                                            : alloc_with_lock(cpu, USE_PAGE, cpu->page_size);
}

void *bs_zone_cpu_cache_alloc(bs_zone_cpu *cpu, bs_zone_cache *cache)
{
    size_t index = index_of_cache(cpu, cache), kind = USE_FIRST_CACHE + index;
    if (BSI_UNLIKELY(index >= cpu->max_caches))
        return bs_zone_cache_alloc(cache);
    return BSI_LIKELY(cpu->lists[kind]) ? alloc_listed(cpu, kind, cache->stride)
                                        : alloc_with_lock(cpu, kind, cache->stride);
}

/* Freeing. What is no loan, or no good, goes to the zone, which frees it or says what is wrong. */

static BSI_NOINLINE bs_status keep_with_lock(bs_zone_cpu *cpu, size_t kind, size_t size,
                                             struct ledger_word *word, uintptr_t address)
{
    zone_lock(cpu->zone);
    trim(cpu);
    if (has_room(cpu, size))
        push_loan(cpu, kind, size, word, address);
    else
        bsi_ledger_give_back(cpu->zone, address);
    zone_unlock(cpu->zone);
    return BS_OK;
}

BSI_TINY bs_status keep_loan(bs_zone_cpu *cpu, size_t kind, size_t size, struct ledger_word *word,
                             uintptr_t address)
{
    if (BSI_UNLIKELY(!has_room(cpu, size)))
        return keep_with_lock(cpu, kind, size, word, address);
    push_loan(cpu, kind, size, word, address);
    return BS_OK;
}

/*
 * For a free that has claimed a loan, but now sees another use in its page than just before. It is
 * a stale free, of an address that has been lent again in between.
 */
static BSI_NOINLINE bs_status undo_claim(struct ledger_word *word, uintptr_t address)
{
    set_out(word, address);
    return BS_ALREADY_FREE;
}

bs_status bs_zone_cpu_free(bs_zone_cpu *cpu, void *block)
{
    uintptr_t address = (uintptr_t)block;
    const struct ledger *ledger = open_ledger_at(cpu->ledgers, address);
    if (BSI_UNLIKELY(!ledger))
        return bs_zone_free(cpu->zone, block);
    struct ledger_word *word = word_at(ledger, address);
    uint32_t *use = use_at(ledger, address);
    size_t seen = ATOMIC_GET(*use, RELAXED);
    if (BSI_UNLIKELY(seen > USE_PAGE || !claim(word, address)))
        return bs_zone_free(cpu->zone, block);
    if (BSI_UNLIKELY(ATOMIC_GET(*use, RELAXED) != seen))
        return undo_claim(word, address);
    size_t kind = seen == USE_PAGE ? USE_PAGE : short_loan_grains(word, address);
    return keep_loan(cpu, kind, seen == USE_PAGE ? cpu->page_size : kind * GRAIN, word, address);
}

/* No page has the use of a cache of another zone. */
bs_status bs_zone_cpu_cache_free(bs_zone_cpu *cpu, bs_zone_cache *cache, void *object)
{
    uintptr_t address = (uintptr_t)object;
    const struct ledger *ledger = open_ledger_at(cpu->ledgers, address);
    if (BSI_UNLIKELY(!ledger))
        return bs_zone_cache_free(cache, object);
    struct ledger_word *word = word_at(ledger, address);
    uint32_t *use = use_at(ledger, address);
    size_t kind = USE_FIRST_CACHE + index_of_cache(cpu, cache);
    if (BSI_UNLIKELY(ATOMIC_GET(*use, RELAXED) != kind || !claim(word, address)))
        return bs_zone_cache_free(cache, object);
    if (BSI_UNLIKELY(ATOMIC_GET(*use, RELAXED) != kind))
        return undo_claim(word, address);
    return keep_loan(cpu, kind, cache->stride, word, address);
}

/* The handle itself */

size_t bs_zone_cpu_held(const bs_zone_cpu *cpu)
{
    return ATOMIC_GET(cpu->held, RELAXED);
}

size_t bs_zone_cpu_drain(bs_zone_cpu *cpu)
{
    size_t bytes = cpu->held;
    while (cpu->loans > 0) {
        zone_lock(cpu->zone);
        for (size_t count = 0; count < BATCH && cpu->loans > 0; count++)
            give_back_one(cpu);
        zone_unlock(cpu->zone);
    }
    BSI_ASSERT(cpu->held == 0);
    return bytes;
}

static size_t limit_for(bs_zone *zone, size_t asked)
{
    zone_lock(zone);
    size_t total = may_lend(zone) ? zone->total_grains * GRAIN : 0;
    zone_unlock(zone);
    return (size_t)(asked ? min_u64(asked, total) : min_u64(USUAL_LIMIT, total / USUAL_SHARE));
}

/* The handle's block is a loan that waits for ever, as a ledger's is. */
bs_zone_cpu *bs_zone_cpu_create(bs_zone *zone, size_t limit)
{
    limit = limit_for(zone, limit);
    size_t kinds = USE_FIRST_CACHE + zone->max_caches, nodes = limit / BYTES_PER_NODE;
    size_t bytes =
        sizeof(bs_zone_cpu) + kinds * sizeof(struct node *) + nodes * sizeof(struct node);
    size_t size = grains_for(bytes + 2 * HANDLE_MARGIN) * GRAIN;
    char *block = bs_zone_aligned_alloc(zone, CACHE_LINE, size);
    if (!block)
        return NULL;
    bs_zone_cpu *cpu = memset(block + HANDLE_MARGIN, 0, bytes);
    cpu->zone = zone;
    cpu->limit = limit;
    cpu->page_size = page_size_of(zone);
    cpu->max_caches = zone->max_caches;
    for (struct node *node = (void *)&cpu->lists[kinds]; cpu->nodes < nodes; cpu->nodes++) {
        node->next = cpu->unused;
        cpu->unused = node++;
    }
    zone_lock(zone);
    bool lends = may_lend(zone);
    if (lends && (cpu->ledgers = bsi_ledgers_open(zone)))
        bsi_ledger_lend(zone, (uintptr_t)block, size, USE_SHORT);
    zone_unlock(zone);
    if (!lends || cpu->ledgers)
        return cpu;
    bs_zone_free(zone, block);
    return NULL;
}

void bs_zone_cpu_destroy(bs_zone_cpu *cpu)
{
    if (!cpu)
        return;
    bs_zone *zone = cpu->zone;
    char *block = (char *)cpu - HANDLE_MARGIN;
    if (!cpu->ledgers) {
        bs_zone_free(zone, block);
        return;
    }
    bs_zone_cpu_drain(cpu);
    zone_lock(zone);
    bsi_ledger_give_back(zone, (uintptr_t)block);
    bsi_ledgers_close(zone);
    zone_unlock(zone);
}
