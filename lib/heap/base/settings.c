#include "heap/base/settings.h"

struct settings bsi_settings = {.huge_pages = BS_HUGE_PAGES_AUTO,
                                .keep_ms = DEFAULT_KEEP_MS,
                                .limit = BS_HEAP_UNLIMITED,
                                .trim_threshold = BS_HEAP_UNLIMITED,
                                .mmap_threshold = BS_HEAP_UNLIMITED};
