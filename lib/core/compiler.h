/* What the freestanding code asks of the compiler. Plain C11 will do; GNU C makes it faster. */
#ifndef BSI_COMPILER_H
#define BSI_COMPILER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/assert.h"

_Static_assert(sizeof(int) >= 4 && sizeof(size_t) >= 4,
               "buddyslab needs an int of 32 bits or more");

#if __STDC_HOSTED__ && !defined(BSI_AMALGAMATION)
#include <string.h>
#else
void *memcpy(void *restrict to, const void *restrict from, size_t size);
void *memset(void *to, int byte, size_t size);
#endif

#ifdef __GNUC__
#define BSI_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define BSI_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define BSI_NOINLINE __attribute__((noinline))
#define BSI_MAYBE_UNUSED __attribute__((unused))
#else
#define BSI_LIKELY(condition) (condition)
#define BSI_UNLIKELY(condition) (condition)
#define BSI_NOINLINE
#define BSI_MAYBE_UNUSED inline
#endif

/*
 * Code is inlined and given short cuts, unless the compiler was asked to keep it small. A
 * BSI_STEP is then never inlined: it is longer than a call, whatever the compiler thinks.
 */
#if defined(__GNUC__) && !defined(__OPTIMIZE_SIZE__)
#define BSI_FOR_SPEED 1
#define BSI_INLINE static inline __attribute__((always_inline))
#define BSI_STEP BSI_INLINE
#else
#define BSI_FOR_SPEED 0
#define BSI_INLINE static inline
#define BSI_STEP static BSI_NOINLINE BSI_MAYBE_UNUSED
#endif

/* Inlined in every build: it is no longer than a call, or most calls of a zone run through it. */
#ifdef __GNUC__
#define BSI_TINY static inline __attribute__((always_inline))
#else
#define BSI_TINY static inline
#endif

#define BSI_WIDE_WORDS (UINTPTR_MAX > UINT32_MAX)

/* Elsewhere, the builtins that count zero bits are calls to the compiler's run time. */
#if defined(__GNUC__) &&                                                                           \
    (defined(__x86_64__) || defined(__i386__) || defined(__aarch64__) || defined(__s390x__) ||     \
     defined(__powerpc__) || defined(__riscv_zbb) ||                                               \
     (defined(__ARM_FEATURE_CLZ) && (defined(__thumb2__) || !defined(__thumb__))))
#define BSI_COUNTS_ZEROS 1
#else
#define BSI_COUNTS_ZEROS 0
#endif

#endif
