/* A hash table from 64-bit keys to values that are not 0. All zeros is an empty one. */
#ifndef BSI_MAP_H
#define BSI_MAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct map_entry {
    uint64_t key;
    uintptr_t value; /* 0: unused */
};

struct map {
    struct map_entry *entries;
    size_t capacity; /* 0 or a power of two */
    size_t count;
};

/* 0 if the key is absent. */
uintptr_t bsi_map_get(const struct map *map, uint64_t key);

/* Makes sure that `more` new keys can be put. False if there is no memory for that. */
bool bsi_map_reserve(struct map *map, size_t more);

/* The key is new, and has room reserved. */
void bsi_map_put(struct map *map, uint64_t key, uintptr_t value);

void bsi_map_remove(struct map *map, uint64_t key);

void bsi_map_clear(struct map *map);

#endif
