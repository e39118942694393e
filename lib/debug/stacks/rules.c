#include "debug/stacks/rules.h"

_Static_assert(sizeof(struct known_rule) == sizeof(uint64_t), "a rule is cached as one word");

struct cached_rule *bsi_rule_cache;

bool bsi_rules_start(void)
{
    bsi_rule_cache = bsi_os_map(sizeof *bsi_rule_cache << RULE_CACHE_BITS);
    return bsi_rule_cache;
}

static struct frame_rule remember(uintptr_t pc, struct cached_rule *cached, struct known_rule known)
{
    uint64_t packed;
    memcpy(&packed, &known, sizeof packed);
    RELAXED_STORE(cached->rule, packed);
    RELAXED_STORE(cached->check, packed ^ mix(0, pc));
    return known.rule;
}

/* Code that is in no object was made at run time, and a stack ends there. */
struct frame_rule bsi_rule_slowly(uintptr_t pc, struct cached_rule *cached, struct known_rule seen)
{
    const struct object *object = seen.digest ? NULL : bsi_permanent_around(pc);
    struct object plug_in = {0};
    if (object ? !object->table : !bsi_plug_in_around(pc, &plug_in))
        return (struct frame_rule){.kind = FRAME_UNUSUAL};
    const void *table = object ? object->table : plug_in.table;
    uintptr_t function;
    const struct fde *fde = table ? bsi_fde_find(table, pc, &function) : NULL;
    if (!fde)
        return (struct frame_rule){.kind = FRAME_UNKNOWN};
    uint32_t digest = object ? 0 : bsi_fde_digest(fde, function);
    if (digest && digest == seen.digest)
        return seen.rule;
    return remember(pc, cached, (struct known_rule){bsi_fde_rule(fde, function, pc), digest});
}

uintptr_t bsi_function_around(uintptr_t pc)
{
    const struct object *object = bsi_permanent_around(pc);
    uintptr_t function;
    return object && object->table && bsi_fde_find(object->table, pc, &function) ? function : 0;
}
