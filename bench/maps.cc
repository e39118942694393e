// An index of words in maps and strings, built, thinned and copied.
#include <cstdio>
#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "common.h"

int main()
{
    uint64_t seed = 1;
    size_t sum = 0;
    for (int round = 0; round < 4; round++) {
        std::map<std::string, std::vector<std::string>> index;
        std::unordered_map<std::string, std::string> latest;
        for (int line = 0; line < 100000; line++) {
            std::string key = "a-key-of-some-length-" + std::to_string(pick(&seed, 30000));
            std::string text(10 + pick(&seed, 120), 'x');
            index[key].push_back(text);
            latest[key] = text + key;
            if (line % 5 == 0)
                index.erase(index.lower_bound(key));
        }
        auto copy = index;
        for (auto &entry : copy)
            sum += (entry.second.back() + latest[entry.first]).size();
    }
    return std::printf("%zu\n", sum) < 0;
}
