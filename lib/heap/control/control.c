/* The calls and the variables that read and change the settings. */
#include "heap/control/control.h"

#include <unistd.h>

#include "heap/base/settings.h"
#include "heap/pages/pages.h"
#include "heap/upkeep/purger.h"
#include "os/os.h"
#include "os/variables.h"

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

static const struct form mode = {.expected = "auto, never or always",
                                 {{"auto", BS_HUGE_PAGES_AUTO},
                                  {"never", BS_HUGE_PAGES_NEVER},
                                  {"always", BS_HUGE_PAGES_ALWAYS}}};
static const struct form delay = {"a number of milliseconds, or unlimited",
                                  {{"unlimited", BS_HEAP_UNLIMITED}},
                                  bsi_no_unit,
                                  0,
                                  UINT64_MAX};
static const struct form limit = {"a size above 0, such as 512M or 2G, or unlimited",
                                  {{"unlimited", BS_HEAP_UNLIMITED}},
                                  bsi_size_units,
                                  1,
                                  UINT64_MAX};

static const struct {
    const char *name;
    bs_heap_setting setting;
    const struct form *form;
} settings[] = {{"HUGE_PAGES", BS_HEAP_HUGE_PAGES, &mode},
                {"KEEP_MS", BS_HEAP_KEEP_MS, &delay},
                {"PURGE_THREAD", BS_HEAP_PURGE_THREAD, &bsi_flag_form},
                {"LIMIT", BS_HEAP_LIMIT, &limit}};

bool bsi_read_variables(char **environment)
{
    uint64_t value = 0;
    for (size_t at = 0; at < sizeof settings / sizeof settings[0]; at++)
        if (bsi_variable_value(environment, settings[at].name, settings[at].form, &value) &&
            bs_heap_set(settings[at].setting, value) != BS_OK)
            bsi_os_print(STDERR_FILENO, "buddyslab: the purge thread could not start\n");
    const char *stats = bsi_variable_text(environment, "STATS");
    return stats && *stats != '0';
}
