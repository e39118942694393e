#include "debug/leaks/leaks.h"

#include "debug/base/records.h"
#include "debug/leaks/scan.h"
#include "debug/leaks/suppress.h"
#include "debug/stacks/lines.h"
#include "os/log.h"
#include "os/stack.h"

#define NO_MEMORY "out of memory"

enum {
    MOST_SHOWN = 100
};

struct check {
    const struct live_stack *own;
    enum os_resumption resumption;
    long count;
    const void *spare_stack;
};

/* The blocks that a child has inherited are its parent's to answer for. */
static bool list_suspects(struct buffer *suspects)
{
    bool is_whole = bsi_records_list(suspects);
    struct entry *kept = suspects->start;
    FOR_EACH_IN (const struct entry, entry, *suspects) {
        struct record *record = entry->value;
        BSI_ASSERT(record->state != BLOCK_SUSPECT);
        if (record->state == BLOCK_LIVE && !is_inherited(record)) {
            record->state = BLOCK_SUSPECT;
            *kept++ = *entry;
        }
    }
    suspects->bytes = (size_t)((char *)kept - (char *)suspects->start);
    return is_whole;
}

/* Here and below, the result is the reason why nobody can be accused, or NULL. */
static const char *scan(const struct check *check, struct buffer *suspects,
                        struct lost_graph *graph)
{
    struct roots roots = {.spare_stack = check->spare_stack};
    const struct os_stopped *others;
    struct os_peeker *peeker = bsi_os_peeker_open();
    bool have_stopped = bsi_os_stop_threads(&others);
    const char *obstacle = NULL;
    if (!peeker || !bsi_find_roots(peeker, check->own, others, &roots))
        obstacle = "the process's memory cannot be read through /proc";
    else if (!bsi_clear_suspects(suspects, &roots, peeker))
        obstacle = NO_MEMORY;
    else if (suspects->bytes && !have_stopped)
        obstacle = "a thread would not stop";
    else if (suspects->bytes && (roots.are_partial || bsi_os_peeker_has_missed(peeker)))
        obstacle = "some memory that may hold pointers cannot be read";
    else
        obstacle = bsi_link_suspects(suspects, peeker, graph) ? NULL : NO_MEMORY;
    bsi_os_resume_threads(check->resumption);
    bsi_os_peeker_close(peeker);
    bsi_buffer_free(&roots.ranges);
    return obstacle;
}

static const char *find_lost(const struct check *check, struct lost_graph *graph)
{
    struct buffer suspects = {0};
    const char *obstacle = list_suspects(&suspects) ? NULL : NO_MEMORY;
    if (!obstacle && suspects.bytes)
        obstacle = scan(check, &suspects, graph);
    FOR_EACH_IN (const struct entry, entry, suspects)
        ((struct record *)entry->value)->state = BLOCK_LIVE;
    bsi_buffer_free(&suspects);
    return obstacle;
}

static void print_tally(struct buffer *text, const char *before, struct tally tally,
                        const char *after)
{
    bsi_buffer_print(text, "%s%zu byte%s in %zu block%s%s\n", before, tally.bytes,
                     plural(tally.bytes), tally.blocks, plural(tally.blocks), after);
}

static void print_leak(struct buffer *text, const struct symbolizer *symbolizer,
                       const struct leak *leak)
{
    print_tally(text, "  ", leak->direct, " allocated by:");
    bsi_print_stack(text, symbolizer, frames_of(leak->stack));
    if (leak->held.blocks)
        print_tally(text, "  and ", leak->held,
                    leak->direct.blocks == 1 ? " that only it holds" : " that only they hold");
}

static void print_largest(struct buffer *text, struct buffer *by_size)
{
    struct symbolizer symbolizer = {0};
    size_t count = COUNT_IN(*by_size, struct entry);
    by_size->bytes = min_u64(count, MOST_SHOWN) * sizeof(struct entry);
    FOR_EACH_IN (const struct entry, entry, *by_size)
        bsi_symbolizer_add(&symbolizer, frames_of(((const struct leak *)entry->value)->stack));
    if (bsi_symbolize_with_lines(&symbolizer))
        FOR_EACH_IN (const struct entry, entry, *by_size)
            print_leak(text, &symbolizer, entry->value);
    if (count > MOST_SHOWN)
        bsi_buffer_print(text, "  and the rest by %zu other stack%s\n", count - MOST_SHOWN,
                         plural(count - MOST_SHOWN));
    bsi_symbolizer_free(&symbolizer);
}

/* Gives the number of blocks. */
static size_t print_leaks(const struct buffer *leaks, struct tally suppressed)
{
    struct buffer text = {0};
    struct buffer by_size = {0};
    struct tally total = {0};
    FOR_EACH_IN (struct leak, leak, *leaks) {
        add_tally(&total, leak->direct);
        add_tally(&total, leak->held);
        bsi_index_add(&by_size, ~(leak->direct.bytes + leak->held.bytes), leak);
    }
    print_tally(&text, "buddyslab: leak of ", total, " that nothing points to");
    bsi_print_process(&text);
    if (bsi_index_sort(&by_size))
        print_largest(&text, &by_size);
    if (suppressed.blocks)
        print_tally(&text, "  not counted, as suppressed: ", suppressed, "");
    bsi_log_write(text.start, text.bytes);
    bsi_buffer_free(&by_size);
    bsi_buffer_free(&text);
    return total.blocks;
}

static void print_obstacle(const char *obstacle)
{
    bsi_log_print("buddyslab: no check for leaks: %s (in %s, process %d)\n", obstacle,
                  bsi_program_name(), bsi_os_this_thread().process);
}

static void run(void *context, const void *stack)
{
    struct check *check = context;
    check->spare_stack = stack;
    struct lost_graph graph = {0};
    struct buffer leaks = {0};
    struct tally suppressed = {0};
    if (!lock_tables())
        return;
    const char *obstacle = find_lost(check, &graph);
    unlock_tables();
    if (!obstacle && graph.blocks.bytes &&
        !(bsi_suppress(&graph) && bsi_group_lost(&graph, &leaks, &suppressed)))
        obstacle = NO_MEMORY;
    if (obstacle)
        print_obstacle(obstacle);
    else
        check->count = leaks.bytes ? (long)print_leaks(&leaks, suppressed) : 0;
    bsi_buffer_free(&leaks);
    bsi_buffer_free(&graph.blocks);
    bsi_buffer_free(&graph.links);
}

/* Our own frames have the addresses of blocks, so they must not lie among the roots. */
long bsi_report_leaks(const struct live_stack *own, enum os_resumption resumption)
{
    struct check check = {own, resumption, -1, NULL};
    bsi_os_call_on_spare_stack(run, &check);
    return check.count;
}
