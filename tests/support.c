#include "support.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MAP_NORESERVE
#define MAP_NORESERVE 0
#endif

enum {
    GUARD_SIZE = 65536,
    STATUS_OF_SKIP = 77 /* as automake has it */
};

static int saved_stderr;
static int captured;
static int *skipped; /* shared with the processes of the tests, which run one at a time */

void fail_at(const char *file, int line, const char *condition)
{
    ck_abort_msg("%s:%d: not true: %s", file, line, condition);
    abort();
}

void note_skip(const char *file, int line, const char *reason)
{
    printf("SKIPPED: %s:%d: %s\n", file, line, reason);
    fflush(stdout);
    ++*skipped;
}

int run_tests(const char *name, void (*add)(TCase *tests))
{
    skipped = mmap(NULL, sizeof *skipped, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANON, -1, 0);
    if (skipped == MAP_FAILED)
        return EXIT_FAILURE;
    TCase *tests = tcase_create(name);
    tcase_set_timeout(tests, 240);
    add(tests);
    Suite *suite = suite_create(name);
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    int passed = srunner_ntests_run(runner) - failed - *skipped;
    srunner_free(runner);
    printf("%d passed, %d failed, %d skipped\n", passed, failed, *skipped);
    return failed ? EXIT_FAILURE : passed ? EXIT_SUCCESS : STATUS_OF_SKIP;
}

void capture_begin(void)
{
    char path[] = "/tmp/buddyslab-stderr.XXXXXX";
    captured = mkstemp(path);
    unlink(path);
    saved_stderr = dup(STDERR_FILENO);
    REQUIRE(captured >= 0 && dup2(captured, STDERR_FILENO) >= 0);
}

const char *capture_end(void)
{
    static char text[65536];
    dup2(saved_stderr, STDERR_FILENO);
    ssize_t length = pread(captured, text, sizeof text - 1, 0);
    REQUIRE(length >= 0);
    text[length] = '\0';
    close(saved_stderr);
    close(captured);
    return text;
}

bool is_filled(const void *block, int byte, size_t size)
{
    const unsigned char *bytes = block;
    return size == 0 || (bytes[0] == (unsigned char)byte && !memcmp(bytes, bytes + 1, size - 1));
}

static size_t padded(size_t size)
{
    return (size + GUARD_SIZE - 1) / GUARD_SIZE * GUARD_SIZE;
}

void *before_guard_page(size_t size)
{
    char *start = mmap(NULL, padded(size) + GUARD_SIZE, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0);
    REQUIRE(start != MAP_FAILED && mprotect(start + padded(size), GUARD_SIZE, PROT_NONE) == 0);
    return start + padded(size) - size;
}

void release_guarded(void *block, size_t size)
{
    munmap((char *)block + size - padded(size), padded(size) + GUARD_SIZE);
}
