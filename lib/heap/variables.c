/* The settings as environment variables. libc may not have started yet, so little of it is used. */
#include "heap/variables.h"

#include <string.h>
#include <unistd.h>

#include "heap/base/base.h"
#include "os/os.h"

#define PREFIX "BUDDYSLAB_"

enum {
    MOST_WORDS = 6,
    MOST_SHOWN = 40 /* characters of a bad value */
};

/* A word and what it means, or a number's suffix and what that multiplies by. */
struct word {
    const char *text;
    uint64_t value;
};

static const struct variable {
    const char *name;
    bs_heap_setting setting;
    const char *expected;
    struct word words[MOST_WORDS];
    struct word suffixes[MOST_WORDS];
} variables[] = {
    {"HUGE_PAGES",
     BS_HEAP_HUGE_PAGES,
     "auto, never or always",
     {{"auto", BS_HUGE_PAGES_AUTO},
      {"never", BS_HUGE_PAGES_NEVER},
      {"always", BS_HUGE_PAGES_ALWAYS}},
     {{0}}},
    {"KEEP_MS",
     BS_HEAP_KEEP_MS,
     "a number of milliseconds, or unlimited",
     {{"unlimited", BS_HEAP_UNLIMITED}},
     {{"", 1}}},
    {"PURGE_THREAD", BS_HEAP_PURGE_THREAD, "0 or 1", {{"0", 0}, {"1", 1}}, {{0}}},
    {"LIMIT",
     BS_HEAP_LIMIT,
     "a size above 0, such as 512M or 2G, or unlimited",
     {{"unlimited", BS_HEAP_UNLIMITED}},
     {{"", 1}, {"k", KIB}, {"m", MIB}, {"g", MIB << 10}, {"t", MIB << 20}}},
};

/* `word` is in lower case. */
static bool is_word(const char *text, const char *word)
{
    for (; *word; text++, word++)
        if (*text != *word && !(*text >= 'A' && *text <= 'Z' && *text - 'A' + 'a' == *word))
            return false;
    return !*text;
}

static bool look_up(const struct word *words, const char *text, uint64_t *value)
{
    for (; words->text; words++) {
        if (is_word(text, words->text)) {
            *value = words->value;
            return true;
        }
    }
    return false;
}

static bool parse(const struct variable *variable, const char *text, uint64_t *value)
{
    if (look_up(variable->words, text, value))
        return true;
    const char *rest = text;
    uint64_t number = 0;
    for (; *rest >= '0' && *rest <= '9'; rest++)
        if (__builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, *rest - '0', &number))
            return false;
    return rest > text && look_up(variable->suffixes, rest, value) &&
           !__builtin_mul_overflow(number, *value, value) &&
           (*value || variable->setting != BS_HEAP_LIMIT);
}

/* On one line, whatever the value has in it. */
static void complain(const struct variable *variable, const char *text)
{
    char shown[MOST_SHOWN + 1] = "";
    for (size_t at = 0; at < MOST_SHOWN && text[at]; at++)
        shown[at] = (char)((unsigned char)text[at] < ' ' ? '?' : text[at]);
    bsi_os_print(STDERR_FILENO, "buddyslab: ignoring " PREFIX "%s=%s: expected %s\n",
                 variable->name, shown, variable->expected);
}

/* An empty value is the same as none. */
static const char *value_of(char **environment, const char *name)
{
    const size_t prefix = sizeof PREFIX - 1;
    const size_t end = prefix + strlen(name);
    for (char **entry = environment; entry && *entry; entry++)
        if (**entry == *PREFIX && strncmp(*entry, PREFIX, prefix) == 0 &&
            strncmp(*entry + prefix, name, end - prefix) == 0 && (*entry)[end] == '=')
            return (*entry)[end + 1] ? *entry + end + 1 : NULL;
    return NULL;
}

bool bsi_read_variables(char **environment)
{
    if (bsi_os_is_privileged())
        return false;
    for (size_t at = 0; at < sizeof variables / sizeof variables[0]; at++) {
        const char *text = value_of(environment, variables[at].name);
        uint64_t value = 0;
        if (text && !parse(&variables[at], text, &value))
            complain(&variables[at], text);
        else if (text && bs_heap_set(variables[at].setting, value) != BS_OK)
            bsi_os_print(STDERR_FILENO, "buddyslab: the purge thread could not start\n");
    }
    const char *stats = value_of(environment, "STATS");
    return stats && *stats != '0';
}
