/* --check can fail: a policy that is broken in one way at a time is caught for that. */
#include "replay/checker.h"
#include "support.h"

enum flaw {
    NO_FLAW,
    MISALIGNS,
    OVERRUNS,
    OVERLAPS,
    SCRIBBLES,
    SCRIBBLES_AT_THE_END,
    FORGETS_TO_COPY,
    LOSES_COUNT
};

static const char *const problems[] = {
    [NO_FLAW] = "",
    [MISALIGNS] = "the block at 68 is not aligned to 8",
    [OVERRUNS] = "the block at 1000 is out of bounds: it has 64 bytes, and the heap ends at 1024",
    [OVERLAPS] = "the block at 56 overlaps a live block: it has 64 bytes, and the other 64 at 0",
    [SCRIBBLES] =
        "the block at 0 was overwritten while it was live: byte 63 of 64 is the first to differ",
    [SCRIBBLES_AT_THE_END] =
        "the block at 128 was overwritten while it was live: byte 72 of 128 is the first to differ",
    [FORGETS_TO_COPY] =
        "the block at 128 lost its contents in realloc: byte 63 of 64 is the first to differ",
    [LOSES_COUNT] = "the policy's invariants do not hold",
};

static enum flaw flaw;
static _Alignas(8) char region[1024];
static size_t top;

static void *broken_alloc(void *self, size_t size)
{
    (void)self;
    if (top == 64 && flaw == SCRIBBLES)
        region[63] ^= 1;
    if (top == 64)
        top = flaw == MISALIGNS ? 68 : flaw == OVERRUNS ? 1000 : flaw == OVERLAPS ? 56 : top;
    top += size;
    return region + top - size;
}

static void *broken_realloc(void *self, void *block, size_t old_size, size_t size)
{
    return memcpy(broken_alloc(self, size), block, old_size - (flaw == FORGETS_TO_COPY));
}

static int broken_free(void *self, void *block)
{
    (void)self;
    (void)block;
    region[200] = (char)(region[200] ^ (flaw == SCRIBBLES_AT_THE_END));
    return 0;
}

static bool broken_is_sound(void *self)
{
    (void)self;
    return flaw != LOSES_COUNT || top <= 64;
}

START_TEST(each_flaw_is_caught)
{
    flaw = (enum flaw)_i;
    top = 0;
    struct allocator allocator = {.calls = {NULL, broken_alloc, broken_realloc, broken_free},
                                  .is_sound = broken_is_sound,
                                  .close = free,
                                  .origin = (uintptr_t)region,
                                  .memory_size = sizeof region,
                                  .alignment = 8};
    struct checker *checker = checker_wrap(&allocator);
    const struct calls *calls = &allocator.calls;
    void *first = calls->alloc(calls->self, 64);
    void *second = calls->alloc(calls->self, 64);
    if (!allocator_has_fault(&allocator))
        calls->realloc(calls->self, first, 64, 128);
    if (!allocator_has_fault(&allocator))
        calls->free(calls->self, second);
    checker_finish(checker);
    ck_assert_str_eq(allocator.fault->text, problems[_i]);
    allocator.close(calls->self);
}
END_TEST

static void add_tests(TCase *tests)
{
    ADD_TABLE_TEST(tests, each_flaw_is_caught, problems);
}

int main(void)
{
    return run_tests("checker", add_tests);
}
