/* The kernel does the reading, so that a bad address is an error and not a signal. */
#include "os/peek.h"

#include <sys/uio.h>

#include "core/bits.h"
#include "os/call.h"
#include "os/files.h"

enum {
    PART_BYTES = 64 << 10,
    ENTRIES = 4096, /* of the page map, at a time */
    ENTRY_IS_SWAPPED = 62,
    ENTRY_IS_PRESENT = 63
};

struct os_peeker {
    int memory; /* either descriptor may be negative */
    int page_map;
    uint64_t entries[ENTRIES];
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

/* Visits [from, to), and the word that follows if that is below `limit`. */
static void visit_run(struct os_peeker *peeker, uintptr_t from, uintptr_t to, uintptr_t limit,
                      os_peek_visitor *visit, void *context)
{
    while (from < to) {
        size_t part = min_u64(to - from, PART_BYTES);
        size_t wanted = min_u64(part + sizeof(uintptr_t), limit - from);
        size_t count = read_memory(peeker, from, peeker->copy, wanted);
        if (count)
            visit(context, from, peeker->copy, count);
        from = count >= part ? from + part : align_up(from + count + 1, bsi_os_page_size());
    }
}

static bool is_touched(uint64_t entry)
{
    return entry & (bit(ENTRY_IS_PRESENT) | bit(ENTRY_IS_SWAPPED));
}

void bsi_os_peek_through(struct os_peeker *peeker, uintptr_t from, uintptr_t to,
                         os_peek_visitor *visit, void *context)
{
    const size_t page_bytes = bsi_os_page_size();
    const uint64_t *entries = peeker->entries;
    while (from < to) {
        size_t first = from / page_bytes;
        size_t wanted = min_u64((to - 1) / page_bytes + 1 - first, ENTRIES);
        size_t count = bsi_os_read_at(peeker->page_map, peeker->entries, wanted * sizeof *entries,
                                      first * sizeof *entries) /
                       sizeof *entries;
        if (count == 0) { /* no page map, so any page may have been touched */
            visit_run(peeker, from, to, to, visit, context);
            return;
        }
        for (size_t start = 0, end; start < count; start = end + 1) {
            for (end = start; end < count && is_touched(entries[end]);)
                end++;
            uintptr_t run_end = min_u64((first + end) * page_bytes, to);
            visit_run(peeker, max_u64((first + start) * page_bytes, from), run_end,
                      end == count ? to : run_end, visit, context);
        }
        from = (first + count) * page_bytes;
    }
}

/* A futex's word is compared before any waiter is moved, and we ask to move none. */
bool bsi_os_is_readable(const void *address)
{
    const int compare_and_move_private = 132;
    uintptr_t word = align_down((uintptr_t)address, sizeof(uint32_t));
    return SYSTEM_CALL(futex, word, compare_and_move_private, 0, 0L, word, 0) != -EFAULT;
}
