/* Open addressing with linear probing, at most half full. */
#include "arena/map.h"

#include <stdlib.h>

#include "core/bits.h"

enum {
    FIRST_CAPACITY = 16
};

/* Keys are often multiples of a large power of two, so every bit is stirred in. */
static size_t home_of(const struct map *map, uint64_t key)
{
    const uint64_t golden_ratio = UINT64_C(0x9e3779b97f4a7c15);
    key *= golden_ratio;
    return (size_t)(((key ^ key >> 32) * golden_ratio) >> (64 - lowest_bit(map->capacity)));
}

/* Where the key is, or else where it would go. */
static size_t find(const struct map *map, uint64_t key)
{
    size_t index = home_of(map, key);
    while (map->entries[index].value && map->entries[index].key != key)
        index = (index + 1) & (map->capacity - 1);
    return index;
}

uintptr_t bsi_map_get(const struct map *map, uint64_t key)
{
    return map->count ? map->entries[find(map, key)].value : 0;
}

void bsi_map_put(struct map *map, uint64_t key, uintptr_t value)
{
    BSI_ASSERT(value && !bsi_map_get(map, key) && 2 * (map->count + 1) <= map->capacity);
    map->entries[find(map, key)] = (struct map_entry){key, value};
    map->count++;
}

bool bsi_map_reserve(struct map *map, size_t more)
{
    size_t needed = 2 * (map->count + more);
    if (needed <= map->capacity)
        return true;
    struct map grown = {.capacity = (size_t)bit(log2_up(max_u64(needed, FIRST_CAPACITY)))};
    grown.entries = calloc(grown.capacity, sizeof *grown.entries);
    if (!grown.entries)
        return false;
    for (size_t index = 0; index < map->capacity; index++)
        if (map->entries[index].value)
            bsi_map_put(&grown, map->entries[index].key, map->entries[index].value);
    free(map->entries);
    *map = grown;
    return true;
}

/* Later entries of the same probe run move up into the gap, so no tombstone is left. */
void bsi_map_remove(struct map *map, uint64_t key)
{
    if (!bsi_map_get(map, key))
        return;
    size_t mask = map->capacity - 1;
    size_t gap = find(map, key);
    for (size_t next = (gap + 1) & mask; map->entries[next].value; next = (next + 1) & mask) {
        if (((next - home_of(map, map->entries[next].key)) & mask) >= ((next - gap) & mask)) {
            map->entries[gap] = map->entries[next];
            gap = next;
        }
    }
    map->entries[gap].value = 0;
    map->count--;
}

void bsi_map_clear(struct map *map)
{
    free(map->entries);
    *map = (struct map){0};
}
