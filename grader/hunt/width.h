/* Whether code was written for 32-bit pointers. That it fails only with 64 does not show it. */
#ifndef GRADER_WIDTH_H
#define GRADER_WIDTH_H

#include "hunt/judge.h"

/* Of a guest built for 64 bits: the sign that it was, for the caller to free, or NULL. */
char *sign_of_32_bits(const struct guest *guest, const struct options *options);

#endif
