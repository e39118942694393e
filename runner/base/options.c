#include "base/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

#define ONLY(index) (1U << (index))

enum option_id {
    MEMORY_SIZE,
    HEADER_SIZE,
    MIN_CHUNK,
    OBJECTS_PER_SLAB,
    SLAB_ORDER,
    FIT,
    LIST_ORDER,
    COALESCE,
    EXPECT,
    EXPLAIN,
    CHECK,
    MAP,
    HTML,
    POLICIES,
    FORMAT,
    OUTPUT,
    OPTION_COUNT
};

enum {
    RUN = ONLY(COMMAND_RUN),
    COMPARE = ONLY(COMMAND_COMPARE),
    REPLAYS = RUN | COMPARE,
    SEARCHING = ONLY(BS_POLICY_IMPLICIT) | ONLY(BS_POLICY_EXPLICIT),
    CHUNKED = ONLY(BS_POLICY_BUDDY) | ONLY(BS_POLICY_SLAB),
    ARENAS = ONLY(POLICY_HEAP) - 1,
    ANY = ONLY(POLICY_COUNT) - 1
};

static const struct option_rule {
    const char *name;
    const char *value; /* what it takes; choices are in the order of their enum */
    unsigned commands;
    unsigned policies;
} rules[OPTION_COUNT] = {
    [MEMORY_SIZE] = {"--memory-size", "BYTES", REPLAYS, ANY},
    [HEADER_SIZE] = {"--header-size", "BYTES", REPLAYS, CHUNKED},
    [MIN_CHUNK] = {"--min-chunk", "BYTES", REPLAYS, CHUNKED},
    [OBJECTS_PER_SLAB] = {"--objects-per-slab", "N", REPLAYS, ONLY(BS_POLICY_SLAB)},
    [SLAB_ORDER] = {"--slab-order", "recent|address", REPLAYS, ONLY(BS_POLICY_SLAB)},
    [FIT] = {"--fit", "first|next|best", REPLAYS, SEARCHING},
    [LIST_ORDER] = {"--list-order", "lifo|address", REPLAYS, ONLY(BS_POLICY_EXPLICIT)},
    [COALESCE] = {"--coalesce", NULL, REPLAYS, ONLY(BS_POLICY_IMPLICIT) | ONLY(BS_POLICY_BINNED)},
    [EXPECT] = {"--expect", "FILE", RUN, ARENAS},
    [EXPLAIN] = {"--explain", NULL, RUN, ARENAS},
    [CHECK] = {"--check", NULL, RUN, ANY},
    [MAP] = {"--map", NULL, RUN, ARENAS},
    [HTML] = {"--html", "FILE", RUN, ARENAS},
    [POLICIES] = {"--policies", "NAME,NAME", COMPARE, ANY},
    [FORMAT] = {"--format", "table|csv|json", COMPARE, ANY},
    [OUTPUT] = {"-o", "FILE", ONLY(COMMAND_RECORD), ANY},
};

const char *policy_name(unsigned policy)
{
#ifdef HAVE_HEAP
    if (policy == POLICY_HEAP)
        return "heap";
#endif
    return policy == POLICY_LIBC ? "libc" : bs_policy_name((bs_policy)policy);
}

static bool add_policy(struct options *options, const char *name, size_t length)
{
    char known[128] = "";
    for (unsigned policy = 0; policy < POLICY_COUNT; policy++) {
        const char *candidate = policy_name(policy);
        if (!candidate)
            continue;
        bool by_number = policy <= BS_POLICY_SLAB && length == 1 && *name == (char)('0' + policy);
        if (by_number || (strlen(candidate) == length && strncmp(candidate, name, length) == 0)) {
            options->policies |= ONLY(policy);
            return true;
        }
        size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", used ? ", " : "", candidate);
    }
    return complain("unknown policy '%.*s': use one of %s", (int)length, name, known);
}

static bool add_policies(struct options *options, const char *list)
{
    for (size_t length;; list += length + 1) {
        if (!add_policy(options, list, length = strcspn(list, ",")))
            return false;
        if (!list[length])
            return true;
    }
}

static bool parse_amount(const struct option_rule *rule, const char *text, uint64_t least,
                         uint64_t *amount)
{
    static const char suffixes[] = "KMGT";
    const char *end;
    bool fits = read_digits(text, amount, &end);
    const char *suffix = *end ? strchr(suffixes, toupper((unsigned char)*end)) : NULL;
    if (end == text || end[suffix != NULL])
        return complain("%s: '%s' is not a number such as 4096 or 64K", rule->name, text);
    unsigned shift = suffix ? 10 * (unsigned)(suffix - suffixes + 1) : 0;
    if (!fits || *amount > UINT64_MAX >> shift)
        return complain("%s: %s is too large", rule->name, text);
    *amount <<= shift;
    return *amount >= least || complain("%s must be at least 1", rule->name);
}

/* The place of `text` among the rule's choices, or -1. */
static int parse_choice(const struct option_rule *rule, const char *text)
{
    const char *choice = rule->value;
    for (int index = 0; *choice; index++) {
        size_t length = strcspn(choice, "|");
        if (strlen(text) == length && strncmp(choice, text, length) == 0)
            return index;
        choice += length + (choice[length] == '|');
    }
    complain("%s: '%s' is not one of %s", rule->name, text, rule->value);
    return -1;
}

static bool apply(struct options *options, enum option_id id, const char *value)
{
    const struct option_rule *rule = &rules[id];
    int choice = rule->value && strchr(rule->value, '|') ? parse_choice(rule, value) : 0;
    if (choice < 0)
        return false;
    if ((id == HTML || id == OUTPUT) && strcmp(value, "-") == 0)
        return complain("%s needs a file: standard output is taken", rule->name);
    switch (id) {
    case MEMORY_SIZE:
        return parse_amount(rule, value, 1, &options->config.memory_size);
    case HEADER_SIZE:
        return parse_amount(rule, value, 0, &options->config.header_size);
    case MIN_CHUNK:
        return parse_amount(rule, value, 1, &options->config.min_chunk);
    case OBJECTS_PER_SLAB:
        return parse_amount(rule, value, 1, &options->config.objects_per_slab);
    case SLAB_ORDER:
        options->slab_order = (bs_order)choice;
        break;
    case EXPECT:
        options->expect = value;
        break;
    case EXPLAIN:
        options->explain = true;
        break;
    case FIT:
        options->config.fit = (bs_fit)choice;
        break;
    case LIST_ORDER:
        options->list_order = (bs_order)choice;
        break;
    case COALESCE:
        options->config.coalesce = true;
        break;
    case CHECK:
        options->check = true;
        break;
    case MAP:
        options->map = true;
        break;
    case HTML:
        options->html = value;
        break;
    case POLICIES:
        return add_policies(options, value);
    case FORMAT:
        options->format = (enum format)choice;
        break;
    case OUTPUT:
        options->output = value;
        break;
    case OPTION_COUNT:
        break;
    }
    return true;
}

/* Takes "--name", "--name=value" or "--name value" at *cursor, and leaves that on its last word. */
static bool parse_option(struct options *options, char ***cursor, unsigned *given)
{
    const char *word = **cursor;
    size_t length = strcspn(word, "=");
    for (unsigned id = 0; id < OPTION_COUNT; id++) {
        const struct option_rule *rule = &rules[id];
        if (strlen(rule->name) != length || strncmp(rule->name, word, length) != 0)
            continue;
        const char *value = word[length] ? word + length + 1 : "";
        if (!rule->value && word[length])
            return complain("%s takes no value", rule->name);
        if (rule->value && !word[length] && (*cursor)[1])
            value = *++*cursor;
        if (rule->value && !*value)
            return complain("%s needs a value: %s", rule->name, rule->value);
        *given |= ONLY(id);
        return apply(options, (enum option_id)id, value);
    }
    return complain("unknown option '%s'", word);
}

static bool parse_subcommand(struct options *options, enum command command)
{
    options->command = command;
    if (!options->policies)
        for (unsigned policy = 0; policy < POLICY_COUNT; policy++)
            options->policies |= policy_name(policy) ? ONLY(policy) : 0;
    if (command == COMMAND_COMPARE)
        return options->operands[0] || complain("name the FILEs to compare on");
    return (options->output && options->operands[0]) ||
           complain("write: run_allocator record -o FILE -- COMMAND");
}

static bool parse_operands(struct options *options, char **words)
{
    if (!words[0])
        return complain("name a POLICY and a FILE, as in: run_allocator buddy input.txt");
    options->operands = words + 1;
    if (!strcmp(words[0], "compare") || !strcmp(words[0], "record"))
        return parse_subcommand(options, words[0][0] == 'c' ? COMMAND_COMPARE : COMMAND_RECORD);
    if (!add_policy(options, words[0], strlen(words[0])))
        return false;
    if (!words[1])
        return complain("name the FILE to replay, or - for standard input");
    if (options->expect && !strcmp(options->expect, "-") && !strcmp(words[1], "-"))
        return complain("the trace and --expect cannot both be standard input");
    return !words[2] || complain("one FILE at a time: '%s' is one too many", words[2]);
}

static bool all_are_used(const struct options *options, unsigned given, const char *subject)
{
    for (unsigned id = 0; id < OPTION_COUNT; id++) {
        bool by_command = rules[id].commands & ONLY(options->command);
        if (!(given & ONLY(id)) || (by_command && (rules[id].policies & options->policies)))
            continue;
        if (by_command && options->command == COMMAND_COMPARE)
            return complain("none of these policies uses %s", rules[id].name);
        return complain("%s does not use %s", subject, rules[id].name);
    }
    return true;
}

bool options_parse(struct options *options, char **argv)
{
    *options = (struct options){.config = bs_arena_defaults(BS_POLICY_BUDDY)};
    options->config.memory_size = 0;
    char **words = argv + (argv[0] != NULL);
    size_t count = 0;
    unsigned given = 0;
    bool options_ended = false;
    for (char **cursor = words; *cursor; cursor++) {
        const char *word = *cursor;
        if (options_ended || word[0] != '-' || !word[1]) {
            words[count++] = *cursor;
            options_ended |=
                count == 2 && !strcmp(words[0], "record"); /* the command's own follow */
        } else if (!strcmp(word, "--")) {
            options_ended = true;
        } else if (!strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "--version")) {
            options->command = strcmp(word, "--version") ? COMMAND_HELP : COMMAND_VERSION;
            return true;
        } else if (!parse_option(options, &cursor, &given)) {
            return false;
        }
    }
    words[count] = NULL;
    return parse_operands(options, words) && all_are_used(options, given, words[0]) &&
           options_suit(options, true);
}

bs_arena_config options_config(const struct options *options, unsigned policy, bool has_ids)
{
    const uint64_t roomy = sizeof(void *) > 4 ? UINT64_C(4) << 30 : UINT64_C(1) << 30;
    bs_arena_config config = options->config;
    config.policy = (bs_policy)policy;
    config.order = policy == BS_POLICY_SLAB ? options->slab_order : options->list_order;
    if (config.memory_size == 0)
        config.memory_size = has_ids ? roomy : bs_arena_defaults(BS_POLICY_BUDDY).memory_size;
    return config;
}

bool options_suit(const struct options *options, bool has_ids)
{
    for (unsigned policy = 0; policy < POLICY_HEAP; policy++) {
        bs_arena_config config = options_config(options, policy, has_ids);
        const char *error =
            options->policies & ONLY(policy) ? bs_arena_config_error(&config) : NULL;
        if (!error)
            continue;
        char option[128]; /* the error starts with a field's name, which is its option's too */
        snprintf(option, sizeof option, "--%s", error);
        for (char *underscore; (underscore = strchr(option, '_'));)
            *underscore = '-';
        return complain("%s (the memory size is %" PRIu64 ", the minimum chunk %" PRIu64 ")",
                        option, config.memory_size, config.min_chunk);
    }
    return true;
}
