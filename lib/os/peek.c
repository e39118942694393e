/* The kernel does the reading, so that a bad address is an error and not a signal. */
#include "os/peek.h"

#include <string.h>
#include <sys/uio.h>

#include "core/bits.h"
#include "os/call.h"
#include "os/files.h"

enum {
    PART_BYTES = 64 << 10,
    ENTRIES = 4096,      /* of the page map, at a time */
    ENTRY_IS_GUARD = 58, /* a page that the program has closed, which passes for a swapped one */
    ENTRY_IS_SWAPPED = 62,
    ENTRY_IS_PRESENT = 63
};

struct os_peeker {
    int memory; /* either descriptor may be negative */
    int page_map;
    bool has_missed;
    uint64_t entries[ENTRIES];
    unsigned char is_wanted[ENTRIES]; /* in its lowest bit, as mincore has it */
    _Alignas(uintptr_t) unsigned char copy[PART_BYTES + sizeof(uintptr_t)];
};

/* A process that may not dump core cannot open its own memory as a file. */
static size_t read_memory(const struct os_peeker *peeker, uintptr_t address, void *to, size_t bytes)
{
    if (peeker->memory >= 0)
        return bsi_os_read_at(peeker->memory, to, bytes, address);
    struct iovec here = {to, bytes};
    struct iovec there = {(void *)address, bytes};
    long count =
        SYSTEM_CALL(process_vm_readv, bsi_os_this_thread().thread, &here, 1L, &there, 1L, 0L);
    return count > 0 ? (size_t)count : 0;
}

bool bsi_os_peek(const struct os_peeker *peeker, uintptr_t address, void *to, size_t bytes)
{
    return read_memory(peeker, address, to, bytes) == bytes;
}

struct os_peeker *bsi_os_peeker_open(void)
{
    struct os_peeker *peeker = bsi_os_map(sizeof *peeker);
    if (!peeker)
        return NULL;
    peeker->memory = bsi_os_open("/proc/thread-self/mem");
    peeker->page_map = bsi_os_open("/proc/thread-self/pagemap");
    int seen = 0;
    if (bsi_os_peek(peeker, (uintptr_t)&peeker->memory, &seen, sizeof seen) &&
        seen == peeker->memory)
        return peeker;
    bsi_os_peeker_close(peeker);
    return NULL;
}

void bsi_os_peeker_close(struct os_peeker *peeker)
{
    if (!peeker)
        return;
    bsi_os_close(peeker->memory);
    bsi_os_close(peeker->page_map);
    bsi_os_unmap(peeker, sizeof *peeker);
}

struct tour {
    struct os_peeker *peeker;
    enum os_pages pages;
    os_peek_visitor *visit;
    void *context;
};

/* Gives minus the error's number, which is ENOMEM if nothing is mapped there. */
static long find_resident(uintptr_t address, size_t count, unsigned char *answers)
{
    const size_t page_bytes = bsi_os_page_size();
    return SYSTEM_CALL(mincore, align_down(address, page_bytes), count * page_bytes, answers);
}

/*
 * The rest of a page that the kernel would not copy. It keeps secret memory from everybody but its
 * owner. A page past the end of a file is not resident, and holds nothing.
 */
static size_t read_directly(const struct tour *tour, uintptr_t address, size_t bytes)
{
    unsigned char is_resident = 0;
    bytes = min_u64(bytes, align_up(address + 1, bsi_os_page_size()) - address);
    if (bsi_os_is_readable((const void *)address)) {
        memcpy(tour->peeker->copy, (const void *)address, bytes);
        return bytes;
    }
    bool is_mapped = find_resident(address, 1, &is_resident) != -ENOMEM;
    tour->peeker->has_missed |= is_mapped && (tour->pages != OS_ALL_PAGES || is_resident % 2);
    return 0;
}

/* Visits [from, to), and the word that follows if that is below `limit`. */
static void visit_run(const struct tour *tour, uintptr_t from, uintptr_t to, uintptr_t limit)
{
    while (from < to) {
        size_t part = min_u64(to - from, PART_BYTES);
        size_t wanted = min_u64(part + sizeof(uintptr_t), limit - from);
        size_t count = read_memory(tour->peeker, from, tour->peeker->copy, wanted);
        count = count ? count : read_directly(tour, from, part);
        if (count)
            tour->visit(tour->context, from, tour->peeker->copy, count);
        from = count ? from + min_u64(count, part) : align_up(from + 1, bsi_os_page_size());
    }
}

static bool is_touched(uint64_t entry)
{
    return entry & (bit(ENTRY_IS_PRESENT) | bit(ENTRY_IS_SWAPPED)) &&
           !(entry & bit(ENTRY_IS_GUARD));
}

/* If the system will not tell, every page is wanted. */
static void choose_pages(const struct tour *tour, size_t first, size_t count)
{
    struct os_peeker *peeker = tour->peeker;
    const size_t entry_bytes = sizeof *peeker->entries;
    size_t known = 0;
    if (tour->pages == OS_TOUCHED_PAGES) {
        known = bsi_os_read_at(peeker->page_map, peeker->entries, count * entry_bytes,
                               first * entry_bytes) /
                entry_bytes;
        for (size_t at = 0; at < known; at++)
            peeker->is_wanted[at] = is_touched(peeker->entries[at]);
    } else if (tour->pages == OS_RESIDENT_PAGES) {
        known = find_resident(first * bsi_os_page_size(), count, peeker->is_wanted) ? 0 : count;
    }
    memset(peeker->is_wanted + known, 1, count - known);
}

void bsi_os_peek_through(struct os_peeker *peeker, uintptr_t from, uintptr_t to,
                         enum os_pages pages, os_peek_visitor *visit, void *context)
{
    const struct tour tour = {peeker, pages, visit, context};
    const size_t page_bytes = bsi_os_page_size();
    while (from < to) {
        size_t first = from / page_bytes;
        size_t count = min_u64((to - 1) / page_bytes + 1 - first, ENTRIES);
        choose_pages(&tour, first, count);
        for (size_t start = 0, end; start < count; start = end + 1) {
            for (end = start; end < count && peeker->is_wanted[end] % 2;)
                end++;
            uintptr_t run_end = min_u64((first + end) * page_bytes, to);
            visit_run(&tour, max_u64((first + start) * page_bytes, from), run_end,
                      end == count ? to : run_end);
        }
        from = (first + count) * page_bytes;
    }
}

bool bsi_os_peeker_has_missed(const struct os_peeker *peeker)
{
    return peeker->has_missed;
}

/* A futex's word is compared before any waiter is moved, and we ask to move none. */
bool bsi_os_is_readable(const void *address)
{
    const int compare_and_move_private = 132;
    uintptr_t word = align_down((uintptr_t)address, sizeof(uint32_t));
    return SYSTEM_CALL(futex, word, compare_and_move_private, 0, 0L, word, 0) != -EFAULT;
}
