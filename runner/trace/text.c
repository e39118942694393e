#include "trace/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"

enum {
    BROKEN = -2, /* beside EOF: half a UTF-16 character */
    LATIN1_NO_BREAK_SPACE = 0xa0
};

/* What to do about a file that starts with these bytes, if it is of a known kind and no text. */
static const char *advice_for(const int *start)
{
    static const struct {
        const char *magic;
        const char *advice;
    } kinds[] = {
        {"\x1f\x8b", "compressed with gzip: unpack it, or pipe it in with zcat"},
        {"BZh9", "compressed with bzip2: unpack it, or pipe it in with bzcat"},
        {"\3757zX", "compressed with xz: unpack it, or pipe it in with xzcat"},
        {"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it, or pipe it in with zstdcat"},
        {"PK\3\4", "a zip archive or a spreadsheet: unpack it, or save it as CSV"},
        {"\177ELF", "a program: trace it with 'run_allocator record'"},
    };
    for (size_t kind = 0; kind < COUNT_OF(kinds); kind++) {
        const unsigned char *magic = (const unsigned char *)kinds[kind].magic;
        size_t same = 0;
        while (magic[same] && magic[same] == start[same])
            same++;
        if (!magic[same])
            return kinds[kind].advice;
    }
    return NULL;
}

struct text *text_from(FILE *file, const char *name)
{
    struct text *text = must_have(calloc(1, sizeof *text));
    text->file = file;
    text->at.file = name;
    int *ahead = text->ahead;
    for (size_t index = 0; index < COUNT_OF(text->ahead); index++)
        ahead[index] = getc(file);
    if (advice_for(ahead)) {
        complain_at(text->at, "this file is %s", advice_for(ahead));
        text_close(text);
        return NULL;
    }
    if ((ahead[0] == 0xff && ahead[1] == 0xfe) || (ahead[0] > 0 && ahead[1] == 0))
        text->encoding = UTF16_LITTLE;
    else if ((ahead[0] == 0xfe && ahead[1] == 0xff) || (ahead[0] == 0 && ahead[1] > 0))
        text->encoding = UTF16_BIG;
    return text;
}

struct text *text_open(const char *path)
{
    input_note(path);
    if (strcmp(path, "-") == 0)
        return text_from(stdin, "<stdin>");
    FILE *file = fopen(path, "rb");
    if (!file) {
        complain("cannot read %s: %s", path, strerror(errno));
        return NULL;
    }
    return text_from(file, path);
}

void text_close(struct text *text)
{
    if (text && text->file != stdin)
        fclose(text->file);
    free(text);
}

static int next_byte(struct text *text)
{
    if (text->ahead_used < COUNT_OF(text->ahead))
        return text->ahead[text->ahead_used++];
    return getc_unlocked(text->file);
}

static int next_utf16_unit(struct text *text)
{
    int first = next_byte(text);
    if (first == EOF)
        return EOF;
    int second = next_byte(text);
    if (second == EOF)
        return BROKEN;
    return text->encoding == UTF16_LITTLE ? first | second << 8 : first << 8 | second;
}

/* A byte of UTF-8, or a whole character of UTF-16. */
static int next_code(struct text *text)
{
    if (text->encoding == UTF8)
        return next_byte(text);
    int high = next_utf16_unit(text);
    if (high < 0xd800 || high > 0xdfff)
        return high;
    int low = next_utf16_unit(text);
    if (high > 0xdbff || low < 0xdc00 || low > 0xdfff)
        return BROKEN;
    return 0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00);
}

static size_t encode_utf8(int code, char *out)
{
    size_t length = code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t index = length - 1; index > 0; index--, code >>= 6)
        out[index] = (char)(0x80 | (code & 0x3f));
    out[0] = (char)(0xf00 >> length | code);
    return length;
}

static unsigned decode_utf8(const char *bytes, size_t length)
{
    unsigned code = (unsigned char)bytes[0];
    if (length > 1)
        code &= 0x7fU >> length;
    for (size_t index = 1; index < length; index++)
        code = code << 6 | (bytes[index] & 0x3f);
    return code;
}

size_t utf8_length(const char *bytes)
{
    unsigned lead = (unsigned char)bytes[0];
    if (lead < 0x80)
        return 1;
    size_t length = lead < 0xc2 || lead > 0xf4 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    for (size_t index = 1; index < length; index++)
        if ((bytes[index] & 0xc0) != 0x80)
            return 0;
    static const unsigned least[] = {0, 0, 0x80, 0x800, 0x10000}; /* below it, a form is overlong */
    unsigned code = decode_utf8(bytes, length);
    bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < least[length] || is_surrogate || code > 0x10ffff ? 0 : length;
}

static bool is_blank(unsigned code)
{
    const unsigned end_of_dos_file = 0x1a;
    return code == ' ' || code == '\t' || code == '\f' || code == '\v' || code == end_of_dos_file ||
           code == LATIN1_NO_BREAK_SPACE || (code >= 0x2000 && code <= 0x200a) || code == 0x202f ||
           code == 0x3000;
}

/* A byte-order mark, which joined files have on any line, or a zero-width space. */
static bool is_invisible(unsigned code)
{
    return code == 0xfeff || code == 0x200b;
}

/* Makes the blanks plain, in place. False if the line has a control character. */
static bool tidy(char *line)
{
    char *out = line;
    for (const char *in = line; *in;) {
        size_t length = (unsigned char)*in < 0x80 ? 1 : utf8_length(in);
        length += length == 0;
        unsigned code = decode_utf8(in, length);
        if (is_blank(code)) {
            if (out > line)
                *out++ = ' ';
        } else if (code < ' ') {
            return false;
        } else if (!is_invisible(code)) {
            for (size_t index = 0; index < length; index++)
                *out++ = in[index];
        }
        in += length;
    }
    while (out > line && out[-1] == ' ')
        out--;
    *out = '\0';
    return true;
}

enum read_result text_next(struct text *text)
{
    int code = next_code(text);
    if (code == '\n' && text->after_return)
        code = next_code(text);
    size_t length = 0;
    for (; code > 0 && code != '\n' && code != '\r' && length <= MAX_LINE_BYTES;
         code = next_code(text)) {
        if (code < 0x80 || text->encoding == UTF8)
            text->line[length++] = (char)code;
        else
            length += encode_utf8(code, &text->line[length]);
    }
    text->line[length] = '\0';
    text->after_return = code == '\r';
    if (code < 0 && ferror(text->file)) {
        complain("cannot read %s: %s", text->at.file, strerror(errno));
        return READ_FAILED;
    }
    if (code == EOF && length == 0)
        return READ_END;

    text->at.line++;
    if (length > MAX_LINE_BYTES)
        complain_at(text->at, "the line is too long: the limit is %d bytes", MAX_LINE_BYTES);
    else if (code == BROKEN)
        complain_at(text->at, "the UTF-16 text is cut short or damaged");
    else if (code == 0 || !tidy(text->line))
        complain_at(text->at, "a control character: this is not UTF-8 or UTF-16 text");
    else
        return READ_OK;
    return READ_FAILED;
}
