/* What the two bare-metal programs share: a workload for a zone, and a way to report. */
#ifndef KERNEL_CHURN_H
#define KERNEL_CHURN_H

#include <stdint.h>

#include "buddyslab-core.h"

/* Each board defines these two. */
void put_char(char character);
_Noreturn void halt(bool success);

void print(const char *text);
void print_number(size_t number);

/* Reports `what` and halts, unless `condition` holds. */
void require(bool condition, const char *what);

/* A cache of objects that `churn` can tell to be constructed. */
bs_zone_cache *create_task_cache(bs_zone *zone);

/*
 * Allocates, resizes and frees blocks of up to 2^size_bits bytes, pages and tasks at random, and
 * tests their contents. Frees all of them at the end. `cpu` is the processor's handle, or NULL.
 */
void churn(bs_zone *zone, bs_zone_cpu *cpu, bs_zone_cache *tasks, uint32_t seed,
           unsigned size_bits);

/* Once nobody churns: tries bad frees, requires that all memory is back, and halts. */
_Noreturn void finish(bs_zone *zone, bs_zone_cache *tasks);

#endif
