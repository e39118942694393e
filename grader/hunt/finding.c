#include "hunt/finding.h"

#include <inttypes.h>
#include <stdlib.h>

#include "hunt/blame.h"
#include "hunt/exhaustion.h"
#include "hunt/shrink.h"

enum {
    CONFIRMATIONS = 2,
    LINES_OF_A_REMARK = 8
};

static bool fails_again(struct finding *finding)
{
    bool fails = true;
    for (int run = 0; fails && run < CONFIRMATIONS; run++) {
        fails = judge(&finding->trial, &finding->trace, &finding->verdict);
        run += finding->verdict.fault.kind == FAULT_HANG; /* which costs a second each time */
    }
    finding->evidence = finding->trial.guest->evidence;
    return fails;
}

static bool shrink_and_confirm(struct finding *finding, const struct trial *trial,
                               const struct script *script, const struct verdict *verdict,
                               int64_t *effort)
{
    *finding = (struct finding){.trial = *trial};
    finding->trial.deadline = 0;
    finding->trial.tells_of_lines = false;
    finding->trial.scrutiny.is_vigilant = !verdict->is_heap_full;
    finding->is_smallest = shrink(trial, script, verdict, effort, &finding->trace);
    if (fails_again(finding))
        return true;
    finding_clear(finding);
    return false;
}

bool finding_make(struct finding *finding, const struct trial *trial, const struct script *script,
                  const struct verdict *verdict, int64_t *effort)
{
    struct trial unlimited = *trial;
    unlimited.deadline = 0;
    bool stays_whole =
        verdict->is_heap_full && script->source; /* where its heap went is the news */
    if (stays_whole || !shrink_and_confirm(finding, trial, script, verdict, effort))
        return shrink_and_confirm(finding, &unlimited, script, verdict, &(int64_t){0});

    /* Watched after every call, it may turn out to do damage before the line that tripped. */
    struct trial vigilant = *trial;
    struct finding earlier;
    vigilant.scrutiny.is_vigilant = true;
    bool is_earlier = finding->verdict.fault.kind != verdict->fault.kind ||
                      finding->verdict.operations < finding->trace.count;
    int64_t spare = 0;
    if (is_earlier && !finding->verdict.is_second_run &&
        shrink_and_confirm(&earlier, &vigilant, &finding->trace, &finding->verdict,
                           finding->trace.count <= 4 * SHORT_ENOUGH ? effort : &spare)) {
        finding_clear(finding);
        *finding = earlier;
    }
    return true;
}

static void print_fault(const struct finding *finding, FILE *file)
{
    const struct verdict *verdict = &finding->verdict;
    if (verdict->is_at_end)
        fputs("At the end: ", file);
    else if (verdict->operations)
        fprintf(file, "Line %zu: ", verdict->operations);
    fprintf(file, "%s\n", verdict->fault.text);
}

static void print_conditions(const struct finding *finding, FILE *file)
{
    const struct trial *trial = &finding->trial;
    const struct course *course = &trial->guest->course;
    const char *start = course->names[ROLE_START];
    enum fault_kind fault = finding->verdict.fault.kind;
    if (finding->verdict.is_second_run && course->memory == MEMORY_SBRK)
        fprintf(file,
                "This is on its second run, after mem_reset_brk and %s, as the course's driver\n"
                "does it: %s must reset every global, and cannot count on zeroed memory.\n",
                start, start);
    else if (finding->verdict.is_second_run)
        fprintf(file,
                "This is on its second run, after a second call of %s, as the course's driver\n"
                "makes for each script: %s must reset every global.\n",
                start, start);
    if (trial->topic == TOPIC_STRICT && course_is_exact(course))
        fputs("Here each block was written to, as a program would and the course's driver does "
              "not.\n",
              file);
    if (trial->topic == TOPIC_FULL && course->memory != MEMORY_OWN)
        fprintf(file, "Here the trace fills its heap, of %" PRIu64 " KiB, on purpose.\n",
                trial_config(trial, true).memory_size >> 10);
    if (trial_growth_limit(trial) && fault != FAULT_TOO_LARGE)
        fprintf(file,
                "Here memory was short: after its first block, mmap and sbrk gave it only %" PRIu64
                " MiB more.\n",
                trial_growth_limit(trial) >> 20);
    if (fault == FAULT_ALIGNMENT && course->alignment > 8 && !trial->options->align)
        fprintf(file, "%s asks for %zu. If your course asks for only 8, add --align=8.\n",
                course->follows_libc ? "On this machine, C" : "This lab", course->alignment);
}

void finding_explain(const struct finding *finding, FILE *file)
{
    struct guest *guest = finding->trial.guest;
    print_fault(finding, file);
    fputs(finding->verdict.fault.reasons, file);
    guest->evidence = finding->evidence;
    guest_print_evidence(guest, file);
    if (finding->verdict.is_heap_full)
        exhaustion_explain(&finding->trial, &finding->trace, file);
    else
        blame(&finding->trial, &finding->trace, &finding->verdict, file);
    print_conditions(finding, file);
    fprintf(file, "Rule: %s\n", fault_rule(finding->verdict.fault.kind));
    if (!finding->is_smallest && !finding->verdict.is_heap_full &&
        finding->trace.count > SHORT_ENOUGH)
        fputs("Shrinking ran out of time; --time-limit=SECONDS gives it more.\n", file);
}

void finding_remark(const struct finding *finding, FILE *file)
{
    struct written written;
    struct words lines = {0};
    script_write(&finding->trace, text_begin(&written), false);
    words_split(&lines, text_end(&written), "\n");
    fputs("  Trace:", file);
    for (size_t index = 0; index < least_of(lines.count, LINES_OF_A_REMARK); index++)
        fprintf(file, "%s %s", index ? ";" : "", lines.items[index]);
    if (lines.count > LINES_OF_A_REMARK)
        fprintf(file, "; and %zu more lines", lines.count - LINES_OF_A_REMARK);
    fputs(lines.count ? "\n  " : " none\n  ", file);
    print_fault(finding, file);
    finding->trial.guest->evidence = finding->evidence;
    guest_print_frames(finding->trial.guest, file);
    if (finding->verdict.fault.kind == FAULT_STRAY)
        blame(&finding->trial, &finding->trace, &finding->verdict, file);
    words_clear(&lines);
    free(written.text);
}

void finding_clear(struct finding *finding)
{
    script_clear(&finding->trace);
}
