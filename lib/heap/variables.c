/* The settings as environment variables. libc may not have started yet, so little of it is used. */
#include "heap/variables.h"

#include <string.h>
#include <unistd.h>

#include "heap/base/base.h"
#include "os/os.h"

#define PREFIX "BUDDYSLAB_"

enum {
    MOST_WORDS = 4,
    MOST_SHOWN = 40 /* characters of a bad value */
};

/* A word and what it means, or a number's suffix and what that multiplies by. */
struct word {
    const char *text;
    uint64_t value;
};

/* What a variable's value may be. Each list ends with a word that has no text. */
struct form {
    const char *expected;
    struct word words[MOST_WORDS];
    const struct word *suffixes; /* NULL if it may not be a number */
    uint64_t least;
    uint64_t most;
};

static const struct word plain[] = {{"", 1}, {0}};
static const struct word units[] = {{"", 1},          {"k", KIB},       {"m", MIB},
                                    {"g", MIB << 10}, {"t", MIB << 20}, {0}};

static const struct form flag = {.expected = "0 or 1", {{"0", 0}, {"1", 1}}};
static const struct form mode = {.expected = "auto, never or always",
                                 {{"auto", BS_HUGE_PAGES_AUTO},
                                  {"never", BS_HUGE_PAGES_NEVER},
                                  {"always", BS_HUGE_PAGES_ALWAYS}}};
static const struct form delay = {"a number of milliseconds, or unlimited",
                                  {{"unlimited", BS_HEAP_UNLIMITED}},
                                  plain,
                                  0,
                                  UINT64_MAX};
static const struct form limit = {"a size above 0, such as 512M or 2G, or unlimited",
                                  {{"unlimited", BS_HEAP_UNLIMITED}},
                                  units,
                                  1,
                                  UINT64_MAX};
static const struct form quarantine = {"a size up to 1T, such as 64M", {{0}}, units, 0, MIB << 20};
static const struct form interval = {
    "a size from 1 to 1G, such as 512K", {{0}}, units, 1, MIB << 10};

static const struct {
    const char *name;
    bs_heap_setting setting;
    const struct form *form;
} settings[] = {{"HUGE_PAGES", BS_HEAP_HUGE_PAGES, &mode},
                {"KEEP_MS", BS_HEAP_KEEP_MS, &delay},
                {"PURGE_THREAD", BS_HEAP_PURGE_THREAD, &flag},
                {"LIMIT", BS_HEAP_LIMIT, &limit}};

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

static bool parse(const struct form *form, const char *text, uint64_t *value)
{
    if (look_up(form->words, text, value))
        return true;
    const char *rest = text;
    uint64_t number = 0;
    for (; *rest >= '0' && *rest <= '9'; rest++)
        if (__builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, *rest - '0', &number))
            return false;
    return rest > text && form->suffixes && look_up(form->suffixes, rest, value) &&
           !__builtin_mul_overflow(number, *value, value) && *value >= form->least &&
           *value <= form->most;
}

void bsi_show_value(char *shown, size_t room, const char *value)
{
    for (; room > 1 && *value; room--, value++)
        *shown++ = (char)((unsigned char)*value < ' ' ? '?' : *value);
    *shown = '\0';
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

/* False if the variable is not set, or is bad. */
static bool read_variable(char **environment, const char *name, const struct form *form,
                          uint64_t *value)
{
    char shown[MOST_SHOWN + 1];
    const char *text = value_of(environment, name);
    if (!text || parse(form, text, value))
        return text;
    bsi_show_value(shown, sizeof shown, text);
    bsi_os_print(STDERR_FILENO, "buddyslab: ignoring " PREFIX "%s=%s: expected %s\n", name, shown,
                 form->expected);
    return false;
}

bool bsi_read_variables(char **environment)
{
    if (bsi_os_is_privileged())
        return false;
    uint64_t value = 0;
    for (size_t at = 0; at < sizeof settings / sizeof settings[0]; at++)
        if (read_variable(environment, settings[at].name, settings[at].form, &value) &&
            bs_heap_set(settings[at].setting, value) != BS_OK)
            bsi_os_print(STDERR_FILENO, "buddyslab: the purge thread could not start\n");
    const char *stats = value_of(environment, "STATS");
    return stats && *stats != '0';
}

static uint64_t read_or(char **environment, const char *name, const struct form *form,
                        uint64_t usual)
{
    uint64_t value = 0;
    return read_variable(environment, name, form, &value) ? value : usual;
}

void bsi_read_layer_options(char **environment, struct layer_options *options)
{
    if (bsi_os_is_privileged())
        return;
    options->debug = read_or(environment, "DEBUG", &flag, false);
    options->leaks = read_or(environment, "LEAKS", &flag, true);
    options->quarantine_bytes = read_or(environment, "QUARANTINE", &quarantine, 64 * MIB);
    options->profile = value_of(environment, "PROFILE");
    options->interval = read_or(environment, "PROFILE_INTERVAL", &interval, 512 * KIB);
}
