/*
 * Code for 32 bits keeps pointers in 4-byte integers, which the compiler can tell. Or it keeps
 * a pointer or a size_t in a 4-byte slot, and then half of those slots are misaligned for 8 bytes,
 * which the compiler's check of alignment catches in the plainest of traces. That trace writes to
 * no block and leaves no sliver, so that an ordinary bug does not lead to such an address.
 */
#include "hunt/width.h"

#include <signal.h>
#include <stdlib.h>

#include "build/build.h"
#include "hunt/cases.h"

enum {
    BLOCKS = 8,
    BLOCK_BYTES = 256
};

static const char checks[] = "-fsanitize=alignment -fsanitize-undefined-trap-on-error";

/* As gcc and clang say it. An integer taken for a pointer, as in `return -1`, is no sign. */
static bool warns_of_narrow_pointer(const char *text)
{
    return strstr(text, "[-Wint-to-pointer-cast]") ||
           strstr(text, "[-Wint-to-void-pointer-cast]") ||
           strstr(text, "makes integer from pointer") ||
           strstr(text, "pointer to integer conversion");
}

/* Every other block is freed, and then the rest, which merge with them. */
static void make_plain_trace(struct script *script)
{
    script_of_blocks(script, BLOCKS, BLOCK_BYTES);
    for (uint32_t first = 1; first <= 2; first++)
        for (uint32_t name = first; name <= BLOCKS; name += 2)
            script_add(script, (struct operation){OP_FREE, .name_number = name});
    script_label(script, "<generated>");
}

static char *sign_in_run(struct guest *checked, const struct options *options)
{
    struct script script;
    make_plain_trace(&script);
    struct trial trial = {checked, options, (double)options->call_limit, .is_bare = true};
    judge(&trial, &script, &(struct verdict){0});
    script_clear(&script);
    uint64_t signal = checked->evidence.last_words.signal;
    if (signal != SIGILL && signal != SIGTRAP)
        return NULL;
    struct written frames;
    guest_print_frames(checked, text_begin(&frames));
    const char *place = text_end(&frames) + strspn(frames.text, " ");
    char *sign = text_of("it keeps a pointer or a size_t in a slot of 4 bytes%s%.*s",
                         *place ? ", " : "", (int)strcspn(place, "\n"), place);
    free(frames.text);
    return sign;
}

char *sign_of_32_bits(const struct guest *guest, const struct options *options)
{
    if (guest->may_want_32_bits)
        return text_of("its Makefile has -m32 for some targets");
    if (guest->address_is_known)
        return NULL;
    struct builds builds =
        build_path(guest->path, (struct settings){options, WIDTH_64, checks, .root = guest->root});
    struct build *build = &builds.items[0];
    char *sign = NULL;
    build->guest.course = guest->course;
    if (warns_of_narrow_pointer(build->why_not))
        sign = text_of("it keeps a pointer in a 32-bit integer");
    else if (build->standing == STANDING_BUILT)
        sign = sign_in_run(&build->guest, options);
    builds_clear(&builds);
    return sign;
}
