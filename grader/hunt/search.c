#include "hunt/search.h"

#include <stdlib.h>

#include "hunt/capacity.h"
#include "hunt/cases.h"
#include "hunt/reuse.h"
#include "hunt/shrink.h"

enum {
    /* In the units of effort_of. A million take a few seconds. */
    EFFORT_FOR_A_FAILURE = 600000,
    EFFORT_FOR_A_FILE = 4000000,
    EFFORT_FOR_A_REMARK = 50000
};

static const char *const headings[TOPIC_COUNT] = {
    [TOPIC_STRICT] = "its own checker rejects the simplest heap, so it was not asked again",
    [TOPIC_NULLS] = "it goes wrong on a NULL pointer or a size of 0",
    [TOPIC_CALLOC] = "its calloc goes wrong",
    [TOPIC_STRAYS] = "it writes outside its heap",
    [TOPIC_REUSE] =
        "it runs out of memory with hardly a block live, which only a bump allocator should",
    [TOPIC_FULL] = "it goes wrong when memory runs out",
    [TOPIC_HUGE] = "it goes wrong on a request that is far too large",
};

/* The search on one topic. */
struct round {
    struct search *search;
    struct trial trial;
    int64_t effort;
    bool has_finding;
    struct finding finding;
};

static struct trial trial_of(const struct search *search, struct guest *guest, enum topic topic)
{
    return (struct trial){guest, search->options, (double)search->options->call_limit,
                          .topic = topic};
}

/* No course stands behind named calls. But one that lives in a pool must not run over its end. */
static bool is_covered(const struct guest *guest, enum topic topic)
{
    bool has_pool = guest->course.memory == MEMORY_GIVEN || guest->capacity.bytes;
    return guest->course.covers & BIT(topic) ||
           (guest->course.has_unknown_rules && topic == TOPIC_FULL && has_pool);
}

/* At the edge, named calls fail only for a wrong block: their course may let them give up or die.
 */
static bool is_failure(const struct finding *finding)
{
    const struct trial *trial = &finding->trial;
    const struct fault *fault = &finding->verdict.fault;
    bool is_excused = trial->guest->course.has_unknown_rules && topic_is_at_edge(trial->topic) &&
                      (fault_is_fatal(fault) || fault->kind == FAULT_NO_REUSE);
    return is_covered(trial->guest, trial->topic) && !is_excused;
}

static void add_remark(struct search *search, const char *heading, const struct finding *finding)
{
    struct written written;
    fprintf(text_begin(&written), "%s.\n", heading);
    finding_remark(finding, written.file);
    words_add(&search->remarks, "%s", text_end(&written));
    free(written.text);
}

/* Keeps the shorter finding. What does not happen a second time is held against nobody. */
static void take_failure(struct round *round, const struct script *script,
                         const struct verdict *verdict)
{
    struct search *search = round->search;
    uint64_t limit = search->options->time_limit;
    if (limit && !round->has_finding)
        round->trial.deadline = seconds_now() + (double)limit;
    struct finding finding;
    if (!finding_make(&finding, &round->trial, script, verdict, &round->effort)) {
        char *remark = text_of("it failed once, and not when that trace was run again.\n  %s\n",
                               verdict->fault.text);
        if (!words_have(&search->remarks, remark))
            words_add(&search->remarks, "%s", remark);
        free(remark);
    } else if (round->has_finding && round->finding.trace.count <= finding.trace.count) {
        finding_clear(&finding);
    } else {
        finding_clear(&round->finding);
        round->finding = finding;
        round->has_finding = true;
    }
}

/* The course's trace may pass here, and run out of memory in the course's driver. */
static void note_large_heap(struct search *search, uint64_t extent)
{
    static const char guess[] = "No config.h gives MAX_HEAP, and its heap was let grow past the "
                                "usual 20 MiB; --memory-size=20M forbids that.";
    struct guest *guest = search->guest;
    if (extent > SCARCE_BYTES && guest->course.heap_macro && guest->course.may_have_small_heap &&
        !guest->heap_source && !options_has(search->options, OPTION_MEMORY_SIZE) &&
        !words_have(&guest->guesses, guess))
        words_add(&guest->guesses, "%s", guess);
}

static void try_script(struct round *round, const struct script *script)
{
    struct search *search = round->search;
    struct verdict verdict;
    bool fails = judge(&round->trial, script, &verdict);
    bool is_late = verdict.fault.kind == FAULT_OUT_OF_TIME;
    search->has_error |= verdict.is_bad_trace;
    search->is_cut_short |= is_late;
    if (!is_late && (!search->given.count || round->trial.topic == TOPIC_ORDINARY)) {
        search->traces++;
        search->lines += script->count;
    }
    if (!fails && script->source && round->trial.topic == TOPIC_ORDINARY)
        note_large_heap(search, verdict.extent);
    round->effort -= round->has_finding ? effort_of(&verdict) : 0;
    if (fails && script->source && is_covered(search->guest, round->trial.topic)) {
        uint64_t line = verdict.operations ? script->operations[verdict.operations - 1].at.line : 0;
        complain_at((struct position){trace_name(script->source), line}, "%s", verdict.fault.text);
    }
    if (fails)
        take_failure(round, script, &verdict);
}

/* A failure that stays long may have a shorter cousin, so the search goes on for a while. */
static bool goes_on(struct round *round)
{
    double deadline = round->trial.deadline;
    if (deadline > 0 && seconds_now() > deadline)
        return !(round->search->is_cut_short = true);
    return !round->has_finding ||
           (round->finding.trace.count > SHORT_ENOUGH && (deadline > 0 || round->effort > 0));
}

static void try_cases(struct round *round)
{
    size_t count = cases_count(&round->trial);
    for (size_t number = 0; number < count && !round->search->has_error && goes_on(round);
         number++) {
        struct script script;
        show_progress("trace %zu", round->search->traces + 1);
        if (cases_make(&round->trial, number, &script))
            try_script(round, &script);
        else
            round->search->has_error = true;
        script_clear(&script);
    }
}

/* Returns whether it leaves freed memory alone, whether or not that comes to a failure. */
static bool try_reuse(struct round *round)
{
    struct suspicion suspicion = suspect_reuse(&round->trial);
    if (suspicion.proof.count)
        try_script(round, &suspicion.proof);
    if (suspicion.remark && !round->has_finding)
        words_add(&round->search->remarks, "%s", suspicion.remark);
    script_clear(&suspicion.proof);
    bool is_bump = suspicion.remark != NULL;
    free(suspicion.remark);
    return is_bump;
}

/* A user's trace is also run at the edge, where that can make a difference. */
static bool suits(const struct trial *trial, const struct script *script)
{
    if (trial->topic != TOPIC_HUGE)
        return trial->topic <= TOPIC_STRICT && cases_count(trial) > 0;
    bool is_huge = trial->guest->course.memory == MEMORY_OWN;
    for (size_t index = 0; !is_huge && index < script->count; index++)
        is_huge = script->has_ids && operation_bytes(&script->operations[index]) > INT32_MAX;
    return is_huge;
}

static void try_given(struct round *round)
{
    struct search *search = round->search;
    round->trial.tells_of_lines = round->trial.topic == TOPIC_ORDINARY;
    for (size_t index = 0; index < search->given.count && !round->has_finding; index++) {
        const struct script *script = &search->given.items[index];
        show_progress("%s", file_name_of(trace_name(script->source)));
        round->trial.must_fit = script->has_ids && search->guest->heap_source;
        if (suits(&round->trial, script) && (round->trial.tells_of_lines || !search->has_error))
            try_script(round, script);
    }
}

/* The labs' drivers do not call a checker unless told to, and many are left over from older tries.
 */
static void drop_unfinished_checker(struct search *search)
{
    struct course *course = &search->guest->course;
    if (!course->names[ROLE_CHECK] || course->driver_checks)
        return;
    struct finding finding = {.trial = trial_of(search, search->guest, TOPIC_STRICT)};
    script_of_rounds(&finding.trace, 1, 100);
    const char *check = course->names[ROLE_CHECK];
    if (judge(&finding.trial, &finding.trace, &finding.verdict) && !finding.verdict.is_second_run) {
        finding.evidence = search->guest->evidence;
        course->names[ROLE_CHECK] = NULL;
        if (judge(&finding.trial, &finding.trace, &(struct verdict){0}))
            course->names[ROLE_CHECK] = check;
        else
            add_remark(search, headings[TOPIC_STRICT], &finding);
    }
    finding_clear(&finding);
}

static void conclude(struct round *round)
{
    struct search *search = round->search;
    if (round->has_finding && is_failure(&round->finding)) {
        search->has_failed = true;
        search->failure = round->finding;
    } else if (round->has_finding) {
        add_remark(search, headings[round->trial.topic], &round->finding);
        finding_clear(&round->finding);
    }
}

/* Under --time-limit, half of it is for the ordinary traces. */
static double deadline_of(const struct search *search, double began, enum topic topic)
{
    double limit = search->given.count ? 0 : (double)search->options->time_limit;
    return limit > 0 ? began + limit * (1 + (double)topic / (TOPIC_COUNT - 1)) / 2 : 0;
}

void search_run(struct search *search)
{
    double began = seconds_now();
    bool allows_bump = false;
    char *limits = capacity_remark(search->guest);
    if (limits)
        words_add(&search->remarks, "%s", limits);
    free(limits);
    for (enum topic topic = 0; topic < TOPIC_COUNT && !search->has_failed; topic++) {
        struct round round = {search, trial_of(search, search->guest, topic),
                              .effort = !is_covered(search->guest, topic) ? EFFORT_FOR_A_REMARK
                                        : search->given.count             ? EFFORT_FOR_A_FILE
                                                                          : EFFORT_FOR_A_FAILURE};
        round.effort = search->effort ? search->effort : round.effort;
        round.trial.deadline = deadline_of(search, began, topic);
        round.trial.allows_bump = allows_bump;
        if (topic == TOPIC_STRICT)
            drop_unfinished_checker(search);
        if (search->given.count)
            try_given(&round);
        else if (topic != TOPIC_REUSE)
            try_cases(&round);
        else if (cases_count(&round.trial))
            allows_bump = try_reuse(&round);
        conclude(&round);
    }
    struct trial ordinary = trial_of(search, search->guest, TOPIC_ORDINARY);
    search->never_merges = !search->has_failed && !search->given.count && !allows_bump &&
                           search->guest->course.memory == MEMORY_SBRK && never_merges(&ordinary);
    clear_progress();
}

bool search_finds_nothing(const struct search *search, struct guest *guest, enum topic last)
{
    bool fails = false;
    for (enum topic topic = 0; topic <= last; topic++) {
        struct trial trial = trial_of(search, guest, topic);
        size_t count = search->given.count ? search->given.count : cases_count(&trial);
        for (size_t number = 0; !fails && is_covered(guest, topic) && number < count; number++) {
            struct script made = {0};
            const struct script *script =
                search->given.count ? &search->given.items[number] : &made;
            if (search->given.count ? suits(&trial, script) : cases_make(&trial, number, &made))
                fails = judge(&trial, script, &(struct verdict){0});
            script_clear(&made);
        }
    }
    return !fails;
}

void search_explain(const struct search *search, FILE *file)
{
    finding_explain(&search->failure, file);
    if (search->dependence)
        fprintf(file, "%s\n", search->dependence);
}

void search_clear(struct search *search)
{
    finding_clear(&search->failure);
    words_clear(&search->remarks);
    free(search->dependence);
    *search =
        (struct search){search->guest, search->options, search->given, .effort = search->effort};
}
