/* What an object file or a library defines and needs, as nm and readelf tell it. */
#ifndef GRADER_SYMBOLS_H
#define GRADER_SYMBOLS_H

#include "guest/words.h"

struct symbols {
    struct words defined;
    struct words needed;
    struct words tentative; /* as `int count;` is: defined, unless another file gives it a value */
    struct words functions; /* those whose shapes are known... */
    struct words shapes;    /* ...and each one's */
    struct words stubs;     /* those that call nothing and use no variable outside themselves */
};

/* After a failure, `errors` has what nm said, for the caller to free. */
bool symbols_read(struct symbols *symbols, const char *file, bool is_library, char **errors);

/*
 * A function's shape is a letter for its result, and one for each parameter: v for void, b for
 * bool, i for an integer of up to 32 bits, l for a longer one, p for a pointer and ? for anything
 * else. So realloc's is "ppl". A file with no debugging information has none.
 */
void symbols_read_shapes(struct symbols *symbols, const char *file);

/* Empty if it is not known. */
const char *symbols_shape(const struct symbols *symbols, const char *function);

/* Whether the whole shape matches this extended regular expression. */
bool shape_matches(const char *shape, const char *pattern);

void symbols_clear(struct symbols *symbols);

#endif
