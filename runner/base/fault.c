#include "base/fault.h"

#include <stdarg.h>

void fault_set(struct fault *fault, enum fault_kind kind, const char *format, ...)
{
    if (fault->kind != NO_FAULT)
        return;
    fault->kind = kind;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->text, sizeof fault->text, format, arguments);
    va_end(arguments);
}

const char *fault_rule(enum fault_kind kind)
{
    static const char *const rules[FAULT_OUT_OF_TIME + 1] = {
        [FAULT_ALIGNMENT] = "Every block must be aligned.",
        [FAULT_BOUNDS] = "Every block must lie wholly within the heap.",
        [FAULT_OVERLAP] = "Live blocks must not overlap.",
        [FAULT_OVERWRITTEN] = "The allocator must not write to a live block.",
        [FAULT_LOST_BYTES] = "realloc must keep the contents, up to the smaller of the two sizes.",
        [FAULT_DIRTY] = "calloc must give a block of zeros.",
        [FAULT_TOO_LARGE] = "A request that no memory could hold must give NULL.",
        [FAULT_STRAY] = "The allocator must not write outside its heap.",
        [FAULT_NO_REUSE] = "Memory that was freed must be used again.",
        [FAULT_INVARIANTS] = "The allocator's own checker must find its heap sound.",
        [FAULT_GAVE_UP] = "A request must not fail while nearly all of the memory is unused.",
        [FAULT_HEAP_FULL] = "Each of the course's traces must fit in the course's heap.",
        [FAULT_PLACEMENT] = "Each block must be placed by the rules, to the byte.",
        [FAULT_START] = "The set-up must succeed.",
        [FAULT_CRASH] = "A valid call must not crash.",
        [FAULT_EXIT] = "A valid call must not end the program.",
        [FAULT_HANG] = "Every call must return.",
        [FAULT_MEMORY] = "Memory must stay in proportion to the heap.",
    };
    return rules[kind];
}
