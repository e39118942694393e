// `mismatches HOW-MADE HOW-FREED [SIZE]` makes a block of 24 bytes in one way, and frees it in
// another.
#include <cstdlib>
#include <new>
#include <string_view>

extern "C" void free_sized(void *block, std::size_t size) __attribute__((weak));

// clang declares these only on request.
void operator delete(void *block, std::size_t size) noexcept;   // NOLINT
void operator delete[](void *block, std::size_t size) noexcept; // NOLINT

// NOLINTBEGIN(clang-analyzer-*): the bugs are the point

static void *make(std::string_view how)
{
    return how == "new"         ? operator new(24)
           : how == "new[]"     ? operator new[](24)
           : how == "nothrow"   ? operator new(24, std::nothrow)
           : how == "nothrow[]" ? operator new[](24, std::nothrow)
                                : std::malloc(24);
}

static void drop(std::string_view how, void *block, std::size_t size)
{
    if (how == "delete")
        size ? operator delete(block, size) : operator delete(block);
    else if (how == "delete[]")
        size ? operator delete[](block, size) : operator delete[](block);
    else if (how == "realloc")
        std::free(std::realloc(block, 1));
    else
        size ? free_sized(block, size) : std::free(block);
}

int main(int argc, char **argv)
{
    if (argc < 3)
        return 2;
    drop(argv[2], make(argv[1]), argc > 3 ? std::strtoul(argv[3], nullptr, 10) : 0);
}

// NOLINTEND(clang-analyzer-*)
