/*
 * The heap profile. Think of the bytes that a thread allocates as laid end to end, with points
 * among them at random gaps. A block is a sample if points fall in it, and each point stands for
 * the mean gap in bytes. So every size and every pattern is estimated with no bias. Gaps vary only
 * by half the mean, which gives less noise than a Poisson process. A block that is longer than any
 * gap counts as just what it is.
 */
#ifndef BSI_DEBUG_PROFILE_H
#define BSI_DEBUG_PROFILE_H

#include "debug/base/records.h"

bool bsi_profile_start(void);
void bsi_profile_forked(void);

bool bsi_profile_has_samples(void);

/* Charges a block to `credit`, the distance to the next point, which is 0 at first. */
uint8_t bsi_draw_points(size_t size, size_t *credit);

/* The rest need the layer's lock. */

/* The record has its stack. A new peak writes a file. */
void bsi_profile_add(struct record *record, uint8_t points);
void bsi_profile_remove(const struct record *record);

/* The first failure gets a line on stderr. */
bool bsi_profile_write(void);

#endif
