/*
 * Lines of text, however they were saved: UTF-8 or UTF-16, with or without a byte-order mark,
 * and ended by LF, CRLF, CR or nothing. They come out as UTF-8, with a plain space for each
 * blank of any kind, and none at either end. Bytes of a legacy code page pass through.
 */
#ifndef RUNNER_TEXT_H
#define RUNNER_TEXT_H

#include "base/util.h"

enum {
    MAX_LINE_BYTES = 65536
};

enum read_result {
    READ_OK,
    READ_END,
    READ_FAILED /* and reported */
};

struct text {
    FILE *file;
    struct position at; /* of `line` */
    enum {
        UTF8,
        UTF16_LITTLE,
        UTF16_BIG
    } encoding;
    int ahead[4]; /* bytes read to tell the encoding, and still to be used */
    unsigned ahead_used;
    bool after_return;
    char line[MAX_LINE_BYTES + 5];
};

/* "-" is standard input. Both report a failure, and return NULL. The first notes an input. */
struct text *text_open(const char *path);
struct text *text_from(FILE *file, const char *name);
void text_close(struct text *text);

enum read_result text_next(struct text *text);

/* The length of the UTF-8 sequence that starts at `bytes`, or 0 if it is not a valid one. */
size_t utf8_length(const char *bytes);

#endif
