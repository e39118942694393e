/* libc may not have started yet, so little of it is used. */
#include "os/variables.h"

#include <string.h>
#include <unistd.h>

#include "os/os.h"

#define PREFIX "BUDDYSLAB_"

enum {
    MOST_SHOWN = 40 /* characters of a bad value */
};

const struct word bsi_no_unit[] = {{"", 1}, {0}};
const struct word bsi_size_units[] = {{"", 1},        {"k", 1 << 10},           {"m", 1 << 20},
                                      {"g", 1 << 30}, {"t", (uint64_t)1 << 40}, {0}};
const struct form bsi_flag_form = {.expected = "0 or 1", {{"0", 0}, {"1", 1}}};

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

static bool is_ours(const char *entry)
{
    return *entry == *PREFIX && strncmp(entry, PREFIX, sizeof PREFIX - 1) == 0;
}

const char *bsi_variable_text(char **environment, const char *name)
{
    const size_t prefix = sizeof PREFIX - 1;
    const size_t end = prefix + strlen(name);
    for (char **entry = environment; entry && *entry; entry++)
        if (is_ours(*entry) && strncmp(*entry + prefix, name, end - prefix) == 0 &&
            (*entry)[end] == '=')
            return (*entry)[end + 1] && !bsi_os_is_privileged() ? *entry + end + 1 : NULL;
    return NULL;
}

bool bsi_variable_value(char **environment, const char *name, const struct form *form,
                        uint64_t *value)
{
    char shown[MOST_SHOWN + 1];
    const char *text = bsi_variable_text(environment, name);
    if (!text || parse(form, text, value))
        return text;
    bsi_show_value(shown, sizeof shown, text);
    bsi_os_print(STDERR_FILENO, "buddyslab: ignoring " PREFIX "%s=%s: expected %s\n", name, shown,
                 form->expected);
    return false;
}

void bsi_drop_unsafe_variables(char **environment)
{
    char **entry = environment;
    char **kept = environment;
    if (!bsi_os_is_privileged())
        return;
    for (; *entry; entry++)
        if (!is_ours(*entry))
            *kept++ = *entry;
    while (kept < entry)
        *kept++ = NULL;
}
