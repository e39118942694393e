/*
 * run_allocator grade PATH... Each submission is assessed by a worker process of its own, and each
 * core has one of those. Rows keep the order of the paths, and go out as soon as that allows.
 */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/process.h"
#include "courses/course.h"
#include "grader.h"
#include "guest/tool.h"
#include "marks/assess.h"
#include "marks/feedback.h"
#include "marks/rows.h"
#include "marks/services.h"

#define USUAL_ALLOCATOR "my_memory.c" /* a table's column is set before any is known */

struct job {
    struct job *next;
    const struct grading *grading;
    struct submission *submission;
    pid_t worker; /* 0 once it is done */
    int sheet;    /* the descriptor to which that writes its grades */
    struct grades grades;
};

struct grading {
    const struct options *options;
    struct suite suite;
    struct roster roster;
    struct submission **next; /* the link to the first that is not started */
    struct job *jobs;         /* those that are started and not yet printed, in order */
    size_t running;
    size_t finished;
    struct rows rows;
    bool has_lost_feedback;
};

static size_t count_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

static int work(void *context)
{
    const struct job *job = context;
    FILE *sheet = must_have(fdopen(job->sheet, "w"));
    struct grades grades = assess(job->submission, job->grading->options, &job->grading->suite);
    grades_write(&grades, sheet);
    return fflush(sheet) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static void finish(struct grading *grading, struct job *job, const char *mishap)
{
    if (!mishap && lseek(job->sheet, 0, SEEK_SET) == 0) {
        FILE *sheet = must_have(fdopen(job->sheet, "r"));
        grades_read(&job->grades, sheet);
        fclose(sheet);
    } else {
        close_if_open(job->sheet);
    }
    if (!job->grades.count) {
        char *why = text_of("its test did not finish: %s", mishap ? mishap : "no result");
        job->grades = assess_nothing(job->submission, why, grading->options, &grading->suite);
        free(why);
    }
    submission_close(job->submission);
    job->worker = 0;
    grading->running--;
    grading->finished++;
}

static void start_next(struct grading *grading)
{
    struct job **end = &grading->jobs;
    while (*end)
        end = &(*end)->next;
    struct job *job = *end = must_have(malloc(sizeof *job));
    roster_open(&grading->roster, grading->next);
    *job =
        (struct job){NULL, grading, *grading->next, .sheet = memfd_create("grades", MFD_CLOEXEC)};
    grading->next = &job->submission->next;
    grading->running++;
    int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC); /* for what `test` would say */
    job->worker = job->sheet < 0 || nowhere < 0 ? -1 : process_start(work, job, nowhere);
    if (job->worker < 0)
        finish(grading, job, strerror(errno));
    close_if_open(nowhere);
}

/* Returns whether any worker had ended. A submission may have stopped its own. */
static bool collect(struct grading *grading)
{
    size_t finished = grading->finished;
    for (struct job *job = grading->jobs; job; job = job->next) {
        int status = 0;
        if (!job->worker || waitpid(job->worker, &status, WNOHANG | WUNTRACED) <= 0)
            continue;
        if (WIFSTOPPED(status))
            kill(job->worker, SIGCONT);
        else
            finish(grading, job,
                   WIFSIGNALED(status) ? strsignal(WTERMSIG(status))
                   : status            ? "out of memory"
                                       : NULL);
    }
    return grading->finished > finished;
}

static void set_widths(struct rows *rows, const struct roster *roster)
{
    uint64_t path_width = strlen("path");
    uint64_t allocator_width = strlen(USUAL_ALLOCATOR);
    for (const struct submission *each = roster->first; each; each = each->next) {
        for (size_t index = 0; index < each->given.count; index++) {
            const char *given = each->given.items[index];
            path_width = most_of(path_width, strlen(each->is_in_export ? each->path : given));
            if (ends_with(given, ".c"))
                allocator_width = most_of(allocator_width, strlen(file_name_of(given)));
            else if (each->is_in_export)
                allocator_width = most_of(allocator_width, strlen(file_name_of(given)) +
                                                               strlen("/" USUAL_ALLOCATOR));
        }
    }
    rows->path_width = (int)path_width;
    rows->allocator_width = (int)allocator_width;
}

static void deliver(struct grading *grading, const struct job *job)
{
    const struct options *options = grading->options;
    const struct grades *grades = &job->grades;
    if (options->save) {
        char *folder = path_in(options->save, job->submission->name);
        grading->has_lost_feedback |= !feedback_save(grades, folder);
        free(folder);
    }
    if (options_name_service(options)) {
        clear_progress();
        service_print(grades, options);
        return;
    }
    if (!grading->rows.has_begun)
        set_widths(&grading->rows, &grading->roster);
    for (size_t index = 0; index < grades->count; index++)
        rows_print(&grading->rows, &grades->items[index],
                   !job->submission->next && index + 1 == grades->count);
}

static void drop_first_job(struct grading *grading)
{
    struct job *job = grading->jobs;
    grading->jobs = job->next;
    grades_clear(&job->grades);
    free(job);
}

/* Returns 0, or the signal among `awaited` that tells us to end. All of those are blocked. */
static int grade_all(struct grading *grading, const sigset_t *awaited)
{
    size_t cores = count_cores();
    for (grading->next = &grading->roster.first; *grading->next || grading->jobs;) {
        show_progress("graded %zu of %zu", grading->finished, grading->roster.count);
        bool has_moved = collect(grading);
        for (; grading->jobs && !grading->jobs->worker; drop_first_job(grading))
            deliver(grading, grading->jobs);
        bool may_start = *grading->next && grading->running < cores;
        struct timespec patience = {.tv_sec = has_moved || may_start || !grading->jobs ? 0 : 1};
        int number = sigtimedwait(awaited, NULL, &patience);
        if (number > 0 && number != SIGCHLD)
            return number;
        if (may_start)
            start_next(grading);
    }
    return 0;
}

/* SIGTERM lets a worker remove the folder that it builds in. */
static void stop_workers(struct grading *grading)
{
    for (const struct job *job = grading->jobs; job; job = job->next)
        if (job->worker)
            kill(job->worker, SIGTERM);
    for (; grading->jobs; drop_first_job(grading))
        if (grading->jobs->worker && kill(grading->jobs->worker, SIGCONT) == 0)
            process_wait(grading->jobs->worker);
}

/* A signal that is to end us waits until the temporary folders are gone. */
static void grade_and_tidy(struct grading *grading)
{
    static const int endings[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE};
    sigset_t awaited;
    sigset_t before;
    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    for (size_t index = 0; index < COUNT_OF(endings); index++) {
        struct sigaction action;
        if (sigaction(endings[index], NULL, &action) == 0 && action.sa_handler != SIG_IGN)
            sigaddset(&awaited, endings[index]);
    }
    sigprocmask(SIG_BLOCK, &awaited, &before);
    int ending = grade_all(grading, &awaited);
    clear_progress();
    stop_workers(grading);
    roster_clear(&grading->roster);
    if (ending)
        raise(ending);
    sigprocmask(SIG_SETMASK, &before, NULL);
}

static bool class_suits(const struct roster *roster, const struct options *options)
{
    if (roster->count > 1 && options_name_service(options))
        return complain("that --format is for one submission, and there are %zu: name the folder "
                        "that holds its files",
                        roster->count);
    return roster->count > 0 || complain("none of these paths is a submission");
}

int command_grade(const struct options *options)
{
    struct grading grading = {options, .rows = {.options = options}};
    if (!course_is_known(options))
        return EXIT_USAGE;
    roster_read(&grading.roster, options);
    int status = EXIT_FAILURE;
    if (!class_suits(&grading.roster, options)) {
        status = EXIT_USAGE;
    } else if (suite_read(&grading.suite, options)) {
        grade_and_tidy(&grading);
        status = grading.has_lost_feedback ? EXIT_FAILURE : EXIT_SUCCESS;
    }
    roster_clear(&grading.roster);
    suite_clear(&grading.suite);
    return status;
}
