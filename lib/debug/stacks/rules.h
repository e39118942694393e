/* How to get from the frame of any piece of code to its caller's. Looking up takes no lock. */
#ifndef BSI_DEBUG_RULES_H
#define BSI_DEBUG_RULES_H

#include "debug/stacks/cfi.h"
#include "debug/stacks/objects.h"

enum {
    RULE_CACHE_BITS = 14
};

struct known_rule {
    struct frame_rule rule;
    uint32_t digest; /* of its entry, if dlclose could put other code in its place; else 0 */
};

/* Threads share it with no lock. `check` is the rule xor the address's hash, so a torn pair is a
 * miss. */
struct cached_rule {
    _Atomic uint64_t check;
    _Atomic uint64_t rule;
};

BSI_SHARED struct cached_rule *bsi_rule_cache;

bool bsi_rules_start(void);

struct frame_rule bsi_rule_slowly(uintptr_t pc, struct cached_rule *cached, struct known_rule seen);

BSI_INLINE struct frame_rule rule_at(uintptr_t pc)
{
    struct cached_rule *cached = &bsi_rule_cache[mix(0, pc) >> (64 - RULE_CACHE_BITS)];
    struct known_rule known = {0};
    uint64_t packed = RELAXED_LOAD(cached->rule);
    if (BSI_LIKELY((RELAXED_LOAD(cached->check) ^ packed) == mix(0, pc))) {
        memcpy(&known, &packed, sizeof known);
        if (BSI_LIKELY(known.digest == 0))
            return known.rule;
    }
    return bsi_rule_slowly(pc, cached, known);
}

/* Where the function around `pc` starts, or 0. */
uintptr_t bsi_function_around(uintptr_t pc);

#endif
