/* The instruction counter that count.sh builds into the code under test. */
#ifndef BENCH_COUNTER_H
#define BENCH_COUNTER_H

#include <stdint.h>

static inline void counter_start(void)
{
#ifdef __x86_64__
    __asm__ volatile("pxor %%xmm15, %%xmm15; movq %0, %%xmm14" ::"r"(UINT64_C(1)) : "memory");
#endif
}

static inline uint64_t counter_read(void)
{
    uint64_t count = 0;
#ifdef __x86_64__
    __asm__ volatile("movq %%xmm15, %0" : "=r"(count)::"memory");
#endif
    return count;
}

#endif
