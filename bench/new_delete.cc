// C++ that does little but new and delete: lists, strings and shared objects that come and go.
#include <cinttypes>
#include <cstdio>
#include <forward_list>
#include <memory>
#include <string>
#include <vector>

#include "common.h"

int main()
{
    uint64_t seed = 1;
    uint64_t sum = 0;
    std::vector<std::shared_ptr<std::string>> names(500);
    for (int round = 0; round < 400000; round++) {
        std::forward_list<uint64_t> list;
        for (uint32_t count = 5 + pick(&seed, 60); count > 0; count--)
            list.push_front(count);
        for (int turn = 0; turn < 8; turn++) {
            auto &name = names[pick(&seed, names.size())];
            sum += name ? name->size() : list.front();
            name = std::make_shared<std::string>(16 + pick(&seed, 100), 'x');
        }
    }
    return std::printf("%" PRIu64 "\n", sum) < 0;
}
