/*
 * The heap profile. Each of the sampler's points stands for the mean gap in bytes, and a block that
 * is longer than any gap counts as just what it is.
 */
#ifndef BSI_DEBUG_PROFILE_H
#define BSI_DEBUG_PROFILE_H

#include "debug/base/records.h"

bool bsi_profile_start(void);
void bsi_profile_forked(void);

/* Charges a block to the distance to the next sample. With no profile there is never one. */
uint8_t bsi_profile_points(size_t size, size_t *distance);

/* The rest need the layer's lock. */

/* The record has its stack. A new peak writes a file. */
void bsi_profile_add(struct record *record, uint8_t points);
void bsi_profile_remove(const struct record *record);

/* The first failure gets a line on stderr. */
bool bsi_profile_write(void);

#endif
