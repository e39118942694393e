/*
 * A run repeats itself to the byte. So one run finds the call in which a byte changes, a second
 * steps through that call and counts the changes, and a third stops at the one that matters.
 */
#include "hunt/blame.h"

#include <inttypes.h>
#include <stdlib.h>

#include "host/mailbox.h"
#include "hunt/shrink.h"

#define BRIEF_SHARE 0.1 /* of the limit on a call */

enum {
    MOST_EFFORT = 30000, /* of one run, as there may be dozens */
    MOST_FILLS = 48,     /* the latest so many are tried */
    WRONG = 0,           /* the watched bytes */
    SOURCE,
    BEFORE_WRONG
};

struct debugger {
    struct trial trial;
    const struct script *script;
    struct watch watch;
    FILE *file;
};

static bool is_call(const struct exchange *exchange)
{
    return exchange->request.verb < VERB_FILL;
}

/* Fills the watch's log and its changes. Returns whether the run fails. */
static bool rerun(struct debugger *debugger, size_t stepped_exchange, size_t last_change)
{
    struct watch *watch = &debugger->watch;
    watch->count = watch->change_count = watch->place_count = 0;
    watch->line = 0;
    watch->stepped_exchange = stepped_exchange;
    watch->last_change = last_change;
    struct verdict verdict;
    return judge(&debugger->trial, debugger->script, &verdict);
}

/* The last call before exchange `end` that changed the first watched byte, or 0. */
static size_t last_writer(const struct watch *watch, size_t end)
{
    for (size_t number = (size_t)least_of(end, watch->count + 1); number-- > 1;) {
        const struct exchange *exchange = &watch->log[number - 1];
        if (is_call(exchange) && exchange->value != (number > 1 ? exchange[-1].value : 0))
            return number;
    }
    return 0;
}

/* Its own checker does not count. */
static size_t last_call(const struct watch *watch)
{
    size_t number = watch->count;
    while (number > 1 && watch->log[number - 1].request.verb >= VERB_CHECK)
        number--;
    return number;
}

/* The number of the first change of this byte, or of the last; 0 if it has none. */
static size_t change_of(const struct watch *watch, int byte, bool wants_last)
{
    size_t found = 0;
    for (size_t index = 0; index < watch->change_count; index++)
        if (watch->changes[index] == byte && (wants_last || !found))
            found = index + 1;
    return found;
}

/* Prints the lead, and the functions that make that change, if they can be told. */
static void show_change(struct debugger *debugger, size_t exchange, size_t change, const char *lead)
{
    if (!change)
        return;
    uint64_t line = debugger->watch.log[exchange - 1].line;
    rerun(debugger, exchange, change);
    const struct guest *guest = debugger->trial.guest;
    struct written frames;
    bool is_known = guest_print_frames(guest, text_begin(&frames));
    text_end(&frames);
    if (is_known && guest->evidence.last_words.signal == SIGNAL_AFTER_WRITE) {
        fprintf(debugger->file, "  %s during ", lead);
        if (line)
            fprintf(debugger->file, "line %" PRIu64 ":\n%s", line, frames.text);
        else
            fprintf(debugger->file, "the set-up:\n%s", frames.text);
    }
    free(frames.text);
}

static void show_last_writer(struct debugger *debugger, uint64_t address, size_t end,
                             const char *lead)
{
    debugger->watch.addresses[WRONG] = address;
    rerun(debugger, 0, 0);
    size_t exchange = last_writer(&debugger->watch, end);
    if (!exchange)
        return;
    rerun(debugger, exchange, 0);
    show_change(debugger, exchange, change_of(&debugger->watch, WRONG, true), lead);
}

/* Either the byte was spoilt before it was copied, or afterwards, or the copy fell short of it. */
static void blame_realloc(struct debugger *debugger, const struct fault *fault)
{
    struct watch *watch = &debugger->watch;
    size_t exchange = last_call(watch);
    if (!exchange)
        return;
    uint64_t source = watch->log[exchange - 1].request.block + fault->wrong_at;
    watch->addresses[WRONG] = fault->wrong_byte;
    watch->addresses[SOURCE] = source == fault->wrong_byte ? 0 : source;
    watch->addresses[BEFORE_WRONG] = fault->wrong_at ? fault->wrong_byte - 1 : 0;
    rerun(debugger, exchange, 0);
    size_t written = change_of(watch, WRONG, true);
    size_t spoilt = change_of(watch, SOURCE, false);
    size_t copied = change_of(watch, BEFORE_WRONG, true);
    if (spoilt && !written && !copied)
        show_change(
            debugger, exchange, spoilt,
            "Either that byte is never copied, or the copy comes too late: in the old block\n"
            "  it was overwritten");
    else if (spoilt && spoilt < most_of(written, copied))
        show_change(debugger, exchange, spoilt, "In the old block, that byte was overwritten");
    else if (written)
        show_change(debugger, exchange, written, "That byte was written");
    else if (copied)
        show_change(debugger, exchange, copied, "That byte was not copied. The one before it was,");
    else if (watch->has_stepped)
        fprintf(debugger->file,
                "  No line of %s changed that byte, so it seems never to be copied.\n",
                remote_callee(debugger->trial.guest, VERB_REALLOC));
}

static bool passes_if_spared(struct debugger *debugger, uint64_t fill, uint64_t from)
{
    struct trial sparing = debugger->trial;
    sparing.call_seconds *= BRIEF_SHARE;
    sparing.watch = NULL;
    sparing.scrutiny.spared_fill = fill;
    sparing.scrutiny.spared_from = from;
    struct verdict verdict;
    return !judge(&sparing, debugger->script, &verdict) && verdict.fault.kind == NO_FAULT;
}

/*
 * A block that is smaller than was asked for has the allocator's own data in it, and the program
 * does the damage, as it may. The trace then passes if the program leaves that block's end alone.
 */
static bool blame_short_block(struct debugger *debugger, uint64_t origin)
{
    const struct watch *watch = &debugger->watch;
    uint64_t fills = 0;
    for (const struct exchange *each = watch->log; each < watch->log + watch->count; each++)
        fills = each->request.verb == VERB_START ? 0 : fills + (each->request.verb == VERB_FILL);
    for (size_t number = watch->count, tried = 0; tried < least_of(fills, MOST_FILLS); number--) {
        struct exchange filling = watch->log[number - 1];
        if (filling.request.verb != VERB_FILL)
            continue;
        uint64_t fill = fills - tried++;
        if (!passes_if_spared(debugger, fill, 0))
            continue;
        uint64_t passes = 0;
        for (uint64_t fails = filling.request.size; passes + 1 < fails;) {
            uint64_t middle = passes + (fails - passes) / 2;
            *(passes_if_spared(debugger, fill, middle) ? &passes : &fails) = middle;
        }
        fprintf(debugger->file,
                "  Line %" PRIu64 " gave the program %" PRIu64 " bytes at %" PRId64
                ". The trace passes if the program does not write\n  to byte %" PRIu64
                " of them or beyond, so the allocator still depends on what is there.\n",
                filling.line, filling.request.size, (int64_t)(filling.request.block - origin),
                passes);
        show_last_writer(debugger, filling.request.block + passes, number,
                         "The allocator last changed that byte");
        return true;
    }
    return false;
}

/* Where no byte is to blame, the answer itself is wrong, and it was worked out on these lines. */
static void show_path(struct debugger *debugger)
{
    const struct watch *watch = &debugger->watch;
    rerun(debugger, last_call(watch), 0);
    struct written places;
    bool is_known = guest_print_places(debugger->trial.guest, watch->places, watch->place_count,
                                       text_begin(&places));
    text_end(&places);
    if (is_known && watch->has_stepped)
        fprintf(debugger->file, "  That call ran these lines:\n%s", places.text);
    free(places.text);
}

void blame(const struct trial *trial, const struct script *script, const struct verdict *verdict,
           FILE *file)
{
    const struct fault *fault = &verdict->fault;
    struct debugger debugger = {*trial, script, .file = file};
    debugger.trial.watch = &debugger.watch;
    if (effort_of(verdict) > MOST_EFFORT || fault->kind == FAULT_MEMORY)
        return;
    if (fault->kind == FAULT_HANG)
        debugger.trial.call_seconds *= BRIEF_SHARE;
    if (fault->kind == FAULT_OVERWRITTEN || fault->kind == FAULT_STRAY) {
        show_last_writer(&debugger, fault->wrong_byte, SIZE_MAX, "That byte was written");
    } else if (fault->kind == FAULT_OVERLAP && fault->wrong_byte) {
        show_last_writer(&debugger, fault->wrong_byte, SIZE_MAX, "The live block was written to");
    } else if (rerun(&debugger, 0, 0) && fault->kind == FAULT_LOST_BYTES) {
        blame_realloc(&debugger, fault);
    } else {
        bool may_be_short = fault->kind != FAULT_DIRTY && !starts_with(fault->text, "using ");
        bool has_frames = debugger.trial.guest->evidence.last_words.frame_count > 0;
        if (!(may_be_short && blame_short_block(&debugger, verdict->origin)) && !has_frames)
            show_path(&debugger);
    }
    watch_clear(&debugger.watch);
}
