#include "debug/checks/report.h"

#include <stdio.h>

#include "debug/checks/guards.h"
#include "debug/stacks/lines.h"
#include "os/log.h"
#include "os/stack.h"

static const struct {
    const char *allocator;
    const char *deallocator;
} families[] = {[FROM_MALLOC] = {"malloc", "free"},
                [FROM_NEW] = {"new", "delete"},
                [FROM_NEW_ARRAY] = {"new[]", "delete[]"}};

void bsi_print_heading(struct buffer *text, const struct finding *finding, const char *access)
{
    BSI_ASSERT(is_damage(finding));
    bsi_buffer_print(text, "buddyslab: %s %s\n", access,
                     finding->fault == BS_USE_AFTER_FREE ? "after free"
                     : finding->offset < 0               ? "before the start of a block"
                                                         : "past the end of a block");
}

bool bsi_print_origin(struct buffer *text, uintptr_t pointer)
{
    if (is_made_of(pointer, POISON))
        bsi_buffer_print(text,
                         "  the pointer was read from freed memory, or from outside a block\n");
    else if (is_made_of(pointer, UNSET))
        bsi_buffer_print(text, "  the pointer was read from memory that was never set\n");
    return is_made_of(pointer, POISON) || is_made_of(pointer, UNSET);
}

static void print_bad_call(struct buffer *text, const struct finding *finding, const char *call)
{
    const struct record *block = &finding->block;
    bsi_buffer_print(text, "buddyslab: %s(%p): ", call, finding->pointer);
    if (finding->fault != BS_BAD_ARGUMENT)
        bsi_buffer_print(text, "%s\n", bs_status_text(finding->fault));
    else if (finding->claim.family != block->family)
        bsi_buffer_print(text, "mismatch: the block is from %s, and needs %s\n",
                         families[block->family].allocator, families[block->family].deallocator);
    else
        bsi_buffer_print(text, "wrong size: %zu, for a block of %zu\n", finding->claim.size,
                         block->size);
    if (finding->fault == BS_INTERIOR && block->family == FROM_NEW_ARRAY &&
        finding->claim.family != FROM_NEW_ARRAY)
        bsi_buffer_print(text, "  mismatch: the block is from new[], and needs delete[]\n");
    bsi_print_origin(text, (uintptr_t)finding->pointer);
}

void bsi_print_details(struct buffer *text, const struct finding *finding, const char *title,
                       const struct trace *trace)
{
    const struct record *block = &finding->block;
    if (block->key)
        bsi_buffer_print(text, "  at offset %td of the %zu byte%s at %p\n", finding->offset,
                         block->size, plural(block->size), (void *)start_of(block));
    bsi_print_process(text);
    const struct {
        const char *title;
        const struct trace *trace;
    } parts[] = {
        {"allocated by", &finding->allocated_by}, {"freed by", &finding->freed_by}, {title, trace}};
    const size_t count = sizeof parts / sizeof *parts;
    struct symbolizer symbolizer = {0};
    for (size_t at = 0; at < count; at++)
        bsi_symbolizer_add(&symbolizer, frames_of_trace(parts[at].trace));
    bool is_named = bsi_symbolize_with_lines(&symbolizer);
    for (size_t at = 0; is_named && at < count; at++) {
        if (parts[at].trace->depth) {
            bsi_buffer_print(text, "  %s:\n", parts[at].title);
            bsi_print_stack(text, &symbolizer, frames_of_trace(parts[at].trace));
        }
    }
    bsi_symbolizer_free(&symbolizer);
}

struct fault {
    const struct finding *finding;
    const struct call *call;
};

static void write_report(void *context, const void *stack)
{
    (void)stack;
    const struct fault *fault = context;
    struct buffer text = {0};
    char title[64];
    snprintf(title, sizeof title, "found in %s", fault->call->name);
    if (is_damage(fault->finding))
        bsi_print_heading(&text, fault->finding, "write");
    else
        print_bad_call(&text, fault->finding, fault->call->name);
    bsi_print_details(&text, fault->finding, title, &fault->call->trace);
    bsi_log_write(text.start, text.bytes);
    bsi_buffer_free(&text);
}

void bsi_report(const struct finding *finding, const struct call *call)
{
    BSI_ASSERT(!bsi_debug_self.holds_lock);
    bsi_os_call_on_spare_stack(write_report, &(struct fault){finding, call});
    bsi_debug_self.has_reported = true;
    bsi_handle_fault(finding->fault, call->name, finding->pointer);
    bsi_debug_self.has_reported = false;
}
