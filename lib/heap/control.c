/* The calls that read and change the settings. */
#include "heap/base/settings.h"
#include "heap/pages/pages.h"
#include "heap/purger.h"

static void set_huge_pages(uint64_t mode)
{
    uint64_t before = atomic_exchange(&bsi_settings.huge_pages, mode);
    if ((before == BS_HUGE_PAGES_ALWAYS) != (mode == BS_HUGE_PAGES_ALWAYS))
        bsi_pages_readvise();
}

static void set_keep_ms(uint64_t milliseconds)
{
    RELAXED_STORE(bsi_settings.keep_ms, milliseconds);
    bsi_pages_keep_to_bound();
    if (bsi_purger_is_on())
        bsi_purger_wake();
}

bs_status bs_heap_set(bs_heap_setting setting, uint64_t value)
{
    if (setting == BS_HEAP_HUGE_PAGES && value <= BS_HUGE_PAGES_ALWAYS)
        set_huge_pages(value);
    else if (setting == BS_HEAP_KEEP_MS)
        set_keep_ms(value);
    else if (setting == BS_HEAP_PURGE_THREAD && value <= 1)
        return bsi_purger_set(value) ? BS_OK : BS_NO_SPACE;
    else if (setting == BS_HEAP_LIMIT)
        RELAXED_STORE(bsi_settings.limit, value);
    else
        return BS_BAD_ARGUMENT;
    return BS_OK;
}

uint64_t bs_heap_get(bs_heap_setting setting)
{
    switch (setting) {
    case BS_HEAP_HUGE_PAGES:
        return RELAXED_LOAD(bsi_settings.huge_pages);
    case BS_HEAP_KEEP_MS:
        return RELAXED_LOAD(bsi_settings.keep_ms);
    case BS_HEAP_PURGE_THREAD:
        return bsi_purger_is_on();
    case BS_HEAP_LIMIT:
        return RELAXED_LOAD(bsi_settings.limit);
    }
    return 0;
}
