/* What the Check tests share. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include <check.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "random.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define ADD_TABLE_TEST(tests, test, table) tcase_add_loop_test(tests, test, 0, (int)COUNT_OF(table))

/* As ck_assert, but silent on success: Check logs each pass, which is slow and allocates. */
#define REQUIRE(condition) ((condition) ? (void)0 : fail_at(__FILE__, __LINE__, #condition))
void fail_at(const char *file, int line, const char *condition) __attribute__((noreturn));

/* Ends a test that this system or this user cannot run. Check counts that as a pass; we do not. */
#define SKIP_UNLESS(condition, reason)                                                             \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            note_skip(__FILE__, __LINE__, reason);                                                 \
            return;                                                                                \
        }                                                                                          \
    } while (0)
void note_skip(const char *file, int line, const char *reason);

/* Runs the tests that `add` adds, each in a process of its own. Returns main's result. */
int run_tests(const char *name, void (*add)(TCase *tests));

/* What is written to stderr between these two. The text lasts until the next capture. */
void capture_begin(void);
const char *capture_end(void);

bool is_filled(const void *block, int byte, size_t size);

/* `size` writable bytes, a multiple of 8, that end at a page that faults. */
void *before_guard_page(size_t size);
void release_guarded(void *block, size_t size);

#ifdef __cplusplus
}
#endif

#endif
