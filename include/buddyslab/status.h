/* What every buddyslab header shares: the version, and the outcome of a call. */
#ifndef BUDDYSLAB_STATUS_H
#define BUDDYSLAB_STATUS_H

#define BS_VERSION "1.0.0"

/* clang-format off */
#ifdef __GNUC__
#define BS_BEGIN_VISIBLE _Pragma("GCC visibility push(default)")
#define BS_END_VISIBLE _Pragma("GCC visibility pop")
#else
#define BS_BEGIN_VISIBLE
#define BS_END_VISIBLE
#endif

#ifdef __cplusplus
#define BS_BEGIN_API extern "C" { BS_BEGIN_VISIBLE
#define BS_END_API BS_END_VISIBLE }
#else
#define BS_BEGIN_API BS_BEGIN_VISIBLE
#define BS_END_API BS_END_VISIBLE
#endif
/* clang-format on */

BS_BEGIN_API

/* A call that returns anything but BS_OK has changed nothing. */
typedef enum bs_status {
    BS_OK = 0,
    BS_NO_SPACE = 1,     /* nothing free fits the request */
    BS_BAD_ARGUMENT = 2, /* the request makes no sense, whatever is free */
    BS_FOREIGN = 3,      /* the address lies outside this allocator's memory */
    BS_INTERIOR = 4,     /* the address lies inside a live block, not at its start */
    BS_ALREADY_FREE = 5, /* the address lies in free memory: a double free */
    BS_IN_USE = 6,       /* live blocks are in the way */
    BS_WRONG_CACHE = 7,  /* the block is live, but came from another cache */
    BS_BAD_VERSION = 8,  /* not an image, or one of a format that this release cannot read */
    BS_TRUNCATED = 9,    /* the metadata buffer is too small */
    BS_CORRUPT = 10,     /* the bookkeeping breaks an invariant */

    /* Only for the heap's fault handler, under BUDDYSLAB_DEBUG=1. */
    BS_OUT_OF_BOUNDS = 11, /* the program wrote just before or past a block */
    BS_USE_AFTER_FREE = 12 /* the program wrote to a block that it had freed */
} bs_status;

/* A few words for a message, such as "double free". Never NULL. */
const char *bs_status_text(bs_status status);

BS_END_API

#endif
