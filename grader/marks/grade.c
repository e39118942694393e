/* run_allocator grade PATH... Each submission gets a process of its own, and each core one of
 * those. */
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
#include "grader.h"
#include "guest/tool.h"
#include "marks/assess.h"

struct submission {
    const char *path;
    pid_t worker;
    int sheet; /* the descriptor to which that writes its grades */
    struct grades grades;
};

struct grading {
    const struct options *options;
    struct scripts traces;
    struct submission *submissions;
    size_t count;
    size_t started;
    size_t finished;
};

static size_t count_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

/* For the submission that was started last. */
static int work(void *context)
{
    const struct grading *grading = context;
    const struct submission *submission = &grading->submissions[grading->started - 1];
    FILE *sheet = must_have(fdopen(submission->sheet, "w"));
    struct grades grades = assess(submission->path, grading->options, &grading->traces);
    grades_write(&grades, sheet);
    return fflush(sheet) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

static void finish(struct grading *grading, struct submission *submission, const char *mishap)
{
    if (!mishap && lseek(submission->sheet, 0, SEEK_SET) == 0) {
        FILE *sheet = must_have(fdopen(submission->sheet, "r"));
        grades_read(&submission->grades, sheet);
        fclose(sheet);
    } else if (submission->sheet >= 0) {
        close(submission->sheet);
    }
    if (!submission->grades.count) {
        struct grade *grade = grades_add(&submission->grades, submission->path, "unknown");
        grade_set(grade, GRADE_DETAIL, "its test did not finish: %s",
                  mishap ? mishap : "no result");
    }
    submission->worker = 0;
    grading->finished++;
}

static void start_next(struct grading *grading)
{
    struct submission *submission = &grading->submissions[grading->started++];
    submission->sheet = memfd_create("grades", MFD_CLOEXEC);
    int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC); /* for what `test` would say */
    submission->worker =
        submission->sheet < 0 || nowhere < 0 ? -1 : process_start(work, grading, nowhere);
    if (submission->worker < 0)
        finish(grading, submission, strerror(errno));
    close_if_open(nowhere);
}

static void await_one(struct grading *grading)
{
    int status = 0;
    pid_t worker = waitpid(-1, &status, WUNTRACED);
    for (size_t index = 0; worker > 0 && index < grading->started; index++) {
        if (grading->submissions[index].worker != worker)
            continue;
        if (WIFSTOPPED(status))
            kill(worker, SIGCONT);
        else
            finish(grading, &grading->submissions[index],
                   WIFSIGNALED(status) ? strsignal(WTERMSIG(status))
                   : status            ? "out of memory"
                                       : NULL);
    }
}

static void grade_all(struct grading *grading)
{
    size_t cores = count_cores();
    while (grading->finished < grading->count) {
        show_progress("graded %zu of %zu", grading->finished, grading->count);
        if (grading->started < grading->count && grading->started - grading->finished < cores)
            start_next(grading);
        else
            await_one(grading);
    }
    clear_progress();
}

int command_grade(const struct options *options)
{
    struct grading grading = {.options = options};
    if (options->traces && !assess_read_traces(&grading.traces, options)) {
        scripts_clear(&grading.traces);
        return EXIT_FAILURE;
    }
    while (options->operands[grading.count])
        grading.count++;
    grading.submissions = must_have(calloc(grading.count + 1, sizeof(struct submission)));
    for (size_t index = 0; index < grading.count; index++)
        grading.submissions[index].path = options->operands[index];
    grade_all(&grading);

    struct grades all = {0};
    for (size_t index = 0; index < grading.count; index++)
        grades_move(&all, &grading.submissions[index].grades);
    grades_print(&all, options->format);
    grades_clear(&all);
    free(grading.submissions);
    scripts_clear(&grading.traces);
    return EXIT_SUCCESS;
}
