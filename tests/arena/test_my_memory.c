/* The contract of the four calls. */
#include <my_memory.h>
#include <sys/mman.h>

#include "support.h"

enum {
    SIZE = 1 << 20
};

static void require_one_line(const char *text, const char *word)
{
    ck_assert_msg(strstr(text, word) && strchr(text, '\n') == text + strlen(text) - 1, "%s", text);
}

START_TEST(the_region_is_never_touched)
{
    char *region = mmap(NULL, SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    my_setup(MALLOC_BUDDY, SIZE, region, 8, 512, 64);
    ck_assert_ptr_eq(my_malloc(504), region + 8);
    ck_assert_ptr_eq(my_malloc(505), region + 1032);
    my_free(region + 8);
    my_setup(MALLOC_SLAB, SIZE, region, 8, 512, 64);
    ck_assert_ptr_eq(my_malloc(15), region + 16);
    ck_assert_ptr_eq(my_malloc(15), region + 39);
    my_free(region + 16);
    ck_assert_ptr_eq(my_malloc(15), region + 16);
    my_cleanup();
}
END_TEST

START_TEST(nothing_comes_without_a_size_or_a_setup)
{
    ck_assert_ptr_null(my_malloc(8));
    my_setup(MALLOC_BUDDY, SIZE, NULL, 0, 512, 0);
    ck_assert(!my_malloc(0) && !my_malloc(-1) && !my_malloc(SIZE + 1) && !my_malloc(INT32_MAX));
    memset(my_malloc(SIZE), 1, SIZE);
    my_cleanup();
    my_cleanup();
    ck_assert_ptr_null(my_malloc(8));
}
END_TEST

static const struct {
    int type, memory_size, header_size, min_chunk, objects;
    const char *name;
} bad_setups[] = {
    {2, SIZE, 8, 512, 64, "type"},
    {0, 0, 8, 512, 64, "memory_size"},
    {0, -5, 8, 512, 64, "memory_size"},
    {0, SIZE, -1, 512, 64, "header_size"},
    {0, SIZE, 8, 0, 64, "min_mem_chunk_size"},
    {0, SIZE, 8, SIZE + 1, 64, "min_mem_chunk_size"},
    {1, SIZE, 8, 512, 0, "n_objs_per_slab"},
};

START_TEST(a_bad_argument_is_named)
{
    my_setup(MALLOC_BUDDY, SIZE, NULL, 8, 512, 64);
    capture_begin();
    my_setup((enum malloc_type)bad_setups[_i].type, bad_setups[_i].memory_size, NULL,
             bad_setups[_i].header_size, bad_setups[_i].min_chunk, bad_setups[_i].objects);
    require_one_line(capture_end(), bad_setups[_i].name);
    ck_assert_ptr_null(my_malloc(8));
}
END_TEST

static void require_complaint(void *pointer, const char *word)
{
    capture_begin();
    my_free(pointer);
    require_one_line(capture_end(), word);
}

START_TEST(a_bad_free_gets_one_line)
{
    my_setup((enum malloc_type)_i, SIZE, NULL, 8, 512, 64);
    char *kept = my_malloc(100);
    char *freed = my_malloc(100);
    capture_begin();
    my_free(freed);
    my_free(NULL);
    const char *silence = capture_end();
    ck_assert_str_eq(silence, "");
    require_complaint(freed, "double free");
    require_complaint(kept + 1, "middle of a block");
    require_complaint(kept - 8, "middle of a block");
    require_complaint(&kept, "foreign");
    ck_assert_ptr_eq(my_malloc(100), freed);
    my_cleanup();
    require_complaint(kept, "foreign");
}
END_TEST

static void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_region_is_never_touched);
    tcase_add_test(tests, nothing_comes_without_a_size_or_a_setup);
    ADD_TABLE_TEST(tests, a_bad_argument_is_named, bad_setups);
    tcase_add_loop_test(tests, a_bad_free_gets_one_line, MALLOC_BUDDY, MALLOC_SLAB + 1);
}

int main(void)
{
    return run_tests("my_memory", add_tests);
}
