/*
 * Tells Valgrind or AddressSanitizer which bytes a program may touch. Unless configure was given
 * --enable-valgrind or --enable-asan, debugger_is_watching() is a constant, and all of it folds
 * away.
 */
#ifndef BSI_DEBUG_H
#define BSI_DEBUG_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __has_feature
#define BSI_HAS_FEATURE(name) __has_feature(name)
#else
#define BSI_HAS_FEATURE(name) 0
#endif

/* The library's own code is instrumented. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__) ||                               \
    BSI_HAS_FEATURE(address_sanitizer) || BSI_HAS_FEATURE(thread_sanitizer)
#define BSI_SANITIZED 1
#endif

#ifdef BSI_VALGRIND
#include <valgrind/memcheck.h>
#define UNDER_VALGRIND (RUNNING_ON_VALGRIND != 0)
#define TELL_VALGRIND(request)                                                                     \
    do {                                                                                           \
        VALGRIND_##request;                                                                        \
    } while (0)
#else
#define UNDER_VALGRIND false
#define TELL_VALGRIND(request) ((void)0)
#endif

#ifdef BSI_ASAN
/* Weak, so that one build serves programs with the sanitizer and without. */
#define SANITIZER_CALL __attribute__((weak, visibility("default"))) void
SANITIZER_CALL __asan_poison_memory_region(const volatile void *start, size_t size);
SANITIZER_CALL __asan_unpoison_memory_region(const volatile void *start, size_t size);
SANITIZER_CALL __lsan_register_root_region(const void *start, size_t size);
#define UNDER_ASAN (__asan_poison_memory_region != NULL)
#define TELL_ASAN(call, start, size) (__##call ? __##call(start, size) : (void)0)
#else
#define UNDER_ASAN false
#define TELL_ASAN(call, start, size) ((void)(start), (void)(size))
#endif

static inline bool debugger_is_watching(void)
{
    return (UNDER_VALGRIND | UNDER_ASAN) != 0; /* NOLINT(misc-redundant-expression) */
}

static inline void debug_forbid(const void *start, size_t size)
{
    TELL_VALGRIND(MAKE_MEM_NOACCESS(start, size));
    TELL_ASAN(asan_poison_memory_region, start, size);
}

static inline void debug_allow(const void *start, size_t size)
{
    TELL_VALGRIND(MAKE_MEM_DEFINED(start, size));
    TELL_ASAN(asan_unpoison_memory_region, start, size);
}

/* Between these, we may touch what the program may not. AddressSanitizer never sees us do so. */
static inline void debug_look_away(void)
{
    TELL_VALGRIND(DISABLE_ERROR_REPORTING);
}

static inline void debug_look_back(void)
{
    TELL_VALGRIND(ENABLE_ERROR_REPORTING);
}

#endif
