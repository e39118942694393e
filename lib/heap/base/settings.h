/* The settings' values. Any thread may read them at any time; lib/heap/control/control.c changes
 * them. */
#ifndef BSI_SETTINGS_H
#define BSI_SETTINGS_H

#include "heap/base/base.h"

#define DEFAULT_KEEP_MS 1000

struct settings {
    _Atomic uint64_t huge_pages;
    _Atomic uint64_t keep_ms;
    _Atomic uint64_t limit;

    /* These two are mallopt's, in bytes. By default they are BS_HEAP_UNLIMITED, and do nothing. */
    _Atomic uint64_t trim_threshold; /* replaces the bound on retained pages */
    _Atomic uint64_t mmap_threshold; /* a large block of this size goes back when it is freed */

    /* What glibc's threshold for mapping a block would be; see pages/large.c. */
    _Atomic uint64_t reset_above;
    _Atomic bool is_tuned; /* by mallopt, after which it no longer rises */
};

BSI_SHARED struct settings bsi_settings;

/* Then nothing is purged unless the program asks, or a request would fail. */
static inline bool keeps_all(void)
{
    return RELAXED_LOAD(bsi_settings.keep_ms) == BS_HEAP_UNLIMITED;
}

#endif
