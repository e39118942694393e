// Work for a compiler: standard containers, instantiated for many types.
#include <algorithm>
#include <functional>
#include <map>
#include <string>
#include <vector>

template <int Number> struct tag {
    int value;
};

template <int Number> size_t exercise(const std::string &key)
{
    std::map<std::string, std::vector<tag<Number>>> table;
    auto &tags = table[key];
    tags.push_back({Number});
    std::sort(tags.begin(), tags.end(),
              [](auto left, auto right) { return left.value < right.value; });
    std::function<size_t()> rest = [&] { return exercise<Number - 1>(key); };
    return table.size() + rest();
}

template <> size_t exercise<0>(const std::string &key)
{
    return key.size();
}

size_t exercise_all(const std::string &key)
{
    return exercise<6>(key);
}
