/* Random calls on a buddy agree with a map of who owns each unit. */
#include <buddyslab/buddy.h>

#include "support.h"

enum {
    UNITS = 700,
    FREE = 0,
    HOLE = -1
};

static const struct range {
    uint64_t base, unit;
    bool has_holes;
    uint64_t flags;
} ranges[] = {
    {0, 8, false, 0},
    {1, 8, false, 0},
    {0xfffff801, 8, false, 0},
    {UINT64_C(0x7ffffffffffff9c5), 8, false, 0},
    {0, 8, true, 0},
    {0x1003, 8, true, BS_BUDDY_EMPTY},
    {0 - UINT64_C(8) * UNITS, 8, true, BS_BUDDY_EMPTY},
    {0 - UINT64_C(1) * UNITS, 1, true, 0},
};

/* Units count from the first of the range. An owner is its block's first unit + 1. */
static struct {
    bs_buddy_config config;
    uint64_t origin; /* the address of unit 0 */
    int end, capacity;
    int owner[UNITS];
} map;

static bs_buddy *buddy;
static uint64_t seed;

static int draw(int limit)
{
    return (int)random_below(&seed, (uint64_t)limit);
}

static uint64_t bytes(int units)
{
    return (uint64_t)units * map.config.min_block;
}

static uint64_t address_of(int unit)
{
    return map.origin + bytes(unit);
}

/* Fewer bytes than a unit. */
static uint64_t some_bytes(void)
{
    return random_below(&seed, map.config.min_block);
}

static int units_within(uint64_t size)
{
    return (int)((size - (map.origin - map.config.base)) / map.config.min_block);
}

/* How many units from `unit` on, before the end, have this owner. */
static int stretch(int unit, int owner)
{
    int units = 0;
    while (unit + units < map.end && map.owner[unit + units] == owner)
        units++;
    return units;
}

static bool has_live(int unit, int end)
{
    while (unit < end && map.owner[unit] <= FREE)
        unit++;
    return unit < end;
}

static void set_owner(int unit, int units, int owner)
{
    while (units-- > 0)
        map.owner[unit + units] = owner;
}

static bool allows(const bs_buddy_request *request, int unit, int units, uint64_t alignment)
{
    return (address_of(unit) & (alignment - 1)) == 0 && address_of(unit) >= request->lowest &&
           address_of(unit + units) - 1 <= request->limit - 1;
}

/* The highest unit where the block could go, or -1. */
static int highest_place(const bs_buddy_request *request, int units, uint64_t alignment)
{
    int unit = map.end - 1;
    for (int run = 0; unit >= 0; unit--) {
        run = map.owner[unit] == FREE ? run + 1 : 0;
        if (run >= units && allows(request, unit, units, alignment))
            break;
    }
    return unit;
}

static void try_alloc(void)
{
    int units = (int)random_size(&seed, 7), power = 1;
    bs_buddy_request request = {bytes(units) - some_bytes(), bytes(1 << draw(7) * draw(2)), 0, 0,
                                0};
    while (power < units || bytes(power) < request.alignment)
        power *= 2;
    uint64_t address;
    bs_status status;
    int call = draw(4);
    if (call == 0) {
        status = bs_buddy_alloc(buddy, bytes(power) - some_bytes(), &address);
        request.alignment = bytes(units = power);
    } else if (call == 1) {
        status = bs_buddy_alloc_exact(buddy, request.size, request.alignment, &address);
    } else {
        int low = draw(map.capacity - 1);
        request.lowest = draw(2) ? address_of(low) + some_bytes() : 0;
        request.limit = draw(2) ? address_of(low + 1 + draw(map.capacity - low)) : 0;
        request.flags = (uint64_t)draw(4);
        status = bs_buddy_place(buddy, &request, &address);
    }
    int highest_power = highest_place(&request, power, bytes(power));
    if (status != BS_OK) {
        REQUIRE(status == BS_NO_SPACE && highest_power < 0);
        REQUIRE((request.flags & BS_PLACE_BOUNDED) ||
                highest_place(&request, units, request.alignment) < 0);
        return;
    }
    int unit = (int)((address - map.origin) / bytes(1));
    REQUIRE(address == address_of(unit) && allows(&request, unit, units, request.alignment));
    REQUIRE(stretch(unit, FREE) >= units);
    REQUIRE(!(request.flags & BS_PLACE_TOP_DOWN) || unit >= highest_power);
    set_owner(unit, units, unit + 1);
}

static void try_on_block(int unit, int units)
{
    int start = map.owner[unit] - 1;
    int length = stretch(start, start + 1);
    bs_buddy_block block;
    REQUIRE(bs_buddy_find(buddy, address_of(unit), &block) == BS_OK && block.live);
    REQUIRE(block.address == address_of(start) && block.size == bytes(length));
    REQUIRE(unit == start || bs_buddy_free(buddy, address_of(unit)) == BS_INTERIOR);
    int call = draw(5);
    if (call == 0) {
        bs_status status = bs_buddy_split(buddy, block.address, bytes(units) - some_bytes());
        REQUIRE(status == (units < length ? BS_OK : BS_BAD_ARGUMENT));
        set_owner(start + units, length - units, start + units + 1);
        return;
    }
    set_owner(start, length, FREE);
    if (call == 1) {
        bool fits = stretch(start, FREE) >= units;
        REQUIRE(bs_buddy_resize(buddy, block.address, bytes(units)) ==
                (fits ? BS_OK : BS_NO_SPACE));
        set_owner(start, fits ? units : length, start + 1);
    } else {
        REQUIRE(bs_buddy_free(buddy, block.address) == BS_OK);
    }
}

static void try_at(int unit)
{
    int units = (int)random_size(&seed, 6);
    if (map.owner[unit] > FREE) {
        try_on_block(unit, units);
        return;
    }
    REQUIRE(bs_buddy_free(buddy, address_of(unit)) ==
            (map.owner[unit] == HOLE ? BS_FOREIGN : BS_ALREADY_FREE));
    bool fits = stretch(unit, FREE) >= units;
    uint64_t late = some_bytes();
    REQUIRE(fits ==
            (bs_buddy_reserve(buddy, address_of(unit) + late, bytes(units) - late) == BS_OK));
    set_owner(unit, fits ? units : 0, unit + 1);
}

/* Both calls get bytes that start inside a unit, and that may cross the end. */
static void try_holes(void)
{
    int unit = draw(map.capacity);
    int units = (int)random_size(&seed, 7);
    int end = unit + units < map.capacity ? unit + units : map.capacity;
    uint64_t late = some_bytes();
    if (draw(3)) {
        REQUIRE(bs_buddy_add(buddy, address_of(unit) + late, bytes(units) - late) == BS_OK);
        for (unit += late > 0; unit < end; unit++)
            map.owner[unit] = map.owner[unit] == HOLE ? FREE : map.owner[unit];
        return;
    }
    bool busy = has_live(unit, end);
    REQUIRE(bs_buddy_exclude(buddy, address_of(unit) + late, bytes(units) - late) ==
            (busy ? BS_IN_USE : BS_OK));
    set_owner(unit, busy ? 0 : end - unit, HOLE);
}

static void try_set_size(void)
{
    static char before[4096];
    size_t image_size = bs_buddy_metadata_size(&map.config);
    memcpy(before, buddy, image_size);
    uint64_t size = map.config.max_size - random_below(&seed, map.config.max_size / 2) * draw(2);
    bool possible = !has_live(units_within(size), map.end);
    REQUIRE(bs_buddy_set_size(buddy, size) == (possible ? BS_OK : BS_IN_USE));
    REQUIRE(possible || memcmp(before, buddy, image_size) == 0);
    map.end = possible ? units_within(size) : map.end;
}

static void compare_with_the_walk(void)
{
    int unit = stretch(0, HOLE), run = 0, longest = 0;
    for (bs_buddy_block block = {0}; bs_buddy_walk(buddy, &block);) {
        int units = (int)(block.size / bytes(1));
        REQUIRE(block.address == address_of(unit));
        REQUIRE(stretch(unit, block.live ? unit + 1 : FREE) >= units);
        unit += units;
        unit += stretch(unit, HOLE);
    }
    REQUIRE(unit == map.end);
    for (unit = 0; unit < map.end; unit++) {
        run = map.owner[unit] == FREE ? run + 1 : 0;
        longest = run > longest ? run : longest;
    }
    REQUIRE(bs_buddy_largest_run(buddy) == bytes(longest));
}

START_TEST(random_calls_agree_with_a_map_of_owners)
{
    const struct range *range = &ranges[_i];
    map.config = (bs_buddy_config){range->base, 375 * range->unit + 1, UNITS * range->unit,
                                   range->unit, range->flags};
    map.origin = range->base + (0 - range->base) % range->unit;
    map.end = units_within(map.config.size);
    map.capacity = units_within(map.config.max_size);
    set_owner(0, UNITS, range->flags ? HOLE : FREE);
    size_t size = bs_buddy_metadata_size(&map.config);
    REQUIRE(!bs_buddy_init(memset(before_guard_page(size), 0xa5, size), size, &map.config, &buddy));
    seed = (uint64_t)_i;
    for (int step = 0; step < 6000; step++) {
        int choice = draw(10);
        if (choice == 0)
            try_set_size();
        else if (choice == 1 && range->has_holes)
            try_holes();
        else if (choice < 5)
            try_alloc();
        else
            try_at(draw(map.end));
        REQUIRE(bs_buddy_check(buddy) == BS_OK);
        if (step % 16 == 0)
            compare_with_the_walk();
    }
    ck_assert_int_eq(bs_buddy_set_size(buddy, map.config.max_size + 1), BS_NO_SPACE);
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, random_calls_agree_with_a_map_of_owners, ranges);
}

int main(void)
{
    return run_tests("buddy model", add_tests);
}
