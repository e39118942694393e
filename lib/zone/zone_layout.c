/*
 * Sharing memory out between blocks and their table; zone_state.h has the picture. Every part of
 * the table grows in small steps with the memory, so that more memory never holds less.
 */
#include "zone/zone_state.h"

enum {
    SMALLEST_PAGE = 256,
    USUAL_PAGE = 4096,
    LARGEST_PAGE = 65536,
    BYTES_PER_CACHE = 65536,
    FEWEST_USUAL_CACHES = 4,
    MOST_USUAL_CACHES = 256,
    MOST_CACHES = 1 << OWNER_BITS,
    KIB_GRAINS = 1024 / GRAIN
};

/* What a stretch's table depends on, beside its grains. */
struct plan {
    unsigned page_order;
    bool has_spares;
    size_t header_size; /* the structures at its start */
};

static size_t clamp(size_t value, size_t least, size_t most)
{
    return value < least ? least : value > most ? most : value;
}

/* Near four times the square root of the memory, which balances slabs' waste against the table. */
static size_t usual_page_size(size_t size)
{
    size_t order = last_one(2 * clamp(size, 1, 1 << 30) - 1);
    return clamp((size_t)4 << order / 2, SMALLEST_PAGE, USUAL_PAGE);
}

/* Stacks, and all orders, start near 780 KiB. They are 30 deep at 1 MiB, and then grow slowly. */
static size_t spare_depth_for(const struct plan *plan, size_t grains)
{
    size_t kib = grains / KIB_GRAINS;
    if (!plan->has_spares || kib < 772)
        return 0;
    return clamp((kib - 772) / 4, 0, clamp(29 + kib / 544, 0, UINT8_MAX));
}

static size_t pages_size(const struct plan *plan, size_t grains)
{
    return ((grains >> plan->page_order) + 3) * sizeof(struct page);
}

static size_t table_size(const struct plan *plan, size_t grains)
{
    size_t depth = spare_depth_for(plan, grains);
    return plan->header_size + bsi_runs_table_size(grains, plan->page_order, depth > 0) +
           pages_size(plan, grains) +
           (depth ? sizeof(struct spares) + depth * SPARE_SIZES * sizeof(uint32_t) : 0);
}

/* The table is zeros. */
static void start_stretch(bs_zone *zone, struct stretch *stretch, const struct plan *plan,
                          uintptr_t start, size_t grains)
{
    uintptr_t table = (uintptr_t)stretch + plan->header_size;
    stretch->spare_depth = (uint8_t)spare_depth_for(plan, grains);
    stretch->runs.page_order = (uint8_t)plan->page_order;
    stretch->runs.all_orders = stretch->spare_depth > 0;
    bsi_runs_start(&stretch->runs, (void *)table, start / GRAIN, grains);
    table += bsi_runs_table_size(grains, plan->page_order, stretch->runs.all_orders);
    stretch->origin = stretch->runs.skew * GRAIN;
    stretch->pages = (struct page *)table;
    if (stretch->spare_depth)
        stretch->spares = (struct spares *)(table + pages_size(plan, grains));
    stretch->banks = BS_BANK_DEFAULT;
    zone->total_grains += grains;
    zone->free_grains += grains;
    zone->least_free += grains;
    zone->least_unused += grains;
}

/* The memory that the caller gave, and what becomes of it. */
struct parts {
    uintptr_t memory;
    size_t size;
    void *table;
    uintptr_t start; /* of the blocks */
    size_t grains;
};

/*
 * The more table, the fewer grains it has to describe, so the boundary is found by bisection.
 * Clears the table, unless the memory is too small.
 */
static bool divide(const struct plan *plan, size_t flags, page_number first_page,
                   struct parts *parts)
{
    if (parts->size < BS_ZONE_MARGIN + 2 * GRAIN)
        return false;
    uintptr_t table = (parts->memory + BS_ZONE_MARGIN + GRAIN - 1) / GRAIN * GRAIN;
    uintptr_t end = (parts->memory + parts->size) / GRAIN * GRAIN;
    size_t room = (end - table) / GRAIN;
    parts->grains = 0;
    for (size_t step = SIZE_MAX / GRAIN / 2 + 1; step > 0; step /= 2) {
        size_t grains = parts->grains + step;
        if (grains < room && (grains >> plan->page_order) + 3 <= UINT32_MAX - first_page &&
            table_size(plan, grains) <= (room - grains) * GRAIN)
            parts->grains = grains;
    }
    parts->table = (void *)table;
    parts->start = end - parts->grains * GRAIN;
    if (parts->grains > 0 && !(flags & BS_ZONE_ZEROED))
        memset(parts->table, 0, table_size(plan, parts->grains));
    return parts->grains > 0;
}

BSI_TINY void note_given(struct stretch *stretch, uintptr_t memory, size_t size)
{
    stretch->lead = (uint8_t)((uintptr_t)stretch - memory);
    stretch->trail = (memory + size) % GRAIN;
}

/* Whether any of the memory that was given for the stretch lies in the `size` bytes at `memory`. */
static bool overlaps(const struct stretch *stretch, uintptr_t memory, size_t size)
{
    uintptr_t given = (uintptr_t)stretch - stretch->lead;
    uintptr_t end = grain_address(stretch, stretch->runs.end) + stretch->trail;
    return memory - given < end - given || given - memory < size;
}

static bool is_addressable(const void *memory, size_t size)
{
    return memory && size <= 0 - (uintptr_t)memory;
}

static bool is_good_config(const bs_zone_config *config)
{
    size_t page_size = config->page_size;
    return (page_size == 0 || clamp(page_size, SMALLEST_PAGE, LARGEST_PAGE) == page_size) &&
           !(page_size & (page_size - 1)) && config->max_caches <= MOST_CACHES &&
           !config->lock == !config->unlock &&
           !(config->flags & ~(size_t)(BS_ZONE_BOUNDED | BS_ZONE_ZEROED));
}

/* The bytes for the usual number of caches. Room for each is set aside a grain at a time. */
static size_t usual_cache_bytes(size_t size)
{
    size_t covered =
        clamp(size, FEWEST_USUAL_CACHES * BYTES_PER_CACHE, MOST_USUAL_CACHES * BYTES_PER_CACHE);
    return covered / 256 * sizeof(bs_zone_cache) / (BYTES_PER_CACHE / 256);
}

bs_zone *bs_zone_init(void *memory, size_t size, const bs_zone_config *config)
{
    static const bs_zone_config defaults = {NULL, NULL, NULL, 0, 0, 0};
    config = config ? config : &defaults;
    if (!is_addressable(memory, size) || !is_good_config(config))
        return NULL;
    size_t page_size = config->page_size ? config->page_size : usual_page_size(size);
    size_t cache_bytes =
        config->max_caches ? config->max_caches * sizeof(bs_zone_cache) : usual_cache_bytes(size);
    struct plan plan = {(unsigned)last_one(page_size / GRAIN), !(config->flags & BS_ZONE_BOUNDED),
                        sizeof(bs_zone) + (size_t)align_up(cache_bytes, sizeof(word_t))};
    struct parts parts;
    parts.memory = (uintptr_t)memory;
    parts.size = size;
    if (!divide(&plan, config->flags, 1, &parts))
        return NULL;
    bs_zone *zone = parts.table;
    start_stretch(zone, &zone->stretch, &plan, parts.start, parts.grains);
    zone->stretch.first_page = 1;
    note_given(&zone->stretch, parts.memory, size);
    zone->lock = config->lock;
    zone->unlock = config->unlock;
    zone->context = config->context;
    zone->max_caches = (uint32_t)clamp(cache_bytes / sizeof(bs_zone_cache), 0, MOST_CACHES - 1);
    zone->flags = (uint8_t)config->flags;
    choose_path(zone);
    return zone;
}

static bs_status add_stretch(bs_zone *zone, uintptr_t memory, size_t size)
{
    struct stretch *last = &zone->stretch;
    for (;; last = last->next) {
        if (overlaps(last, memory, size))
            return BS_IN_USE;
        if (!last->next)
            break;
    }
    page_number first_page = last->first_page + (page_number)page_count(last);
    struct plan plan = {last->runs.page_order, !is_bounded(zone), sizeof *last};
    struct parts parts;
    parts.memory = memory;
    parts.size = size;
    if (!divide(&plan, zone->flags, first_page, &parts))
        return BS_TRUNCATED;
    struct stretch *stretch = parts.table;
    start_stretch(zone, stretch, &plan, parts.start, parts.grains);
    stretch->first_page = first_page;
    note_given(stretch, memory, size);
    bsi_zone_poison(zone, parts.start, stretch_bytes(stretch));
    last->next = stretch;
    return BS_OK;
}

bs_status bs_zone_add(bs_zone *zone, void *memory, size_t size)
{
    if (!is_addressable(memory, size))
        return BS_BAD_ARGUMENT;
    zone_lock(zone);
    bs_status status = add_stretch(zone, (uintptr_t)memory, size);
    zone_unlock(zone);
    return status;
}

static void note_banks(bs_zone *zone)
{
    choose_path(zone);
    if (zone->layer && zone->layer->note_banks)
        zone->layer->note_banks(zone);
}

bs_status bs_zone_set_banks(bs_zone *zone, const void *memory, unsigned banks)
{
    zone_lock(zone);
    struct stretch *stretch = &zone->stretch;
    while (stretch && !overlaps(stretch, (uintptr_t)memory, 1))
        stretch = stretch->next;
    if (stretch) {
        stretch->banks = banks;
        note_banks(zone);
    }
    zone_unlock(zone);
    return stretch ? BS_OK : BS_FOREIGN;
}

void bs_zone_set_last_resort(bs_zone *zone, unsigned banks)
{
    zone_lock(zone);
    zone->last_resort = banks;
    note_banks(zone);
    zone_unlock(zone);
}

static struct plan bare_plan(size_t size)
{
    return (struct plan){(unsigned)last_one(usual_page_size(size) / GRAIN), false, sizeof(bs_zone)};
}

size_t bsi_zone_bare_size(size_t size)
{
    struct plan plan = bare_plan(size);
    return table_size(&plan, size / GRAIN);
}

bs_zone *bsi_zone_start_bare(void *table, uintptr_t start, size_t size)
{
    bs_zone *zone = table;
    struct plan plan = bare_plan(size);
    start_stretch(zone, &zone->stretch, &plan, start, size / GRAIN);
    zone->flags = BS_ZONE_BOUNDED;
    choose_path(zone);
    return zone;
}
