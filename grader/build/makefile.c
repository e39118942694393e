#include "build/makefile.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "build/paths.h"
#include "guest/tool.h"

#define BLANKS " \t"

enum {
    MOST_EXPANSIONS = 200, /* in one line, as variables may refer to each other in a circle */
    LONGEST_LINE = 1 << 16
};

/* What is set outside all conditions. */
struct variables {
    struct words names;
    struct words values;
};

bool is_makefile(const char *path)
{
    return is_among(file_name_of(path), "Makefile makefile GNUmakefile CMakeLists.txt");
}

static char *read_without_comments(const char *path)
{
    char *text = read_text(path);
    for (char *at = text; *at; at++) {
        if (*at == '#')
            memset(at, ' ', strcspn(at, "\r\n"));
        else if (*at == '\\' && (at[1] == '\n' || at[1] == '\r'))
            memset(at, ' ', at[1] == '\r' && at[2] == '\n' ? 3 : 2);
        else if (starts_with(at, "\xef\xbb\xbf")) /* a byte-order mark */
            memset(at, ' ', 3);
    }
    return text;
}

static char **value_of(const struct variables *variables, const char *name, size_t length)
{
    for (size_t index = 0; index < variables->names.count; index++)
        if (!strncmp(variables->names.items[index], name, length) &&
            !variables->names.items[index][length])
            return &variables->values.items[index];
    return NULL;
}

/* Takes "NAME = VALUE", with :=, += or ?= too. False for any other line. */
static bool assign(struct variables *variables, const char *line)
{
    if (starts_with(line, "override ") || starts_with(line, "export "))
        line += strcspn(line, " ") + 1;
    size_t length = strcspn(line, BLANKS ":+?=");
    const char *sign = line + length + strspn(line + length, BLANKS);
    const char *equals = sign + strspn(sign, ":+?");
    if (!length || *equals != '=')
        return false;
    char **value = value_of(variables, line, length);
    if (!value) {
        words_add(&variables->names, "%.*s", (int)length, line);
        words_add(&variables->values, "%s", equals + 1);
    } else if (*sign != '?') {
        char *old = *value;
        *value = text_of("%s %s", *sign == '+' ? old : "", equals + 1);
        free(old);
    }
    return true;
}

/* A new string. What is not a known variable, such as a function of make's, stays as it is. */
static char *expanded(const struct variables *variables, const char *line)
{
    char *text = text_of("%s", line);
    size_t at = 0;
    for (int count = 0; text[at += strcspn(text + at, "$")] && count < MOST_EXPANSIONS; count++) {
        const char *name = text + at + 1 + (text[at + 1] == '(' || text[at + 1] == '{');
        size_t length = strcspn(name, ")}");
        char **value = name[length] ? value_of(variables, name, length) : NULL;
        if (!value || strlen(text) > LONGEST_LINE) {
            at++;
            continue;
        }
        char *old = text;
        text =
            text_of("%.*s%s%s", (int)at, old, *value + strspn(*value, BLANKS), name + length + 1);
        free(old);
    }
    return text;
}

/* A flag that make or the shell would have to work out is left alone. */
static void add_flags(const struct makefile *makefile, const char *line, struct words *flags)
{
    bool is_cmake = ends_with(makefile->path, ".txt");
    char *folder = folder_of(makefile->path);
    struct words words = {0};
    words_split(&words, line, is_cmake ? BLANKS "\"()" : BLANKS);
    for (char **word = words.items; word && *word; word++) {
        const char *value = strlen(*word) > 2 ? *word + 2 : word[1];
        bool is_plain = value && !strpbrk(value, "$\"'`\\");
        if (is_among(*word, "-m32 -m64"))
            words_add(flags, "%s", *word);
        else if (is_plain && starts_with(*word, "-D") &&
                 isalpha((unsigned char)value[strspn(value, "_")]))
            words_add(flags, "-D%s", value);
        else if (is_plain && starts_with(*word, "-I") && *value != '/' &&
                 !strstr(makefile->text, "-nostdinc"))
            words_add(flags, "-I%s/%s", folder, value);
    }
    words_clear(&words);
    free(folder);
}

static bool runs_compiler(const char *line)
{
    char program[16];
    line += strspn(line, BLANKS "@-");
    snprintf(program, sizeof program, "%.*s", (int)strcspn(line, BLANKS), line);
    return is_among(program, "$(CC) ${CC} cc gcc clang");
}

static bool sets_flags_in_cmake(const char *line)
{
    return strcasestr(line, "set(CMAKE_C_FLAGS ") || strcasestr(line, "add_compile_options(") ||
           strcasestr(line, "add_definitions(");
}

/* Sets the variables, and gives the lines outside all conditions that run the compiler. */
static struct words read_rules(struct makefile *makefile, const struct words *lines,
                               struct variables *variables)
{
    struct words commands = {0};
    int conditions = 0;
    for (size_t index = 0; index < lines->count; index++) {
        const char *line = lines->items[index] + strspn(lines->items[index], " ");
        conditions += starts_with(line, "if") - starts_with(line, "endif");
        if (conditions > 0 || assign(variables, line))
            continue;
        if (runs_compiler(line))
            words_add(&commands, "%s", line);
        else if (sets_flags_in_cmake(line))
            add_flags(makefile, line, &makefile->always);
    }
    return commands;
}

static struct words flags_of(const struct makefile *makefile, const struct variables *variables,
                             const char *line)
{
    struct words flags = {0};
    char *text = expanded(variables, line);
    add_flags(makefile, text, &flags);
    free(text);
    return flags;
}

/* Each flag of the line goes to `flags`, if every one of the commands has it too. */
static void add_shared_flags(const struct makefile *makefile, const struct variables *variables,
                             const char *line, const struct words *commands, struct words *flags)
{
    struct words shared = flags_of(makefile, variables, line);
    for (size_t index = 0; commands && index < commands->count; index++) {
        struct words others = flags_of(makefile, variables, commands->items[index]);
        for (size_t at = 0; at < shared.count; at++)
            if (!words_have(&others, shared.items[at]))
                *shared.items[at] = '\0';
        words_clear(&others);
    }
    for (size_t at = 0; at < shared.count; at++)
        if (*shared.items[at] && !words_have(&makefile->always, shared.items[at]) &&
            !words_have(flags, shared.items[at]))
            words_add(flags, "%s", shared.items[at]);
    words_clear(&shared);
}

void makefile_read(struct makefile *makefile, const char *path)
{
    *makefile = (struct makefile){text_of("%s", path), .text = read_without_comments(path)};
    struct words lines = {0};
    struct variables variables = {0};
    words_split(&lines, makefile->text, "\r\n");
    struct words commands = read_rules(makefile, &lines, &variables);
    add_shared_flags(makefile, &variables,
                     "$(CC) $(CPPFLAGS) $(CFLAGS) $(CCFLAGS) $(C_FLAGS) $(FLAGS) $(DEFS) "
                     "$(DEFINES) $(INC) $(INCLUDES)",
                     NULL, &makefile->always);
    if (commands.count)
        add_shared_flags(makefile, &variables, commands.items[0], &commands, &makefile->always);
    for (size_t index = 0; index < lines.count; index++) {
        char *equals = strchr(lines.items[index], '=');
        if (equals && equals[1] == '-') /* as in DEBUG=-DVERBOSE */
            *equals = ' ';
        add_shared_flags(makefile, &variables, lines.items[index], NULL, &makefile->sometimes);
    }
    words_clear(&commands);
    words_clear(&variables.names);
    words_clear(&variables.values);
    words_clear(&lines);
}

void makefile_clear(struct makefile *makefile)
{
    free(makefile->path);
    free(makefile->text);
    words_clear(&makefile->always);
    words_clear(&makefile->sometimes);
}

static bool is_in_name(char letter)
{
    return isalnum((unsigned char)letter) || letter == '_' || letter == '-';
}

bool makefile_mentions(const struct makefile *makefile, const char *file)
{
    const char *text = makefile->text;
    char *stem = stem_of(file);
    bool is_found = false;
    for (const char *at = text; *stem && !is_found && (at = strstr(at, stem)); at++)
        is_found = (at == text || !is_in_name(at[-1])) && !is_in_name(at[strlen(stem)]);
    free(stem);
    return is_found;
}
