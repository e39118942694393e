#include "debug/leaks/leaks.h"

#include "debug/base/records.h"
#include "debug/leaks/scan.h"
#include "debug/stacks/lines.h"
#include "os/files.h"
#include "os/stderr.h"

enum {
    MOST_SHOWN = 100
};

/* The lost blocks that one stack allocated, or all of them. */
struct leak {
    const struct stack *stack;
    size_t bytes;
    size_t blocks;
};

/* The blocks that a child has inherited are its parent's to answer for. */
static bool list_suspects(struct buffer *suspects)
{
    bool is_whole = bsi_records_list(suspects);
    struct entry *kept = suspects->start;
    FOR_EACH_IN (const struct entry, entry, *suspects) {
        struct record *record = entry->value;
        if (record->state == BLOCK_LIVE && !is_inherited(record)) {
            record->state = BLOCK_SUSPECT;
            *kept++ = *entry;
        }
    }
    suspects->bytes = (size_t)((char *)kept - (char *)suspects->start);
    return is_whole;
}

/* Gives the reason why the suspects that are left cannot be accused, or NULL. */
static const char *try_suspects(struct buffer *suspects, const struct live_stack *own,
                                bool is_ending)
{
    struct buffer roots = {0};
    const struct os_stopped *others;
    struct os_peeker *peeker = bsi_os_peeker_open();
    bool have_stopped = bsi_os_stop_threads(&others);
    const char *obstacle = NULL;
    if (!peeker || !bsi_find_roots(peeker, own, others, &roots))
        obstacle = "the process's memory cannot be read through /proc";
    else if (!bsi_clear_suspects(suspects, &roots, peeker))
        obstacle = "out of memory";
    else if (!have_stopped && suspects->bytes)
        obstacle = "a thread would not stop";
    bsi_os_resume_threads(is_ending);
    bsi_os_peeker_close(peeker);
    bsi_buffer_free(&roots);
    return obstacle;
}

/* Makes the suspects live blocks again, and adds a struct leak for each of their stacks. */
static bool group_by_stack(struct buffer *suspects, struct buffer *leaks)
{
    FOR_EACH_IN (struct entry, entry, *suspects) {
        struct record *record = entry->value;
        record->state = BLOCK_LIVE;
        entry->key = (uintptr_t)record->allocated_by;
    }
    if (!bsi_index_sort(suspects))
        return false;
    struct leak *leak = NULL;
    FOR_EACH_IN (const struct entry, entry, *suspects) {
        const struct record *record = entry->value;
        if (!leak || leak->stack != record->allocated_by) {
            if (!(leak = bsi_buffer_extend(leaks, sizeof *leak)))
                return false;
            *leak = (struct leak){.stack = record->allocated_by};
        }
        leak->bytes += record->size;
        leak->blocks++;
    }
    return true;
}

static const char *find_leaks(struct buffer *leaks, const struct live_stack *own, bool is_ending)
{
    struct buffer suspects = {0};
    const char *obstacle = list_suspects(&suspects) ? NULL : "out of memory";
    if (!obstacle && suspects.bytes)
        obstacle = try_suspects(&suspects, own, is_ending);
    if (!group_by_stack(&suspects, leaks) && !obstacle)
        obstacle = "out of memory";
    bsi_buffer_free(&suspects);
    return obstacle;
}

static const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

static void print_amount(struct buffer *text, const char *before, const struct leak *leak)
{
    bsi_buffer_print(text, "%s%zu byte%s in %zu block%s", before, leak->bytes, plural(leak->bytes),
                     leak->blocks, plural(leak->blocks));
}

static void print_largest(struct buffer *text, struct buffer *by_size)
{
    struct symbolizer symbolizer = {0};
    size_t count = COUNT_IN(*by_size, struct entry);
    by_size->bytes = min_u64(count, MOST_SHOWN) * sizeof(struct entry);
    FOR_EACH_IN (const struct entry, entry, *by_size)
        bsi_symbolizer_add(&symbolizer, ((const struct leak *)entry->value)->stack);
    if (bsi_symbolize_with_lines(&symbolizer)) {
        FOR_EACH_IN (const struct entry, entry, *by_size) {
            const struct leak *leak = entry->value;
            print_amount(text, "  ", leak);
            bsi_buffer_print(text, " allocated by:\n");
            bsi_print_stack(text, &symbolizer, leak->stack);
        }
    }
    if (count > MOST_SHOWN)
        bsi_buffer_print(text, "  and the rest by %zu other stack%s\n", count - MOST_SHOWN,
                         plural(count - MOST_SHOWN));
    bsi_symbolizer_free(&symbolizer);
}

/* Gives the number of blocks. */
static size_t print_leaks(const struct buffer *leaks)
{
    struct buffer text = {0};
    struct buffer by_size = {0};
    struct leak total = {0};
    FOR_EACH_IN (struct leak, leak, *leaks) {
        total.bytes += leak->bytes;
        total.blocks += leak->blocks;
        bsi_index_add(&by_size, ~leak->bytes, leak);
    }
    print_amount(&text, "buddyslab: leak of ", &total);
    bsi_buffer_print(&text, " that nothing points to\n");
    if (bsi_index_sort(&by_size))
        print_largest(&text, &by_size);
    bsi_os_write(bsi_stderr(), text.start, text.bytes);
    bsi_buffer_free(&by_size);
    bsi_buffer_free(&text);
    return total.blocks;
}

long bsi_report_leaks(const struct live_stack *own, bool is_ending)
{
    struct buffer leaks = {0};
    if (!lock_tables())
        return -1;
    const char *obstacle = find_leaks(&leaks, own, is_ending);
    unlock_tables();
    long count = obstacle ? -1 : leaks.bytes ? (long)print_leaks(&leaks) : 0;
    if (obstacle)
        bsi_os_print(bsi_stderr(), "buddyslab: no check for leaks: %s\n", obstacle);
    bsi_buffer_free(&leaks);
    return count;
}
