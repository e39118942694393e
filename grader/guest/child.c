#include "guest/child.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/process.h"
#include "guest/tool.h"
#include "host/mailbox.h"

#define LOOK_SECONDS 0.01
#define START_SECONDS 1.0
#define SLOWEST_COPY 50e6 /* bytes a second: a call on a large block may take this much longer */

enum {
    MOST_OUTPUT_PER_CALL = 1 << 20,
    LAST_WORDS_MILLISECONDS = 500
};

/* What one call has taken so far. */
struct clock {
    double spent;
    double processor_seconds; /* at the last look; negative before the first */
    uint32_t progress;
    uint64_t size; /* of the request */
};

/* What a new process needs to become a host. The descriptors are for it to inherit. */
struct launch {
    const struct child *child;
    int program;
    int mailbox;
};

static void set_number(const char *variable, const char *prefix, int number)
{
    char text[40];
    snprintf(text, sizeof text, "%s%d", prefix, number);
    setenv(variable, text, 1);
}

/* Fixed addresses make a fault come back the same way each time. */
static int become_host(void *context)
{
    const struct launch *launch = context;
    const struct child *child = launch->child;
    const struct guest *guest = child->guest;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (!child->mailbox->setup.call_count) /* we touch large blocks only here and there */
        prctl(PR_SET_THP_DISABLE, 1L, 0L, 0L, 0L);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    personality((unsigned)personality(UINT32_MAX) | ADDR_NO_RANDOMIZE);
    set_number(HOST_VARIABLE, "", launch->mailbox);
    if (guest->library && strpbrk(guest->library, " :")) /* which would split the list */
        set_number("LD_PRELOAD", "/proc/self/fd/", open(guest->library, O_RDONLY));
    else if (guest->library)
        setenv("LD_PRELOAD", guest->library, 1);
    setenv("ASAN_OPTIONS", "abort_on_error=1:print_legend=0", 0);
    char *arguments[] = {(char *)file_name_of(guest->path), (char *)guest->baseline, NULL};
    fexecve(launch->program, arguments, environ);
    dprintf(STDERR_FILENO, "cannot run what was built: %s; does $TMPDIR allow programs?\n",
            strerror(errno));
    return EXIT_FAILURE;
}

static pid_t start_host(const struct child *child, int mailbox, int bell, int output)
{
    struct launch launch = {child, inheritable(child->guest->program), inheritable(mailbox)};
    bell = inheritable(bell);
    child->mailbox->bell = (uint64_t)bell;
    pid_t id = process_start(become_host, &launch, output);
    close_if_open(launch.program);
    close_if_open(launch.mailbox);
    close_if_open(bell);
    return id;
}

static bool map_mailbox(struct child *child, int fd)
{
    if (fd < 0 || ftruncate(fd, (off_t)child->mailbox_size) != 0)
        return false;
    void *mailbox = mmap(NULL, child->mailbox_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    child->mailbox = mailbox == MAP_FAILED ? NULL : mailbox;
    return child->mailbox != NULL;
}

void child_start(struct child *child, struct guest *guest, struct limits limits, struct setup setup,
                 const struct call *tape)
{
    size_t tape_size = (size_t)setup.call_count * sizeof *tape;
    *child = (struct child){guest, limits, .mailbox_size = sizeof(struct mailbox) + tape_size};
    guest->evidence = (struct evidence){0};
    int bell[2] = {-1, -1};
    int output[2] = {-1, -1};
    int fd = memfd_create("mailbox", MFD_CLOEXEC);
    if (map_mailbox(child, fd) && socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, bell) == 0 &&
        pipe2(output, O_CLOEXEC) == 0 && fcntl(output[0], F_SETFL, O_NONBLOCK) == 0) {
        child->mailbox->setup = setup;
        if (tape_size)
            memcpy(child->mailbox->tape, tape, tape_size);
        child->id = start_host(child, fd, bell[1], output[1]);
    }
    if (child->id <= 0) {
        child->id = 0;
        fault_set(&child->fault, FAULT_START, "got no process: %s", strerror(errno));
    }
    child->bell = bell[0];
    child->output = output[0];
    close_if_open(bell[1]);
    close_if_open(output[1]);
    close_if_open(fd);
}

static void keep_output(struct guest *guest, char *bytes, size_t count)
{
    const size_t room = sizeof guest->evidence.output - 1;
    size_t added = (size_t)least_of(count, room);
    size_t old = strlen(guest->evidence.output);
    size_t staying = (size_t)least_of(old, room - added);
    memmove(guest->evidence.output, guest->evidence.output + old - staying, staying);
    for (char *byte = bytes + count - added; byte < bytes + count; byte++) {
        bool is_control = (unsigned char)*byte < ' ' && *byte != '\n' && *byte != '\t';
        guest->evidence.output[staying++] = (char)(is_control ? '?' : *byte);
    }
    guest->evidence.output[staying] = '\0';
}

/* Takes what a pipe can hold, at most, so that endless output cannot keep us here. */
static void take_output(struct child *child)
{
    char bytes[1 << 16];
    ssize_t count = read(child->output, bytes, sizeof bytes);
    if (count == 0) {
        close(child->output);
        child->output = -1;
    }
    if (count <= 0)
        return;
    if (!child->limits.passes_output_on) {
        keep_output(child->guest, bytes, (size_t)count);
    } else if (child->printed < MOST_OUTPUT_PER_CALL) {
        fflush(stdout);
        fwrite(bytes, 1, (size_t)count, stderr);
        if ((child->printed += (size_t)count) >= MOST_OUTPUT_PER_CALL)
            fputs("\n[the rest of this call's output is dropped]\n", stderr);
    }
}

/* Ends it, with whatever it has started. Returns how it ended. */
static int reap(struct child *child)
{
    int status = process_stop(child->id);
    child->id = 0;
    child->guest->evidence.last_words = child->mailbox->last_words;
    take_output(child);
    return status;
}

/* False when the bell has closed, which it does as the process ends. */
static bool listen_for(struct child *child, int milliseconds)
{
    struct pollfd ears[] = {{child->bell, POLLIN, 0}, {child->output, POLLIN, 0}};
    poll(ears, COUNT_OF(ears), milliseconds);
    if (ears[1].revents)
        take_output(child);
    char rings[16];
    return !ears[0].revents || recv(child->bell, rings, sizeof rings, MSG_DONTWAIT) > 0;
}

/* Lets it note where it is, and ends it. */
static void interrupt(struct child *child)
{
    kill(child->id, SIGALRM);
    double deadline = seconds_now() + LAST_WORDS_MILLISECONDS / 1e3;
    while (listen_for(child, 10) && seconds_now() < deadline)
        continue;
    reap(child);
}

static void describe_address(const struct child *child, char *text, size_t size)
{
    const struct last_words *words = &child->guest->evidence.last_words;
    const struct heap_facts *heap = &child->mailbox->heap;
    const uint64_t near = 1 << 20;
    if (words->overflowed_stack)
        append(text, size, ", as its stack overflowed");
    else if (words->address < 4096)
        append(text, size, " at address %" PRIu64 ", through a null pointer", words->address);
    else if (heap->origin && words->address - heap->origin + near < heap->extent + 2 * near)
        append(text, size, " at offset %" PRId64 " of a heap of %" PRIu64 " bytes",
               (int64_t)(words->address - heap->origin), heap->extent);
    else if (words->address != UINT64_MAX)
        append(text, size, " at address 0x%" PRIx64, words->address);
}

static void note_death(struct child *child)
{
    int status = reap(child);
    int caught = (int)least_of(child->guest->evidence.last_words.signal, NSIG);
    int number = caught ? caught : WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    if (number == 0) {
        fault_set(&child->fault, FAULT_EXIT, "ended the program, with status %d",
                  WEXITSTATUS(status));
        return;
    }
    char detail[200] = "";
    const char *assertion = strstr(child->guest->evidence.output, "Assertion ");
    if (number == SIGABRT && assertion)
        append(detail, sizeof detail, ": %.*s", (int)strcspn(assertion, "\n"), assertion);
    if (caught == SIGSEGV || caught == SIGBUS)
        describe_address(child, detail, sizeof detail);
    fault_set(&child->fault, FAULT_CRASH, "crashed: %s%s", strsignal(number), detail);
}

static char *read_about(const struct child *child, const char *file)
{
    char path[48];
    snprintf(path, sizeof path, "/proc/%d/%s", (int)child->id, file);
    return read_text(path);
}

uint64_t child_memory(const struct child *child, const char *field)
{
    char *status = read_about(child, "status");
    const char *found = strstr(status, field);
    uint64_t kibibytes = found ? strtoull(found + strlen(field), NULL, 10) : 0;
    free(status);
    return kibibytes * 1024;
}

/* Charges the call with the time since the last look. Returns the resident bytes. */
static uint64_t take_a_look(const struct child *child, struct clock *clock)
{
    enum {
        STATE,
        USER_TICKS = 11,
        SYSTEM_TICKS,
        RESIDENT_PAGES = 21
    }; /* after the name */
    char *stat = read_about(child, "stat");
    struct words fields = {0};
    words_split(&fields, strrchr(stat, ')') ? strrchr(stat, ')') + 1 : "", " ");
    bool sleeps = true;
    double seconds = 0;
    uint64_t pages = 0;
    if (fields.count > RESIDENT_PAGES) {
        sleeps = !strchr("RD", *fields.items[STATE]);
        seconds =
            (strtod(fields.items[USER_TICKS], NULL) + strtod(fields.items[SYSTEM_TICKS], NULL)) /
            (double)sysconf(_SC_CLK_TCK);
        pages = strtoull(fields.items[RESIDENT_PAGES], NULL, 10);
    }
    words_clear(&fields);
    free(stat);
    if (clock->processor_seconds < 0 || clock->progress != child->mailbox->progress)
        clock->spent = 0;
    else
        clock->spent += sleeps ? LOOK_SECONDS : seconds - clock->processor_seconds;
    clock->processor_seconds = seconds;
    clock->progress = child->mailbox->progress;
    return pages * (uint64_t)getpagesize();
}

/* Ends the process if it is past a limit. The deadline waits for a call that may be hanging. */
static void enforce_limits(struct child *child, struct clock *clock, double seconds)
{
    double now = seconds_now();
    if (now < child->next_look)
        return;
    child->next_look = now + LOOK_SECONDS;
    uint64_t resident = take_a_look(child, clock);
    uint64_t bytes = child->limits.is_at_edge ? least_of(clock->size, resident) : clock->size;
    double allowed = seconds + (double)bytes / SLOWEST_COPY;
    if (resident > child->limits.resident_bytes)
        fault_set(&child->fault, FAULT_MEMORY, "took more than %" PRIu64 " MiB of memory",
                  child->limits.resident_bytes >> 20);
    else if (clock->spent > allowed)
        fault_set(&child->fault, FAULT_HANG, "did not return within %.2g s",
                  child->limits.is_at_edge ? seconds : allowed);
    else if (clock->spent <= 0 && child->limits.deadline > 0 && now > child->limits.deadline)
        fault_set(&child->fault, FAULT_OUT_OF_TIME, "ran out of time");
    else
        return;
    interrupt(child);
}

/* Only now, as many an allocator reserves gigabytes with its first block, and uses little of them.
 */
static void limit_growth(struct child *child)
{
    rlim_t bytes = (rlim_t)(child_memory(child, "VmData:") + child->limits.growth_bytes);
    prlimit(child->id, RLIMIT_DATA, &(struct rlimit){bytes, bytes}, NULL);
    child->has_growth_limit = true;
}

uint64_t child_ask(struct child *child, struct request request)
{
    if (!child->id)
        return 0;
    struct counter *answered = &child->mailbox->answered;
    struct clock clock = {.processor_seconds = -1, .size = request.size};
    if (request.verb == VERB_CALLOC)
        clock.size *= request.other;
    double allowed = child->limits.call_seconds;
    if (request.verb == VERB_START && allowed < START_SECONDS)
        allowed = START_SECONDS;
    child->mailbox->request = request;
    child->printed = 0;
    struct watch *watch = child->limits.watch;
    bool is_stepped = watch && watch_attach(watch, child->id);
    publish(&child->mailbox->asked, ++child->asked, child->bell);
    if (is_stepped)
        watch_step(watch, child->id, &answered->count, child->asked);
    bool is_answered = spin_for(answered, child->asked, &child->patience);
    while (!is_answered && child->id) {
        answered->has_sleeper = 1;
        bool is_alive = answered->count == child->asked || listen_for(child, 10);
        answered->has_sleeper = 0;
        if ((is_answered = answered->count == child->asked))
            break;
        if (is_alive)
            enforce_limits(child, &clock, allowed);
        else
            note_death(child);
    }
    if (child->id && child->limits.passes_output_on)
        take_output(child);
    if (child->id && child->asked % 16 == 0)
        enforce_limits(child, &clock, allowed);
    uint64_t answer = child->id ? child->mailbox->answer : 0;
    if (watch)
        watch_note(watch, child->id, request, answer);
    bool gave_block = answer && request.verb >= VERB_ALLOC && request.verb <= VERB_REALLOC;
    if (gave_block && child->limits.growth_bytes && !child->has_growth_limit)
        limit_growth(child);
    return answer;
}

void child_end(struct child *child)
{
    if (child->id)
        reap(child);
    close_if_open(child->bell);
    close_if_open(child->output);
    if (child->mailbox)
        munmap(child->mailbox, child->mailbox_size);
}
