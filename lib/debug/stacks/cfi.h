/*
 * Reads the call frame information that compilers leave in every program for C++ exceptions, as
 * far as the plain frames of x86-64 need it. The format is DWARF's, as the LSB amends it.
 */
#ifndef BSI_DEBUG_CFI_H
#define BSI_DEBUG_CFI_H

#include "heap/base/base.h"

/* A frame's top is where the stack pointer was before the call. The return address lies below. */
enum frame_kind {
    FRAME_UNUSUAL,
    FRAME_UNKNOWN,   /* no table covers its code, so a stack ends there */
    FRAME_OUTERMOST, /* as its table says */
    FRAME_BY_SP,     /* its top is `bytes` above the stack pointer */
    FRAME_BY_FP      /* or above the frame pointer */
};

struct frame_rule {
    unsigned kind : 3;
    unsigned bytes : 21;
    unsigned fp_slot : 4; /* how many words below the top the caller's frame pointer is; or 0 */
  unsigned slots : 4;     /* how many words there hold that address, and the caller's registers */
};

/* One function's entry. */
struct fde;

/* The last entry that starts at or before `pc`, by an object's .eh_frame_hdr; or NULL. */
const struct fde *bsi_fde_find(const void *table, uintptr_t pc, uintptr_t *function);

/* Entries that differ get different numbers, most probably, and none gets 0. */
uint32_t bsi_fde_digest(const struct fde *fde, uintptr_t function);

/* A `pc` past the function's end is in unknown code. */
struct frame_rule bsi_fde_rule(const struct fde *fde, uintptr_t function, uintptr_t pc);

#endif
