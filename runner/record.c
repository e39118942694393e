/* run_allocator record -o FILE -- COMMAND */
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/output.h"
#include "base/process.h"
#include "commands.h"
#include "record/transcript.h"

#define INTERPOSER "libbuddyslab-record.so"

enum {
    EXIT_SIGNAL_BASE = 128 /* as shells have it */
};

struct recording {
    char **command;
    const char *interposer;
    struct ring *ring;
    int fd; /* of the ring */
};

/* Beside us in a build tree, in an installation that was moved, or where configure said. */
static bool find_interposer(char *path, size_t size)
{
    char self[PATH_MAX] = "";
    const char *folder =
        readlink("/proc/self/exe", self, sizeof self - 1) > 0 ? dirname(self) : ".";
    const char *const places[][2] = {
        {folder, "/.libs"}, {folder, "/../lib/buddyslab"}, {PKGLIBDIR, ""}};
    for (size_t place = 0; place < COUNT_OF(places); place++) {
        int length = snprintf(path, size, "%s%s/" INTERPOSER, places[place][0], places[place][1]);
        if ((size_t)length < size && access(path, R_OK) == 0)
            return !strpbrk(path, " :") ||
                   complain("cannot preload %s: the loader takes no space or colon in a path",
                            path);
    }
    return complain("cannot find " INTERPOSER " in " PKGLIBDIR "; it needs a shared build");
}

static struct ring *make_ring(int *fd)
{
    struct ring *ring = MAP_FAILED;
    if ((*fd = memfd_create("ring", MFD_CLOEXEC)) >= 0 && ftruncate(*fd, sizeof *ring) == 0)
        ring = mmap(NULL, sizeof *ring, PROT_READ | PROT_WRITE, MAP_SHARED, *fd, 0);
    if (ring == MAP_FAILED) {
        complain("cannot make shared memory: %s", strerror(errno));
        return NULL;
    }
    ring->reader = getpid();
    return ring;
}

static int become_command(void *context)
{
    const struct recording *recording = context;
    struct ring *ring = recording->ring;
    const char *others = getenv("LD_PRELOAD");
    setenv("LD_PRELOAD",
           text_of("%s%s%s", recording->interposer, others ? ":" : "", others ? others : ""), 1);
    setenv(RING_VARIABLE, text_of("/proc/%d/fd/%d", (int)ring->reader, recording->fd), 1);
    ring->writer = getpid();
    int status = process_exec(recording->command);
    ring->writer = 0;
    return status;
}

static bool drain(struct ring *ring, struct transcript *transcript)
{
    uint32_t written = ring->written;
    uint32_t read = ring->read;
    for (uint32_t next = read; next != written; next++)
        transcript_add(transcript, ring->entries[next % RING_ENTRIES]);
    ring->read = written;
    return read != written;
}

static volatile sig_atomic_t command_id;

static void pass_on(int signal_number)
{
    kill(command_id, signal_number);
}

/* Signals are for the command: we stay to finish the file. The terminal sends it its own. */
static int follow(pid_t child, struct ring *ring, struct transcript *transcript)
{
    command_id = child;
    signal(SIGINT, SIG_IGN);
    signal(SIGQUIT, SIG_IGN);
    signal(SIGTERM, pass_on);
    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0)
        if (!drain(ring, transcript))
            usleep(1000);
    signal(SIGTERM, SIG_IGN);
    drain(ring, transcript);
    return WIFSIGNALED(status) ? EXIT_SIGNAL_BASE + WTERMSIG(status) : WEXITSTATUS(status);
}

static void warn_of_gaps(const struct ring *ring, uint64_t recorded_calls)
{
    if (ring->successor[0])
        complain("warning: the recording ends where %.*s starts: it is static or set-user-id, or "
                 "it runs as another user or without our environment",
                 PROGRAM_NAME_BYTES, ring->successor);
    if (ring->child[0])
        complain("warning: child processes are not recorded, and one ran %.*s: record that "
                 "program itself if it does the work",
                 PROGRAM_NAME_BYTES, ring->child);
    else if (ring->calls_elsewhere > recorded_calls || ring->calls_elsewhere >= ENOUGH_CALLS)
        complain("warning: forked processes are not recorded, and they made much of the calls");
    else if (recorded_calls == 0 && !ring->successor[0])
        complain("warning: the program made no call of malloc: has it an allocator of its own?");
}

int command_record(const struct options *options)
{
    char interposer[PATH_MAX];
    int fd;
    struct ring *ring = find_interposer(interposer, sizeof interposer) ? make_ring(&fd) : NULL;
    if (!ring)
        return EXIT_FAILURE;
    input_note("-");
    input_note(interposer);
    input_note_command(options->operands);
    /* Appending, so that an older recording survives a command that never starts. */
    struct transcript transcript = {.file = output_open(options->output, OUTPUT_APPEND)};
    if (!transcript.file)
        return EXIT_FAILURE;
    struct recording recording = {options->operands, interposer, ring, fd};
    pid_t child = process_start(become_command, &recording, PROCESS_IN_FOREGROUND);
    int status = child > 0 ? follow(child, ring, &transcript) : EXIT_FAILURE;
    if (child < 0)
        complain("cannot start a process: %s", strerror(errno));
    bool recorded = transcript.started;
    if (!recorded && ring->writer)
        complain("nothing was recorded: is %s static or set-user-id?", options->operands[0]);
    if (recorded)
        warn_of_gaps(ring, transcript.calls);
    transcript_end(&transcript);
    recorded = finish_output(transcript.file, options->output) && recorded;
    return status || recorded ? status : EXIT_FAILURE;
}
