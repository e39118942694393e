/* What the zone's tests share. */
#ifndef TESTS_ZONE_SUPPORT_H
#define TESTS_ZONE_SUPPORT_H

#include <pthread.h>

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

static inline bs_zone *make_locked_zone(size_t size, size_t flags)
{
    static bool is_locked;
    bs_zone_config config = {strict_lock, strict_unlock, &is_locked, 0, 0, flags};
    return bs_zone_init(dirty_memory(size), size, &config);
}

static inline void lock_mutex(void *mutex)
{
    REQUIRE(pthread_mutex_lock(mutex) == 0);
}

static inline void unlock_mutex(void *mutex)
{
    REQUIRE(pthread_mutex_unlock(mutex) == 0);
}

/* For several threads. */
static inline bs_zone *share_zone(char *memory, size_t size, size_t flags)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    bs_zone_config config = {lock_mutex, unlock_mutex, &mutex, 0, 8, flags};
    return bs_zone_init(memory, size, &config);
}

/* Through a handle, or with NULL the zone; an object of `cache`, or with NULL a block. */
static inline bs_status free_through(bs_zone *zone, bs_zone_cpu *cpu, bs_zone_cache *cache,
                                     void *address)
{
    if (cache)
        return cpu ? bs_zone_cpu_cache_free(cpu, cache, address)
                   : bs_zone_cache_free(cache, address);
    return cpu ? bs_zone_cpu_free(cpu, address) : bs_zone_free(zone, address);
}

static inline bool lies_in(const void *block, const char *memory, size_t size)
{
    return (uintptr_t)block - (uintptr_t)memory < size;
}

static inline bs_zone_stats stats_of(const bs_zone *zone)
{
    bs_zone_stats stats;
    bs_zone_get_stats(zone, &stats);
    return stats;
}

#endif
