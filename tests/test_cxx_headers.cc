// The public headers compile and link as C++.
#include <buddyslab.h>
#include <my_memory.h>

#include "support.h"

START_TEST(each_header_links)
{
    char region[1024];
    my_setup(MALLOC_BUDDY, sizeof region, region, 8, 512, 64);
    ck_assert_ptr_eq(my_malloc(1), region + 8);
    my_cleanup();
    ck_assert_str_eq(bs_policy_name(BS_POLICY_SLAB), "slab");
    ck_assert_str_eq(bs_status_text(BS_ALREADY_FREE), "double free");
    bs_buddy_config config = {};
    ck_assert_uint_eq(bs_buddy_metadata_size(&config), 0);
}
END_TEST

int main()
{
    return run_tests("C++ headers", [](TCase *tests) { tcase_add_test(tests, each_header_links); });
}
