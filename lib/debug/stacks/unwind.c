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
#include <pthread.h>
#include <sys/auxv.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <execinfo.h>
#endif

#include "debug/stacks/rules.h"
#include "os/peek.h"
#include "os/threads.h"

enum {
    MOST_OWN_FRAMES = 12,
    LEAST_PAGE_BYTES = 4096,
    KNOWN_PAGES = 1021
};

/* The system's unwinder */

static _Atomic enum {
    UNWANTED,
    WANTED,
    LOADED
} system_state;
static struct object system_code;
static pthread_t first_thread;

#ifndef __GLIBC__
#define backtrace(frames, most) ((void)(frames), (void)(most), 0)
#endif

/* NOLINTNEXTLINE(bugprone-reserved-identifier): glibc has it from 2.32 */
extern char __libc_single_threaded __attribute__((weak, visibility("default")));

static bool is_only_thread(void)
{
    return &__libc_single_threaded ? __libc_single_threaded
                                   : pthread_equal(pthread_self(), first_thread);
}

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

/* A preloaded library can start before libc, and must not load another until libc has. */
bool bsi_may_use_loader(uintptr_t caller)
{
    return environ && !(bsi_loader() && is_within(bsi_loader(), caller));
}

void bsi_unwind_load_system(void)
{
    void *frame;
    if (system_state != WANTED || !is_only_thread())
        return;
    system_state = UNWANTED;
    if (ask_system(&frame, 1) && (system_code = bsi_object_named("/libgcc_s.so")).start)
        system_state = LOADED;
}

/* A static program's unwinder aborts until the program's frames have been registered. */
void bsi_unwind_want_system(void)
{
    if (!bsi_loader()) {
        bsi_list_permanent_objects();
        return;
    }
    first_thread = pthread_self();
    system_state = WANTED;
    if (bsi_may_use_loader(0))
        bsi_unwind_load_system();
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
        if (is_within(&system_code, without_tag(so_far->frames[at])))
            return false;
    return true;
}

static BSI_NOINLINE void unwind_by_system(struct trace *trace)
{
    void *frames[MOST_OWN_FRAMES + MOST_FRAMES];
    size_t count = ask_system(frames, MOST_OWN_FRAMES + MOST_FRAMES);
    size_t first = 0;
    while (first < count && (uintptr_t)frames[first] != trace->frames[0])
        first++;
    if (count - first > trace->depth) {
        trace->depth = min_u64(count - first, MOST_FRAMES);
        memcpy(trace->frames, frames + first, trace->depth * sizeof *frames);
    }
}

/* Walking by rules. A frame's pc is a return address, so its call is the byte before. */

#ifdef __x86_64__
#define CAN_WALK true
#define FIND_THIS_FRAME(frame)                                                                     \
    __asm__ volatile("mov %%rbp, %2; mov %%rsp, %1; lea 0(%%rip), %0"                              \
                     : "=r"((frame).pc), "=r"((frame).sp), "=r"((frame).fp))
#else
#define CAN_WALK false
#define FIND_THIS_FRAME(frame) ((frame) = (struct os_frame){0})
#endif

/* The word that lies so many below the top of another function's frame. */
__attribute__((no_sanitize("address", "thread"))) static uintptr_t word_in(uintptr_t top,
                                                                           size_t slot)
{
    return *((const uintptr_t *)top - slot);
}

/* Hand-written code may have a wrong rule, and a coroutine's stack may end in anything. */
static BSI_NOINLINE bool is_readable(uintptr_t page)
{
    static _Atomic uintptr_t known[KNOWN_PAGES];
    if (RELAXED_LOAD(known[page % KNOWN_PAGES]) != page) {
        if (!bsi_os_is_readable((const void *)(page * LEAST_PAGE_BYTES)))
            return false;
        RELAXED_STORE(known[page % KNOWN_PAGES], page);
    }
    return true;
}

/* False if the rule leads nowhere. */
BSI_INLINE bool step_out(struct os_frame *frame, struct frame_rule rule)
{
    uintptr_t top = (rule.kind == FRAME_BY_FP ? frame->fp : frame->sp) + rule.bytes;
    uintptr_t page = (top - 1) / LEAST_PAGE_BYTES;
    if (rule.kind < FRAME_BY_SP || top < frame->sp + rule.slots * sizeof top || top % sizeof top ||
        (page != (frame->sp - 1) / LEAST_PAGE_BYTES && !is_readable(page)))
        return false;
    *frame = (struct os_frame){word_in(top, 1), top,
                               rule.fp_slot ? word_in(top, rule.fp_slot) : frame->fp};
    return frame->pc != 0;
}

/* These two give false if they stopped at a frame that the system may know better. */

BSI_INLINE bool walk_from(struct trace *trace, struct os_frame frame)
{
    struct frame_rule rule = {.kind = FRAME_UNUSUAL};
    size_t depth = trace->depth;
    while (depth < MOST_FRAMES && step_out(&frame, rule = rule_at(frame.pc - 1)))
        trace->frames[depth++] = frame.pc;
    trace->depth = depth;
    return depth == MOST_FRAMES || rule.kind != FRAME_UNUSUAL;
}

static bool walk(struct trace *trace)
{
    struct os_frame frame;
    FIND_THIS_FRAME(frame);
    for (size_t own = 0; frame.pc != trace->frames[0]; own++)
        if (own == MOST_OWN_FRAMES || !step_out(&frame, rule_at(frame.pc - 1)))
            return false;
    return walk_from(trace, frame);
}

bool bsi_unwind_start(void)
{
    bsi_list_permanent_objects();
    return !CAN_WALK || bsi_rules_start();
}

/* An older glibc has to lock, as it does for the system's unwinder. */
static uintptr_t find_tag(uintptr_t pc, struct object *object, const struct trace *trace)
{
    const struct object *permanent = bsi_permanent_around(pc);
    if (permanent) {
        *object = *permanent;
        return 0;
    }
    if (!bsi_plug_in_around(pc, object) && may_ask_system(trace))
        *object = bsi_object_around(pc);
    return object->start ? bsi_tag_for(object, pc) : 0;
}

static void tag_frames(struct trace *trace)
{
    struct object object = {0};
    uintptr_t tag = 0;
    for (uintptr_t *frame = trace->frames; frame < trace->frames + trace->depth; frame++) {
        if (!is_within(&object, *frame - 1))
            tag = find_tag(*frame - 1, &object, trace);
        *frame |= tag;
    }
}

void bsi_unwind(struct trace *trace, uintptr_t caller)
{
    trace->frames[0] = caller;
    trace->depth = 1;
    if (!(CAN_WALK && walk(trace)) && may_ask_system(trace))
        unwind_by_system(trace);
    tag_frames(trace);
}

/* A call of an address that has no code leaves just its return address on the stack. */
static bool walk_from_interrupted(struct trace *trace, struct os_frame frame)
{
    const struct frame_rule just_called = {FRAME_BY_SP, sizeof frame.pc, 0, 1};
    if (!bsi_os_is_readable((const void *)frame.sp))
        return false;
    if (bsi_os_is_readable((const void *)frame.pc))
        frame.pc++;
    else if (step_out(&frame, just_called))
        trace->frames[trace->depth++] = frame.pc;
    return walk_from(trace, frame);
}

/* The first address is made to look like a return address, by going a byte on. */
void bsi_unwind_interrupted(struct trace *trace, struct os_frame frame)
{
    trace->frames[0] = frame.pc;
    trace->depth = 1;
    if (!(CAN_WALK && walk_from_interrupted(trace, frame)) && may_ask_system(trace))
        unwind_by_system(trace);
    trace->frames[0]++;
    tag_frames(trace);
}

/* A handler returns to code that makes the system call rt_sigreturn, on the state that it finds. */
static bool step_over_signal(struct os_frame *frame)
{
    static const unsigned char code[] = {0x48, 0xc7, 0xc0, 15, 0, 0, 0, 0x0f, 0x05};
    if (!bsi_permanent_around(frame->pc + sizeof code) ||
        !bsi_os_is_readable((const void *)frame->pc) ||
        memcmp((const void *)frame->pc, code, sizeof code) != 0)
        return false;
    struct os_frame interrupted = bsi_os_interrupted_frame((const void *)frame->sp);
    interrupted.pc++;
    bool is_further_out = interrupted.sp > frame->sp;
    *frame = interrupted;
    return is_further_out;
}

/* Libraries for coroutines mark a frame as outermost too. */
static bool starts_thread(uintptr_t pc)
{
    const uintptr_t most_entry_bytes = 128;
    const struct object *object = bsi_permanent_around(pc);
    return (unsigned)rule_at(pc).kind == FRAME_OUTERMOST &&
           (pc - getauxval(AT_ENTRY) < most_entry_bytes || !bsi_loader() ||
            (object && strstr(object->name, "/libc.so")));
}

/* Without tables for our own code and libc's, every walk would fail, which would tell nothing. */
static bool can_reach_thread_start(void)
{
#ifdef __GLIBC__
    return CAN_WALK && bsi_function_around(getauxval(AT_ENTRY));
#else
    return false;
#endif
}

bool bsi_may_be_on_borrowed_stack(struct os_frame frame)
{
    if (!can_reach_thread_start())
        return false;
    for (frame.pc++; step_out(&frame, rule_at(frame.pc - 1)) || step_over_signal(&frame);)
        continue;
    return !starts_thread(frame.pc - 1);
}

uintptr_t bsi_outermost_frame(void)
{
    struct os_frame frame;
    struct frame_rule rule = {.kind = FRAME_UNUSUAL};
    FIND_THIS_FRAME(frame);
    while (CAN_WALK && step_out(&frame, rule = rule_at(frame.pc - 1)))
        continue;
    return rule.kind == FRAME_OUTERMOST ? frame.sp : (uintptr_t)__builtin_frame_address(0);
}

void bsi_unwind_past(uintptr_t function, struct live_stack *stack)
{
    struct os_frame frame;
    __builtin_unwind_init(); /* has this frame hold the registers that no other has saved */
    FIND_THIS_FRAME(frame);
    stack->may_be_borrowed = bsi_os_is_on_signal_stack() || bsi_may_be_on_borrowed_stack(frame);
    stack->saved_count = 0;
    for (bool has_arrived = !CAN_WALK; !has_arrived;) {
        struct frame_rule rule = rule_at(frame.pc - 1);
        has_arrived = bsi_function_around(frame.pc - 1) == function;
        if (!step_out(&frame, rule) || stack->saved_count + rule.slots > MOST_SAVED)
            return;
        for (size_t slot = 1; slot <= rule.slots; slot++)
            stack->saved[stack->saved_count++] = word_in(frame.sp, slot);
        if (has_arrived)
            stack->bottom = frame.sp;
    }
}
