#include "debug/checks/crash.h"

#include "debug/checks/fence.h"
#include "debug/checks/report.h"
#include "os/log.h"
#include "os/signals.h"
#include "os/stack.h"

enum {
    MOST_WAIT_MS = 2000,
    NOTE_BITS = 6,
    NEAR_PAGES = 2,
    MOST_SHOWN = 5 /* damaged blocks */
};

static const struct {
    const char *noun;
    const char *title; /* of its stack */
} accesses[] = {[OS_NO_ACCESS] = {"", "crashed in"},
                [OS_READ] = {"read", "read by"},
                [OS_WRITE] = {"write", "written by"},
                [OS_READ_OR_WRITE] = {"read or write", "read or written by"}};

/*
 * A handler of the program's may let a fault happen again, or get over it, as a JVM does when it
 * probes an address. So each instruction is reported once.
 */
static _Atomic uintptr_t *note_on(const struct os_crash *crash)
{
    static _Atomic uintptr_t reported[1 << NOTE_BITS];
    return &reported[mix(0, crash->frame.pc) >> (64 - NOTE_BITS)];
}

struct inquiry {
    const struct os_crash *crash;
    struct trace trace;
};

/* The thread that has the lock may be one that a collector has stopped. */
static bool lock_tables_soon(void)
{
    if (bsi_debug_self.holds_lock)
        return false;
    for (uint64_t start = bsi_os_milliseconds(); !bsi_try_lock(&bsi_layer_lock);) {
        if (bsi_os_milliseconds() - start > MOST_WAIT_MS)
            return false;
        bsi_os_wait(&bsi_layer_lock.is_held, 1, 1);
    }
    return bsi_debug_self.holds_lock = true;
}

static bool may_be_fenced(const struct os_crash *crash)
{
    return crash->access && is_in_fence_area((const void *)crash->address);
}

/* With the lock. The fault is BS_OK unless the address is one that the block's fence forbids. */
static void locate(const struct os_crash *crash, struct finding *finding)
{
    const void *address = (const void *)crash->address;
    const struct record *record =
        crash->access ? bsi_record_near(address, NEAR_PAGES * bsi_os_page_size()) : NULL;
    bsi_describe(finding, BS_OK, address, record);
    if (record && record->fence && record->state == BLOCK_FREED)
        finding->fault = BS_USE_AFTER_FREE;
    else if (record && record->fence && (size_t)finding->offset >= record->size)
        finding->fault = BS_OUT_OF_BOUNDS;
}

static void print_signal(struct buffer *text, const struct os_crash *crash,
                         const struct finding *finding)
{
    bsi_buffer_print(text, "buddyslab: %s", crash->name);
    if (crash->register_count)
        bsi_buffer_print(text, " at an impossible address");
    else if (crash->access)
        bsi_buffer_print(text, " at address 0x%jx, which is %s", (uintmax_t)crash->address,
                         !finding->block.key                             ? "near no block"
                         : (size_t)finding->offset < finding->block.size ? "in a block"
                                                                         : "near a block");
    bsi_buffer_print(text, "\n");
    bool is_explained = bsi_print_origin(text, crash->address);
    for (size_t at = 0; at < crash->register_count && !is_explained; at++)
        is_explained = bsi_print_origin(text, crash->registers[at]);
}

static void print_damage(struct buffer *text, const struct buffer *damage, size_t count)
{
    FOR_EACH_IN (const struct finding, finding, *damage) {
        bsi_print_heading(text, finding, "write");
        bsi_print_details(text, finding, "", &(struct trace){0});
    }
    if (count > MOST_SHOWN)
        bsi_buffer_print(text, "buddyslab: and %zu more damaged block%s\n", count - MOST_SHOWN,
                         plural(count - MOST_SHOWN));
}

static void investigate(void *context, const void *stack)
{
    (void)stack;
    const struct inquiry *inquiry = context;
    const struct os_crash *crash = inquiry->crash;
    struct finding finding;
    struct buffer damage = {0};
    struct buffer text = {0};
    if (!lock_tables_soon())
        return;
    locate(crash, &finding);
    size_t damaged = crash->is_fatal && !finding.fault ? bsi_inspect_all(&damage, MOST_SHOWN) : 0;
    unlock_tables();
    if (finding.fault) {
        bsi_print_heading(&text, &finding, accesses[crash->access].noun);
        bsi_print_details(&text, &finding, accesses[crash->access].title, &inquiry->trace);
    } else if (damaged || (crash->is_fatal && crash->access && bsi_options.debug)) {
        print_signal(&text, crash, &finding);
        bsi_print_details(&text, &finding, "crashed in", &inquiry->trace);
        print_damage(&text, &damage, damaged);
    }
    if (text.bytes)
        bsi_log_write(text.start, text.bytes);
    if (finding.fault && !crash->is_fatal)
        *note_on(crash) = ~crash->frame.pc;
    bsi_buffer_free(&text);
    bsi_buffer_free(&damage);
}

static BSI_NOINLINE void inquire(const struct os_crash *crash)
{
    struct inquiry inquiry = {.crash = crash};
    bsi_unwind_interrupted(&inquiry.trace, crash->frame);
    bsi_os_call_on_spare_stack(investigate, &inquiry);
}

/* A JVM or a collector handles faults all the time, so those must pass quickly. */
static void on_crash(const struct os_crash *crash)
{
    bool is_reported = bsi_debug_self.has_reported ||
                       (may_be_fenced(crash) && *note_on(crash) == ~crash->frame.pc);
    if ((crash->is_fatal || may_be_fenced(crash)) && !is_reported && !bsi_debug_self.holds_lock)
        inquire(crash);
}

void bsi_watch_crashes(void)
{
    bsi_os_watch_crashes(on_crash, bsi_options.fence ? OS_ALSO_HANDLED_FAULTS : OS_FATAL_SIGNALS);
}
