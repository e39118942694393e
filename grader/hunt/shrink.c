/*
 * First each block, or M line, gets a name that no other has. Any edit is then made valid by a
 * simple repair: what refers to a block that is no longer allocated goes too. An edit is kept if
 * the same kind of fault remains, and each kept edit makes the trace shorter or a number smaller.
 */
#include "hunt/shrink.h"

#include <inttypes.h>
#include <stdlib.h>

/* Of the limit on a call, as a hang may be met many times. */
#define HANG_SHARE 0.03
#define OTHER_SHARE 0.1

enum {
    FEW_LINES = 60, /* the edits that try pairs of lines wait for this */
    FROM_NULL = 1,  /* the `number` of an r whose block did not exist */
    EFFORT_OF_A_PROCESS = 300,
    EFFORT_OF_A_HANG = 5000,
    BYTES_PER_EFFORT = 4096,
    MODEST_BYTES = 4 << 20
};

struct shrinker {
    const struct trial *trial;
    enum fault_kind kind;
    struct script best;
    struct script draft;
    uint64_t *counts; /* by name: how many blocks it has, during a repair */
    size_t name_count;
    uint64_t most_bytes;
    bool copies_some; /* a short copy must stay more than none, to show which line makes it */
    int64_t *effort;
    uint64_t tries;
    uint64_t gains;
    bool is_late;
};

static bool allocates(const struct operation *operation)
{
    return operation->kind == OP_ALLOC_MANY || operation->kind == OP_ALLOC ||
           operation->kind == OP_CALLOC;
}

static bool has_count(const struct operation *operation)
{
    return operation->kind == OP_ALLOC_MANY || operation->kind == OP_CALLOC;
}

/* The M lines that have used one name, oldest first; or the present block of an id. */
struct history {
    struct use {
        uint32_t name;
        uint64_t count;
    } * uses;
    size_t count;
    size_t capacity;
};

/* An F takes the oldest line of its name that has such a block and has not freed it. */
static uint32_t owner_of(const struct history *history, uint64_t index, struct names *freed)
{
    for (size_t at = 0; at < history->count; at++) {
        char block[40];
        snprintf(block, sizeof block, "%" PRIu32 " %" PRIu64, history->uses[at].name, index);
        size_t before = freed->count;
        if (index <= history->uses[at].count && names_number(freed, block) == before)
            return history->uses[at].name;
    }
    return NO_BLOCK;
}

/* A block's new name is the number of the line that allocates it. */
static void rename_apart(const struct script *failing, size_t count, struct script *script)
{
    struct history *histories = NULL;
    size_t capacity = 0;
    struct names freed = {0};
    for (size_t index = 0; index < count; index++) {
        struct operation line = failing->operations[index];
        histories = grow(histories, &capacity, (size_t)line.name_number + 1, sizeof *histories);
        struct history *history = &histories[line.name_number];
        bool is_from_null = line.kind == OP_REALLOC && history->count == 0;
        if (allocates(&line) || is_from_null) {
            history->count = failing->has_ids ? 1 : history->count + 1;
            history->uses =
                grow(history->uses, &history->capacity, history->count, sizeof(struct use));
            history->uses[history->count - 1] = (struct use){(uint32_t)index + 1, line.number};
        }
        if (line.kind == OP_FREE_INDEX)
            line.name_number = owner_of(history, line.number, &freed);
        else
            line.name_number = history->count ? history->uses[history->count - 1].name : NO_BLOCK;
        if (is_from_null)
            line.number = FROM_NULL;
        else if (line.kind == OP_FREE || (line.kind == OP_REALLOC && line.size == 0))
            history->count = 0;
        script_add(script, line);
    }
    for (size_t index = 0; index < capacity; index++)
        free(histories[index].uses);
    free(histories);
    names_clear(&freed);
}

static void repair(struct shrinker *shrinker)
{
    struct script *draft = &shrinker->draft;
    size_t kept = 0;
    memset(shrinker->counts, 0, shrinker->name_count * sizeof *shrinker->counts);
    for (size_t index = 0; index < draft->count; index++) {
        struct operation operation = draft->operations[index];
        uint64_t *count = &shrinker->counts[operation.name_number];
        if (operation.kind == OP_WRITE)
            continue;
        if (operation.kind == OP_REALLOC && !*count && operation.number != FROM_NULL)
            operation.kind = operation.size ? OP_ALLOC : OP_FREE;
        if (operation.kind == OP_FREE_INDEX
                ? operation.number > *count
                : operation.kind == OP_FREE && !*count && operation.name_number != NO_BLOCK)
            continue;
        if (operation.kind != OP_FREE_INDEX && operation.kind != OP_FREE)
            *count = operation.kind == OP_ALLOC_MANY ? operation.number : 1;
        draft->operations[kept++] = operation;
    }
    draft->count = kept;
}

static struct operation *start_draft(struct shrinker *shrinker)
{
    shrinker->draft.count = 0;
    for (size_t index = 0; index < shrinker->best.count; index++)
        script_add(&shrinker->draft, shrinker->best.operations[index]);
    return shrinker->draft.operations;
}

/* Repair drops writes, which call no allocator. */
static void strike(struct operation *operation)
{
    operation->kind = OP_WRITE;
}

/* A loop that eats memory meets a brief limit on time first. */
static enum fault_kind class_of(enum fault_kind kind)
{
    return kind == FAULT_MEMORY ? FAULT_HANG : kind;
}

int64_t effort_of(const struct verdict *verdict)
{
    bool has_hung = class_of(verdict->fault.kind) == FAULT_HANG;
    return (int64_t)(verdict->requests + verdict->filled_bytes / BYTES_PER_EFFORT) +
           EFFORT_OF_A_PROCESS + (has_hung ? EFFORT_OF_A_HANG : 0);
}

static bool try_draft(struct shrinker *shrinker)
{
    double deadline = shrinker->trial->deadline;
    if ((shrinker->is_late = deadline > 0 ? seconds_now() > deadline : *shrinker->effort <= 0))
        return false;
    if (shrinker->tries++ % 8 == 0)
        show_progress("shrinking: %zu lines, after %" PRIu64 " tries", shrinker->best.count,
                      shrinker->tries);
    repair(shrinker);
    struct verdict verdict;
    bool fails = judge(shrinker->trial, &shrinker->draft, &verdict);
    *shrinker->effort -= effort_of(&verdict);
    if (!fails || class_of(verdict.fault.kind) != class_of(shrinker->kind) ||
        verdict.peak_bytes > shrinker->most_bytes ||
        (shrinker->copies_some && verdict.fault.wrong_at == 0))
        return false;
    struct script old = shrinker->best;
    shrinker->best = shrinker->draft;
    shrinker->draft = old;
    if (!verdict.is_second_run)
        shrinker->best.count = verdict.operations;
    shrinker->gains++;
    return true;
}

/* For a fault that needs a large heap: half of the lines, with larger blocks. */
static bool trade_lines_for_bytes(struct shrinker *shrinker)
{
    size_t count = shrinker->best.count;
    for (unsigned turn = 0; turn < 4 && count > SHORT_ENOUGH; turn++) {
        struct operation *draft = start_draft(shrinker);
        for (size_t index = 0; index < count; index++) {
            draft[index].size = least_of(draft[index].size, INT64_MAX / 4) << (1 + turn / 2);
            if ((index < count / 2) == (turn % 2 == 0))
                strike(&draft[index]);
        }
        if (try_draft(shrinker))
            return true;
    }
    return false;
}

/* Halves, then quarters, and so on down to single lines. */
static void drop_stretches(struct shrinker *shrinker)
{
    for (size_t width = shrinker->best.count; width > 0 && !shrinker->is_late; width /= 2) {
        for (size_t start = 0; start < shrinker->best.count && !shrinker->is_late;) {
            struct operation *draft = start_draft(shrinker);
            for (size_t index = start; index < start + width && index < shrinker->best.count;
                 index++)
                strike(&draft[index]);
            start += try_draft(shrinker) ? 0 : width;
        }
    }
}

/* An edit of the draft that concerns two of its lines. False if it does not apply to them. */
typedef bool pair_edit(struct script *draft, struct operation *one, struct operation *later);

/* A block goes with all that is done to it, as dropping its first line would leave its reallocs. */
static bool drop_block(struct script *draft, struct operation *one, struct operation *later)
{
    if (one->name_number != later->name_number || later->kind != OP_REALLOC)
        return false;
    for (struct operation *each = draft->operations; each < draft->operations + draft->count;
         each++)
        if (each->name_number == later->name_number)
            strike(each);
    return true;
}

/* One allocation does the work of two: an M line by its count, and any other by its size. */
static bool join(struct script *draft, struct operation *one, struct operation *later)
{
    if (!allocates(one) || one->kind != later->kind || one->kind == OP_CALLOC ||
        most_of(one->size, later->size) > INT64_MAX / 2)
        return false;
    if (one->kind == OP_ALLOC_MANY && one->size == later->size) {
        for (struct operation *each = later + 1; each < draft->operations + draft->count; each++) {
            if (each->name_number == later->name_number) {
                each->name_number = one->name_number;
                each->number += one->number;
            }
        }
        one->number += later->number;
    } else {
        one->size += later->size * most_of(later->number, 1) + (one->kind == OP_ALLOC ? 16U : 0U);
    }
    strike(later);
    return one->size <= INT64_MAX && one->number <= INT64_MAX;
}

/* An M line loses the block that an F frees, and so that F. */
static bool drop_index(struct script *draft, struct operation *one, struct operation *later)
{
    if (one->kind != OP_ALLOC_MANY || one->name_number != later->name_number || one->number == 1)
        return false;
    one->number--;
    for (struct operation *each = one + 1; each < draft->operations + draft->count; each++)
        each->number -= each->name_number == one->name_number && each->number > later->number;
    strike(later);
    return true;
}

static bool drop_both(struct script *draft, struct operation *one, struct operation *later)
{
    strike(one);
    strike(later);
    return draft->count <= FEW_LINES / 3;
}

static void edit_pairs(struct shrinker *shrinker, pair_edit *edit, size_t reach)
{
    for (size_t one = 0; one < shrinker->best.count; one++) {
        for (size_t later = one + 1;
             later < shrinker->best.count && later - one <= reach && !shrinker->is_late; later++) {
            struct operation *draft = start_draft(shrinker);
            if (edit(&shrinker->draft, &draft[one], &draft[later]) && try_draft(shrinker))
                later--;
        }
    }
}

/* Which number of a line is lowered. */
enum field {
    FIELD_COUNT,
    FIELD_SIZE,
    FIELD_EQUAL_SIZES /* its size, and that of each line that has the same */
};

static bool try_number(struct shrinker *shrinker, size_t index, uint64_t value, enum field field)
{
    if (index >= shrinker->best.count)
        return false;
    struct operation *draft = start_draft(shrinker);
    uint64_t old = draft[index].size;
    if (field == FIELD_COUNT)
        draft[index].number = value;
    for (size_t each = 0; field != FIELD_COUNT && each < shrinker->draft.count; each++)
        if (each == index || (field == FIELD_EQUAL_SIZES && draft[each].size == old))
            draft[each].size = value;
    return try_draft(shrinker);
}

/* By bisection, which finds the edge if there is one. */
static void lower_number(struct shrinker *shrinker, size_t index, enum field field)
{
    size_t lines = shrinker->best.count;
    const struct operation *line = &shrinker->best.operations[index];
    uint64_t fails = field == FIELD_COUNT ? line->number : line->size;
    for (uint64_t passes = 0; passes + 1 < fails && shrinker->best.count == lines;) {
        uint64_t value = passes == 0 ? 1 : passes + (fails - passes) / 2;
        if (passes > 0 && fails / 4 > passes)
            value = passes * 4;
        *(try_number(shrinker, index, value, field) ? &fails : &passes) = value;
    }
}

static size_t first_with_size(const struct script *script, uint64_t size, size_t from)
{
    while (from < script->count && script->operations[from].size != size)
        from++;
    return from;
}

static void lower_numbers(struct shrinker *shrinker)
{
    const struct script *best = &shrinker->best;
    for (size_t index = 0; index < best->count && !shrinker->is_late; index++) {
        uint64_t size = best->operations[index].size;
        if (has_count(&best->operations[index]) &&
            operation_bytes(&best->operations[index]) == UINT64_MAX)
            continue; /* a product that no longer wraps would have gigabytes cleared */
        if (first_with_size(best, size, 0) == index &&
            first_with_size(best, size, index + 1) < best->count)
            lower_number(shrinker, index, FIELD_EQUAL_SIZES);
        if (index < best->count)
            lower_number(shrinker, index, FIELD_SIZE);
        if (index < best->count && has_count(&best->operations[index]))
            lower_number(shrinker, index, FIELD_COUNT);
    }
}

static void shrink_until_stuck(struct shrinker *shrinker)
{
    for (uint64_t before = UINT64_MAX; before != shrinker->gains && !shrinker->is_late;) {
        before = shrinker->gains;
        while (shrinker->best.has_ids && trade_lines_for_bytes(shrinker))
            continue;
        drop_stretches(shrinker);
        size_t reach = shrinker->best.count <= FEW_LINES ? FEW_LINES : 1;
        edit_pairs(shrinker, drop_block, reach);
        edit_pairs(shrinker, drop_index, reach);
        edit_pairs(shrinker, join, (size_t)least_of(reach, 4));
        if (before == shrinker->gains)
            lower_numbers(shrinker);
        if (before == shrinker->gains)
            edit_pairs(shrinker, drop_both, reach);
    }
}

/* Larger blocks must not turn the fault into another of the same kind, that of a full heap. */
static uint64_t most_bytes_for(const struct trial *trial, const struct verdict *verdict)
{
    const struct guest *guest = trial->guest;
    if (topic_is_at_edge(trial->topic) || course_is_exact(&guest->course))
        return UINT64_MAX;
    uint64_t modest = least_of(trial_config(trial, true).memory_size / 4, MODEST_BYTES);
    return most_of(verdict->peak_bytes, is_limited(guest->capacity) ? 0 : modest);
}

bool shrink(const struct trial *trial, const struct script *failing, const struct verdict *verdict,
            int64_t *effort, struct script *result)
{
    struct trial brief = *trial;
    brief.tells_of_lines = false;
    brief.must_fit = false;
    brief.call_seconds *= class_of(verdict->fault.kind) == FAULT_HANG ? HANG_SHARE : OTHER_SHARE;
    struct shrinker shrinker = {&brief,
                                verdict->fault.kind,
                                {.has_ids = failing->has_ids},
                                .draft = {.has_ids = failing->has_ids},
                                .most_bytes = most_bytes_for(trial, verdict),
                                .copies_some = verdict->fault.kind == FAULT_LOST_BYTES &&
                                               verdict->fault.wrong_at > 0,
                                .effort = effort};
    rename_apart(failing, verdict->is_second_run ? failing->count : verdict->operations,
                 &shrinker.draft);
    shrinker.name_count = shrinker.draft.count + 1;
    shrinker.counts = must_have(calloc(shrinker.name_count, sizeof *shrinker.counts));
    repair(&shrinker);
    shrinker.best = shrinker.draft;
    shrinker.draft = (struct script){.has_ids = failing->has_ids};
    shrink_until_stuck(&shrinker);
    clear_progress();
    *result = shrinker.best;
    script_label(result, "<shrunk>");
    script_clear(&shrinker.draft);
    free(shrinker.counts);
    return !shrinker.is_late;
}
