// C++'s new keeps its contract on the preloaded malloc.
#include <new>

#include "heap/heap_support.h"

static volatile size_t absurd = SIZE_MAX / 4;
static int handler_calls;

static void give_up_on_the_third_call()
{
    if (++handler_calls == 3)
        std::set_new_handler(nullptr);
}

START_TEST(failure_calls_the_handler_and_throws)
{
    ck_assert_ptr_null(operator new(absurd, std::nothrow));
    std::set_new_handler(give_up_on_the_third_call);
    bool thrown = false;
    try {
        operator delete(operator new(absurd));
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    ck_assert(thrown && handler_calls == 3);
}
END_TEST

START_TEST(over_aligned_types_are_aligned)
{
    struct alignas(4096) wide {
        char bytes[100];
    };
    wide *volatile one = new wide;
    wide *volatile many = new wide[50];
    uintptr_t addresses = reinterpret_cast<uintptr_t>(one) | reinterpret_cast<uintptr_t>(many);
    delete one;
    delete[] many;
    ck_assert_uint_eq(addresses % alignof(wide), 0);
}
END_TEST

int main(int, char **argv)
{
    preload_our_malloc(argv);
    return run_tests("operator new", [](TCase *tests) {
        tcase_add_test(tests, failure_calls_the_handler_and_throws);
        tcase_add_test(tests, over_aligned_types_are_aligned);
    });
}
