/*
 * There are two ways up a stack. The system's unwinder knows every frame on every processor, but
 * it takes microseconds, and it takes locks. So on x86-64 we first walk by cached rules, which
 * takes nanoseconds and no lock, and we turn to the system only at a frame that is not plain.
 *
 * The system's unwinder is kept from deadlocking in these ways:
 *   it allocates, and so comes back here        an inner call gets its caller alone
 *   it allocates with its own lock held         so does any call from within it
 *   loading it takes the loader's lock          that is done at the start, with one thread
 *   fork may copy its lock while that is held   the child of a threaded process does without it
 */
#include "debug/stacks/unwind.h"

#include <errno.h>
#include <sys/auxv.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <execinfo.h>
#endif

#include "debug/stacks/rules.h"

enum {
    MOST_OWN_FRAMES = 12
};

/* The system's unwinder */

static _Atomic enum {
    UNWANTED,
    WANTED,
    LOADED
} system_state;
static struct object system_code;
static struct object loader_code;

#ifdef __GLIBC__
/* NOLINTNEXTLINE(bugprone-reserved-identifier): glibc has it from 2.32 */
extern char __libc_single_threaded __attribute__((weak, visibility("default")));
#define HAS_THREADS (&__libc_single_threaded && !__libc_single_threaded)
#else
#define HAS_THREADS false
#define backtrace(frames, most) ((void)(frames), (void)(most), 0)
#endif

/* glibc's first backtrace loads libgcc_s, and unlike dlopen, it leaves dlerror's text alone. */
static size_t ask_system(void **frames, size_t most)
{
    int saved_errno = errno;
    bsi_debug_self.is_unwinding = true;
    int count = backtrace(frames, (int)most);
    bsi_debug_self.is_unwinding = false;
    errno = saved_errno;
    return (size_t)count;
}

static void load_system(void)
{
    void *frame;
    system_state = UNWANTED;
    if (ask_system(&frame, 1) && (system_code = bsi_object_named("/libgcc_s.so")).start)
        system_state = LOADED;
}

/* A static program's unwinder aborts until the program's frames have been registered. */
void bsi_unwind_load(void)
{
    if (!getauxval(AT_BASE))
        return;
    loader_code = bsi_object_named("/ld");
    if (environ)
        load_system();
    else
        system_state = WANTED;
}

void bsi_unwind_forked(bool had_threads)
{
    if (had_threads)
        system_state = UNWANTED;
}

static bool may_ask_system(const struct trace *so_far)
{
    if (system_state != LOADED || bsi_debug_self.is_unwinding)
        return false;
    for (size_t at = 0; at < so_far->depth; at++)
        if (is_within(&system_code, so_far->frames[at]))
            return false;
    return true;
}

static BSI_NOINLINE void unwind_by_system(struct trace *trace, size_t most)
{
    void *frames[MOST_OWN_FRAMES + MOST_FRAMES];
    size_t count = ask_system(frames, MOST_OWN_FRAMES + most);
    size_t first = 0;
    while (first < count && (uintptr_t)frames[first] != trace->frames[0])
        first++;
    if (count - first > trace->depth) {
        trace->depth = min_u64(count - first, most);
        memcpy(trace->frames, frames + first, trace->depth * sizeof *frames);
    }
}

/* Walking by rules */

struct frame {
    uintptr_t pc; /* a return address, so its call is the byte before */
    uintptr_t sp;
    uintptr_t fp;
};

#ifdef __x86_64__
#define CAN_WALK true
#define FIND_THIS_FRAME(frame)                                                                     \
    __asm__ volatile("mov %%rbp, %2; mov %%rsp, %1; lea 0(%%rip), %0"                              \
                     : "=r"((frame).pc), "=r"((frame).sp), "=r"((frame).fp))
#else
#define CAN_WALK false
#define FIND_THIS_FRAME(frame) ((frame) = (struct frame){0})
#endif

#define READS_OTHER_FRAMES __attribute__((no_sanitize("address", "thread")))

/* False if the rule leads nowhere. */
static inline READS_OTHER_FRAMES bool step_out(struct frame *frame, struct frame_rule rule)
{
    uintptr_t top = (rule.kind == FRAME_BY_FP ? frame->fp : frame->sp) + rule.bytes;
    if (rule.kind < FRAME_BY_SP || top <= frame->sp)
        return false;
    const uintptr_t *words = (const uintptr_t *)top;
    *frame = (struct frame){words[-1], top, rule.fp_slot ? *(words - rule.fp_slot) : frame->fp};
    return frame->pc != 0;
}

/* False if it stopped at a frame that the system may know better. */
static READS_OTHER_FRAMES bool walk(struct trace *trace, size_t most)
{
    struct frame frame;
    struct frame_rule rule;
    FIND_THIS_FRAME(frame);
    for (size_t own = 0; frame.pc != trace->frames[0]; own++)
        if (own == MOST_OWN_FRAMES || !step_out(&frame, rule = rule_at(frame.pc - 1)))
            return false;
    size_t depth = 1;
    while (depth < most && step_out(&frame, rule = rule_at(frame.pc - 1)))
        trace->frames[depth++] = frame.pc;
    trace->depth = depth;
    return depth == most || rule.kind != FRAME_UNUSUAL;
}

bool bsi_unwind_start(void)
{
    return !CAN_WALK || bsi_rules_start();
}

void bsi_unwind(struct trace *trace, size_t most, uintptr_t caller)
{
    if (BSI_UNLIKELY(system_state == WANTED) && environ && !HAS_THREADS &&
        !is_within(&loader_code, caller))
        load_system();
    trace->frames[0] = caller;
    trace->depth = 1;
    if (!(CAN_WALK && walk(trace, most)) && may_ask_system(trace))
        unwind_by_system(trace, most);
}

READS_OTHER_FRAMES void bsi_unwind_past(uintptr_t function, struct live_stack *stack)
{
    struct frame frame;
    __builtin_unwind_init(); /* has this frame hold the registers that no other has saved */
    FIND_THIS_FRAME(frame);
    bool has_arrived = false;
    for (stack->saved_count = 0; CAN_WALK && !has_arrived;) {
        struct frame_rule rule = rule_at(frame.pc - 1);
        has_arrived =
            function ? bsi_function_around(frame.pc - 1) == function : rule.kind == FRAME_OUTERMOST;
        if (!step_out(&frame, rule) || stack->saved_count + rule.slots > MOST_SAVED)
            break;
        for (size_t slot = 1; function && slot <= rule.slots; slot++)
            stack->saved[stack->saved_count++] = *((const uintptr_t *)frame.sp - slot);
        if (has_arrived)
            stack->bottom = frame.sp;
    }
    if (has_arrived && !function)
        stack->bottom = frame.sp;
}
