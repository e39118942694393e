/* Statistics are counted when asked for, so that malloc and free keep none. */
#include <inttypes.h>

#include "heap/slabs/slabs.h"

void bs_heap_get_stats(bs_heap_stats *stats)
{
    struct page_stats pages;
    bsi_pages_count(&pages);
    *stats = (bs_heap_stats){.live_blocks = pages.large_blocks + pages.direct_blocks,
                             .live_bytes = pages.large_bytes + pages.direct_bytes,
                             .active_bytes = pages.active_bytes,
                             .retained_bytes = pages.retained_bytes,
                             .mapped_bytes = pages.mapped_bytes};
    struct class_stats class;
    for (size_t id = 0; bsi_class_count(id, &class); id++) {
        stats->live_blocks += class.live;
        stats->live_bytes += class.live * class.stride;
    }
}

static void print_class(int fd, size_t id, const struct class_stats *class)
{
    if (id < MALLOC_CLASSES)
        bsi_os_print(fd, "malloc-%-17zu", class->round_size);
    else if (id < SIZE_CLASSES)
        bsi_os_print(fd, "aligned-%-16zu", class->round_size);
    else
        bsi_os_print(fd, "%-24s", class->name);
    bsi_os_print(fd, " %11zu %10zu %8zu %10zu %12zu %12zu %9zu\n", class->live, class->all_slots,
                 class->stride, class->slots, class->pages, class->active_slabs, class->slabs);
}

void bs_heap_print_stats(int fd)
{
    bsi_os_print(fd, "buddyslab slabinfo (pages of %zu KiB)\n", PAGE_BYTES >> 10);
    bsi_os_print(fd, "%-24s %11s %10s %8s %10s %12s %12s %9s\n", "# name", "active_objs",
                 "num_objs", "objsize", "objperslab", "pagesperslab", "active_slabs", "num_slabs");
    struct class_stats class;
    for (size_t id = 0; bsi_class_count(id, &class); id++)
        if (id < SIZE_CLASSES ? class.slabs : class.stride)
            print_class(fd, id, &class);

    struct page_stats pages;
    bsi_pages_count(&pages);
    bsi_os_print(fd, "buddyslab buddyinfo (free blocks of 2^order pages)\n# order");
    for (int order = 0; order < PRINTED_ORDERS; order++)
        bsi_os_print(fd, " %6d", order);
    bsi_os_print(fd, "\nfree   ");
    for (int order = 0; order < PRINTED_ORDERS; order++)
        bsi_os_print(fd, " %6" PRIu64, pages.free_blocks[order]);
    bsi_os_print(fd, "\nlarge: %zu blocks, %zu KiB; direct: %zu blocks, %zu KiB\n",
                 pages.large_blocks, pages.large_bytes >> 10, pages.direct_blocks,
                 pages.direct_bytes >> 10);
    bsi_os_print(fd, "active: %zu KiB; retained: %zu KiB; mapped: %zu KiB\n",
                 pages.active_bytes >> 10, pages.retained_bytes >> 10, pages.mapped_bytes >> 10);
}
