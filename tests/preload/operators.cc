// One source for a program, a library and a plug-in: operators.sh builds each with some of these.
//   OWN_NEW defines new and delete, REPORT uses them, and MAIN calls that.
#include <cstdio>
#include <cstdlib>
#include <new>

#ifdef OWN_NEW
static int own_calls;

void *operator new(size_t size)
{
    own_calls++;
    return static_cast<char *>(std::malloc(size + 16)) + 16;
}

void operator delete(void *block) noexcept
{
    std::free(static_cast<char *>(block) - 16);
}

__attribute__((destructor)) static void say_calls()
{
    std::printf(" own: %d", own_calls >= 2);
}
#endif

#ifdef REPORT
static int handler_calls;

extern "C" void report(bool tries_too_much)
{
    long *volatile one = new long;
    long *volatile many = new long[100];
    delete one;
    delete[] many;
    std::set_new_handler([] {
        if (++handler_calls == 2)
            std::set_new_handler(nullptr);
    });
    try {
        volatile size_t size = tries_too_much ? size_t{1} << 60 : 1;
        operator delete[](operator new[](size));
        std::printf("served");
    } catch (const std::bad_alloc &) {
        std::printf("thrown after %d", handler_calls);
    }
}
#endif

#ifdef MAIN
int main(int argc, char **)
{
    report(argc > 1);
}
#endif
