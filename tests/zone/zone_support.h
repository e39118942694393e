/* What the zone's tests share. */
#ifndef TESTS_ZONE_SUPPORT_H
#define TESTS_ZONE_SUPPORT_H

#include <buddyslab/zone.h>

#include "support.h"

enum {
    KIB = 1 << 10,
    MIB = 1 << 20
};

/* Dirty memory that ends at a guard page. */
static inline char *dirty_memory(size_t size)
{
    size_t rounded = (size + 7) / 8 * 8;
    return (char *)memset(before_guard_page(rounded), 0xa5, rounded) + (rounded - size);
}

static inline bs_zone *make_zone(size_t size, size_t flags)
{
    bs_zone *zone = bs_zone_init(dirty_memory(size), size, &(bs_zone_config){.flags = flags});
    REQUIRE(zone);
    return zone;
}

/* A lock for one thread, which fails the test if it is taken twice or not held when dropped. */
static inline void strict_lock(void *held)
{
    REQUIRE(!*(bool *)held);
    *(bool *)held = true;
}

static inline void strict_unlock(void *held)
{
    REQUIRE(*(bool *)held);
    *(bool *)held = false;
}

static inline bs_zone_stats stats_of(const bs_zone *zone)
{
    bs_zone_stats stats;
    bs_zone_get_stats(zone, &stats);
    return stats;
}

#endif
