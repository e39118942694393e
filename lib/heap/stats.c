/* Statistics are counted when asked for, so that malloc and free keep none. */
#include <inttypes.h>
#include <string.h>

#include "heap/pages/direct.h"
#include "heap/pages/purge.h"
#include "heap/slabs/thread.h"

enum {
    PRINTED_ORDERS = 11 /* up to LARGE_MAX; the last column takes in all above */
};

struct class_stats {
    char name[sizeof((bs_cache *)0)->name];
    size_t stride;
    size_t slots;
    size_t pages;
    size_t live;
    size_t slabs;
    size_t active_slabs;
};

struct page_stats {
    size_t large_blocks;
    size_t large_bytes;
    size_t direct_blocks;
    size_t direct_bytes;
    size_t active_bytes;
    size_t retained_bytes;
    size_t mapped_bytes;
    uint64_t free_blocks[PRINTED_ORDERS];
};

static void count_bin(struct bin *bin, void *context)
{
    struct class_stats *stats = context;
    for (struct page *slab = NULL; (slab = bsi_slab_after(bin, slab));) {
        size_t live = bsi_slab_live_count(slab);
        stats->live += live;
        stats->slabs++;
        stats->active_slabs += live > 0;
    }
}

/* False past the last class. An unused id gives zeros. */
static bool count_class(size_t id, struct class_stats *stats)
{
    *stats = (struct class_stats){0};
    bsi_lock(&bsi_registry_lock);
    bool exists = id < bsi_class_id_limit();
    struct bs_cache *class = bsi_class_at(id);
    if (class) {
        memcpy(stats->name, class->name, sizeof stats->name);
        stats->stride = class->stride;
        stats->slots = class->slots;
        stats->pages = class->pages;
        bsi_class_visit_bins(class, count_bin, stats);
    }
    bsi_unlock(&bsi_registry_lock);
    return exists;
}

static void count_region(const struct region *region, struct page_stats *stats)
{
    stats->mapped_bytes += RELAXED_LOAD(region->mapped);
    for (bs_buddy_block block = {0}; bs_buddy_walk(region->buddy, &block);) {
        size_t page = offset_in(region, (void *)block.address) >> PAGE_SHIFT;
        if (!block.live) {
            unsigned order = lowest_bit(block.size >> PAGE_SHIFT);
            unsigned column = (unsigned)min_u64(order, PRINTED_ORDERS - 1);
            stats->free_blocks[column] += bit(order - column);
        } else if (RELAXED_LOAD(region->descriptors[page].kind) == PAGE_LARGE) {
            stats->large_blocks++;
            stats->large_bytes += block.size;
        }
    }
}

static void count_pages(struct page_stats *stats)
{
    *stats = (struct page_stats){0};
    bsi_direct_totals(&stats->direct_blocks, &stats->direct_bytes);
    bsi_lock(&bsi_pages_lock);
    FOR_EACH_REGION (region)
        count_region(region, stats);
    stats->active_bytes = bsi_active_pages() * PAGE_BYTES + stats->direct_bytes;
    stats->retained_bytes = bsi_dirty_pages() * PAGE_BYTES;
    stats->mapped_bytes += stats->direct_bytes;
    bsi_unlock(&bsi_pages_lock);
}

void bs_heap_get_stats(bs_heap_stats *stats)
{
    struct page_stats pages;
    count_pages(&pages);
    *stats = (bs_heap_stats){.live_blocks = pages.large_blocks + pages.direct_blocks,
                             .live_bytes = pages.large_bytes + pages.direct_bytes,
                             .active_bytes = pages.active_bytes,
                             .retained_bytes = pages.retained_bytes,
                             .mapped_bytes = pages.mapped_bytes};
    struct class_stats class;
    for (size_t id = 0; count_class(id, &class); id++) {
        stats->live_blocks += class.live;
        stats->live_bytes += class.live * class.stride;
    }
}

static void print_class(int fd, size_t id, const struct class_stats *class)
{
    if (id < SIZE_CLASSES)
        bsi_os_print(fd, "malloc-%-17zu", class->stride);
    else
        bsi_os_print(fd, "%-24s", class->name);
    bsi_os_print(fd, " %11zu %10zu %8zu %10zu %12zu %12zu %9zu\n", class->live,
                 class->slabs * class->slots, class->stride, class->slots, class->pages,
                 class->active_slabs, class->slabs);
}

void bs_heap_print_stats(int fd)
{
    bsi_os_print(fd, "buddyslab slabinfo (pages of %zu KiB)\n", PAGE_BYTES >> 10);
    bsi_os_print(fd, "%-24s %11s %10s %8s %10s %12s %12s %9s\n", "# name", "active_objs",
                 "num_objs", "objsize", "objperslab", "pagesperslab", "active_slabs", "num_slabs");
    struct class_stats class;
    for (size_t id = 0; count_class(id, &class); id++)
        if (id < SIZE_CLASSES ? class.slabs : class.stride)
            print_class(fd, id, &class);

    struct page_stats pages;
    count_pages(&pages);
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
