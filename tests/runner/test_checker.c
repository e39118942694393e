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
    [NO_FLAW] = NULL,
    [MISALIGNS] = "the block at 68 is not aligned",
    [OVERRUNS] = "the block at 1000 is out of bounds",
    [OVERLAPS] = "the block at 56 overlaps a live block",
    [SCRIBBLES] = "the block at 0 was overwritten while it was live",
    [SCRIBBLES_AT_THE_END] = "the block at 128 was overwritten while it was live",
    [FORGETS_TO_COPY] = "the block at 128 lost its contents in realloc",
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

static void *broken_realloc(void *self, void *block, size_t size)
{
    return memcpy(broken_alloc(self, size), block, flaw == FORGETS_TO_COPY ? 63 : 64);
}

static bs_status broken_free(void *self, void *block)
{
    (void)self;
    (void)block;
    region[200] = (char)(region[200] ^ (flaw == SCRIBBLES_AT_THE_END));
    return BS_OK;
}

static bs_status broken_check(void *self)
{
    (void)self;
    return flaw == LOSES_COUNT && top > 64 ? BS_CORRUPT : BS_OK;
}

START_TEST(each_flaw_is_caught)
{
    flaw = (enum flaw)_i;
    top = 0;
    struct allocator allocator = {.alloc = broken_alloc,
                                  .realloc = broken_realloc,
                                  .free = broken_free,
                                  .check = broken_check,
                                  .close = free,
                                  .origin = (uintptr_t)region,
                                  .memory_size = sizeof region,
                                  .alignment = 8};
    struct checker *checker = checker_wrap(&allocator);
    void *first = allocator.alloc(allocator.self, 64);
    void *second = allocator.alloc(allocator.self, 64);
    if (!checker_problem(checker))
        allocator.realloc(allocator.self, first, 128);
    if (!checker_problem(checker))
        allocator.free(allocator.self, second);
    checker_finish(checker);
    ck_assert_pstr_eq(checker_problem(checker), problems[_i]);
    allocator.close(allocator.self);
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
