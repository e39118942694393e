/*
 * Next fit and a quarantine also leave freed memory alone, for a while. So that is no fault until
 * it makes a request fail, and the blocks grow until they are used again or the memory is gone.
 */
#include "hunt/reuse.h"

#include <inttypes.h>
#include <stdlib.h>

#include "hunt/cases.h"

enum {
    ROUNDS = 1024,
    ROUNDS_OF_MOVES = 16,
    ROUNDS_OF_PROOF = 400,
    MERGED_BYTES = 400
};

/* The calls of a run that touches no block. */
struct history {
    struct watch watch;
    bool runs_out;
};

static struct history history_of(struct trial trial, const struct script *script)
{
    struct history history = {.runs_out = false};
    struct verdict verdict;
    trial.watch = &history.watch;
    trial.is_bare = true;
    history.runs_out = judge(&trial, script, &verdict);
    for (size_t index = 0; index < history.watch.count; index++)
        history.runs_out |=
            history.watch.log[index].request.size && !history.watch.log[index].answer;
    return history;
}

/* Whether a call after this one hands out any of the `size` bytes of the block that it gave up. */
static bool serves_again(const struct watch *watch, size_t index, uint64_t size)
{
    uint64_t start = watch->log[index].request.block;
    for (const struct exchange *later = watch->log + index; later < watch->log + watch->count;
         later++)
        if (later->answer && later->answer < start + size &&
            start < later->answer + later->request.size)
            return true;
    return false;
}

/* Whether there are blocks that this call gave up, and none of them serves again. */
static bool never_reuses(const struct watch *watch, enum verb verb, uint64_t size)
{
    size_t count = 0;
    for (size_t index = 0; index < watch->count; index++) {
        const struct exchange *call = &watch->log[index];
        if (call->request.verb != verb || (verb == VERB_REALLOC && !call->answer))
            continue;
        if (serves_again(watch, index, size) && call->answer != call->request.block)
            return false;
        count += call->answer != call->request.block;
    }
    return count > 0;
}

/* Small blocks may be treated apart from large ones, so the first three sizes are always tried. */
static void suspect_free(struct suspicion *suspicion, const struct trial *trial)
{
    static const uint64_t sizes[] = {24, 1000, 32 << 10, 1 << 20, 64 << 20};
    uint64_t unused_size = 0;
    for (size_t index = 0;
         index < COUNT_OF(sizes) && (index < 3 || unused_size == sizes[index - 1]); index++) {
        struct script script;
        script_of_rounds(&script, ROUNDS, sizes[index]);
        struct history history = history_of(*trial, &script);
        unused_size =
            never_reuses(&history.watch, VERB_FREE, sizes[index]) ? sizes[index] : unused_size;
        bool is_proof =
            unused_size == sizes[index] && history.runs_out; /* the larger, the shorter */
        script_clear(is_proof ? &suspicion->proof : &script);
        suspicion->proof = is_proof ? script : suspicion->proof;
        watch_clear(&history.watch);
    }
    if (unused_size)
        suspicion->remark =
            text_of("it seems not to use freed memory again.\n  A block of %" PRIu64
                    " bytes was allocated and freed over and over, and never lay in "
                    "the same place.\n",
                    unused_size);
}

/*
 * Old places may only lie deep in a list, so nothing but a proof counts here. That must leak all
 * that the system gives at the edge, or else a pool of some hundred MiB.
 */
static void suspect_realloc(struct suspicion *suspicion, const struct trial *trial)
{
    static const uint64_t sizes[] = {100000, 1 << 20};
    size_t count = trial->guest->course.memory == MEMORY_OWN ? COUNT_OF(sizes) : 1;
    struct script script;
    script_of_moves(&script, ROUNDS_OF_MOVES, sizes[0], 8 * ROUNDS_OF_MOVES);
    struct history history = history_of(*trial, &script);
    bool is_suspect = never_reuses(&history.watch, VERB_REALLOC, sizes[0]);
    for (size_t index = 0; is_suspect && !suspicion->proof.count && index < count; index++) {
        watch_clear(&history.watch);
        script_of_moves(&suspicion->proof, ROUNDS_OF_PROOF, sizes[index], FEW_BLOCKS);
        history = history_of(*trial, &suspicion->proof);
        if (!history.runs_out)
            script_clear(&suspicion->proof);
    }
    watch_clear(&history.watch);
    script_clear(&script);
}

struct suspicion suspect_reuse(const struct trial *trial)
{
    struct suspicion suspicion = {0};
    suspect_free(&suspicion, trial);
    if (!suspicion.remark && trial->guest->course.names[ROLE_REALLOC])
        suspect_realloc(&suspicion, trial);
    return suspicion;
}

bool never_merges(const struct trial *trial)
{
    struct script script;
    script_of_blocks(&script, MERGED_BLOCKS, MERGED_BYTES);
    for (uint32_t name = 1; name <= MERGED_BLOCKS; name++)
        script_add(&script, (struct operation){OP_FREE, .name_number = name});
    script_add(&script, (struct operation){OP_ALLOC, MERGED_BLOCKS + 1,
                                           .size = MERGED_BLOCKS * MERGED_BYTES / 2});
    script_label(&script, "<generated>");
    struct verdict after;
    struct verdict before;
    bool fails = judge(trial, &script, &after);
    script.count--;
    bool grows = !fails && !judge(trial, &script, &before) && after.extent > before.extent;
    script_clear(&script);
    return grows;
}
