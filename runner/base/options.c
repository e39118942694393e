#include "base/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#ifndef MAP_NORESERVE
#define MAP_NORESERVE 0
#endif

#define ONLY(index) (1U << (index))
#define GIVEN(id) (UINT64_C(1) << (id))
#define LARGEST_ALIGNMENT 4096
#define CSAPP_RATE 600000 /* these two as in the config.h that the book's authors hand out */
#define CSAPP_WEIGHT 60
#define ROOMY_REGION (sizeof(void *) > 4 ? UINT64_C(4) << 30 : UINT64_C(1) << 30)

enum {
    RUN = ONLY(COMMAND_RUN),
    COMPARE = ONLY(COMMAND_COMPARE),
    TEST = ONLY(COMMAND_TEST),
    GRADE = ONLY(COMMAND_GRADE),
    GENERATE = ONLY(COMMAND_GENERATE),
    SIZE = ONLY(COMMAND_SIZE),
    REPLAYS = RUN | COMPARE | TEST | GRADE,
    GUEST = ONLY(POLICY_GUEST),
    SEARCHING = ONLY(BS_POLICY_IMPLICIT) | ONLY(BS_POLICY_EXPLICIT),
    CHUNKED = ONLY(BS_POLICY_BUDDY) | ONLY(BS_POLICY_SLAB) | GUEST,
    MERGING = ONLY(BS_POLICY_IMPLICIT) | ONLY(BS_POLICY_BINNED),
    ARENAS = ONLY(POLICY_HEAP) - 1,
    ANY = ONLY(POLICY_COUNT) - 1
};

static const struct option_rule {
    const char *name;
    const char *value; /* what it takes; choices are in the order of their enum */
    unsigned commands;
    unsigned policies;
} rules[OPTION_COUNT] = {
    [OPTION_MEMORY_SIZE] = {"--memory-size", "BYTES", REPLAYS | GENERATE | SIZE, ANY},
    [OPTION_HEADER_SIZE] = {"--header-size", "BYTES", REPLAYS | GENERATE, CHUNKED},
    [OPTION_MIN_CHUNK] = {"--min-chunk", "BYTES", REPLAYS | GENERATE, CHUNKED},
    [OPTION_OBJECTS_PER_SLAB] = {"--objects-per-slab", "N", REPLAYS | GENERATE, CHUNKED},
    [OPTION_SLAB_ORDER] = {"--slab-order", "recent|address", REPLAYS, CHUNKED},
    [OPTION_AS] = {"--as", "buddy|slab", REPLAYS, GUEST},
    [OPTION_FIT] = {"--fit", "first|next|best", REPLAYS, SEARCHING},
    [OPTION_LIST_ORDER] = {"--list-order", "lifo|address", REPLAYS, ONLY(BS_POLICY_EXPLICIT)},
    [OPTION_COALESCE] = {"--coalesce", NULL, REPLAYS, MERGING},
    [OPTION_EXPECT] = {"--expect", "FILE", RUN, ARENAS | GUEST},
    [OPTION_EXPLAIN] = {"--explain", NULL, RUN, ARENAS},
    [OPTION_CHECK] = {"--check", NULL, RUN, ANY},
    [OPTION_MAP] = {"--map", NULL, RUN | TEST, ARENAS | GUEST},
    [OPTION_HTML] = {"--html", "FILE", RUN | TEST, ARENAS | GUEST},
    [OPTION_KEEP_GOING] = {"--keep-going", NULL, REPLAYS | SIZE, ANY},
    [OPTION_CALL_LIMIT] = {"--call-limit", "SECONDS", REPLAYS, GUEST},
    [OPTION_TIME_LIMIT] = {"--time-limit", "SECONDS", COMPARE | TEST | GRADE, ANY},
    [OPTION_POLICIES] = {"--policies", "NAME,NAME", COMPARE, ANY},
    [OPTION_FORMAT] = {"--format", "table|csv|json|gradescope|autolab|mf|script|rep",
                       COMPARE | GRADE | GENERATE, ANY},
    [OPTION_SEED] = {"--seed", "N", TEST | GRADE | GENERATE, ANY},
    [OPTION_LENGTH] = {"--length", "N", GENERATE, ANY},
    [OPTION_SHAPE] = {"--shape", "mixed|random|tiny|edges|merge|slabs|large|realloc", GENERATE,
                      ANY},
    [OPTION_OUTPUT] = {"-o", "FILE", ONLY(COMMAND_RECORD), ANY},
    [OPTION_MALLOC] = {"--malloc", "NAME", REPLAYS, GUEST},
    [OPTION_FREE] = {"--free", "NAME", REPLAYS, GUEST},
    [OPTION_REALLOC] = {"--realloc", "NAME", REPLAYS, GUEST},
    [OPTION_CALLOC] = {"--calloc", "NAME", REPLAYS, GUEST},
    [OPTION_INIT] = {"--init", "NAME", REPLAYS, GUEST},
    [OPTION_ALIGN] = {"--align", "N", REPLAYS, GUEST},
    [OPTION_SAVE] = {"--save", "DIR", TEST | GRADE, GUEST},
    [OPTION_COURSE] = {"--course", "NAME", REPLAYS, GUEST},
    [OPTION_WITH] = {"--with", "PATH", REPLAYS, GUEST},
    [OPTION_TRACES] = {"--traces", "DIR", GRADE, GUEST},
    [OPTION_EXPECTED] = {"--expected", "DIR", GRADE, GUEST},
    [OPTION_ONLY_TRACES] = {"--only-traces", NULL, GRADE, GUEST},
    [OPTION_CSAPP_RATE] = {"--csapp-rate", "N", GRADE, GUEST},
    [OPTION_CSAPP_WEIGHT] = {"--csapp-weight", "PERCENT", GRADE, GUEST},
    [OPTION_POINTS] = {"--points", "N", GRADE, GUEST},
    [OPTION_INDEX_POINTS] = {"--index-points", "N", GRADE, GUEST},
    [OPTION_CSAPP_POINTS] = {"--csapp-points", "N", GRADE, GUEST},
};

bool options_has(const struct options *options, enum option_id id)
{
    return options->given & GIVEN(id);
}

const char *option_name(enum option_id id)
{
    return rules[id].name;
}

const char *policy_name(unsigned policy)
{
#ifdef HAVE_HEAP
    if (policy == POLICY_HEAP)
        return "heap";
#endif
    return policy == POLICY_LIBC ? "libc" : bs_policy_name((bs_policy)policy);
}

static bool add_path(struct options *options, const char *path)
{
    if (options->path_count == MAX_PATHS)
        return complain("too many paths: the limit is %d", MAX_PATHS);
    options->policies |= GUEST;
    options->paths[options->path_count++] = must_have(strdup(path));
    return true;
}

static bool add_course_files(struct options *options, const char *path)
{
    if (options->with_count == MAX_PATHS)
        return complain("--with is given too often: the limit is %d", MAX_PATHS);
    options->with[options->with_count++] = path;
    return true;
}

static bool add_policy(struct options *options, const char *name)
{
    if (strchr(name, '/') || ends_with(name, ".c") || ends_with(name, ".so") ||
        strstr(name, ".so."))
        return add_path(options, name);
    char known[160] = "";
    for (unsigned policy = 0; policy < POLICY_COUNT; policy++) {
        const char *candidate = policy_name(policy);
        if (!candidate)
            continue;
        bool by_number = policy <= BS_POLICY_SLAB && name[0] == (char)('0' + policy) && !name[1];
        if (by_number || strcmp(candidate, name) == 0) {
            options->policies |= ONLY(policy);
            return true;
        }
        append(known, sizeof known, "%s%s", *known ? ", " : "", candidate);
    }
    return complain("unknown policy '%s': give a path with a slash, or use one of %s", name, known);
}

static bool add_policies(struct options *options, const char *list)
{
    for (size_t length;; list += length + 1) {
        char *name = must_have(strndup(list, length = strcspn(list, ",")));
        bool added = add_policy(options, name);
        free(name);
        if (!added || !list[length])
            return added;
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

static bool apply_choice(struct options *options, enum option_id id, int choice)
{
    if (id == OPTION_SLAB_ORDER)
        options->slab_order = (bs_order)choice;
    else if (id == OPTION_LIST_ORDER)
        options->list_order = (bs_order)choice;
    else if (id == OPTION_AS)
        options->config.policy = (bs_policy)choice;
    else if (id == OPTION_FIT)
        options->config.fit = (bs_fit)choice;
    else if (id == OPTION_SHAPE)
        options->shape = (enum shape)choice;
    else
        options->format = (enum format)choice;
    return choice >= 0;
}

static bool is_identifier(const char *name)
{
    const char *end = name;
    while (isalnum((unsigned char)*end) || *end == '_')
        end++;
    return !*end && !isdigit((unsigned char)*name);
}

static bool apply(struct options *options, enum option_id id, const char *value)
{
    uint64_t *const amounts[OPTION_COUNT] = {
        [OPTION_MEMORY_SIZE] = &options->config.memory_size,
        [OPTION_HEADER_SIZE] = &options->config.header_size,
        [OPTION_MIN_CHUNK] = &options->config.min_chunk,
        [OPTION_OBJECTS_PER_SLAB] = &options->config.objects_per_slab,
        [OPTION_CALL_LIMIT] = &options->call_limit,
        [OPTION_TIME_LIMIT] = &options->time_limit,
        [OPTION_SEED] = &options->seed,
        [OPTION_LENGTH] = &options->length,
        [OPTION_ALIGN] = &options->align,
        [OPTION_CSAPP_RATE] = &options->csapp_rate,
        [OPTION_CSAPP_WEIGHT] = &options->csapp_weight,
        [OPTION_POINTS] = &options->points,
        [OPTION_INDEX_POINTS] = &options->index_points,
        [OPTION_CSAPP_POINTS] = &options->csapp_points,
    };
    bool *const flags[OPTION_COUNT] = {
        [OPTION_COALESCE] = &options->config.coalesce,
        [OPTION_EXPLAIN] = &options->explain,
        [OPTION_CHECK] = &options->check,
        [OPTION_MAP] = &options->map,
        [OPTION_KEEP_GOING] = &options->keep_going,
        [OPTION_ONLY_TRACES] = &options->only_traces,
    };
    const char **const files[OPTION_COUNT] = {
        [OPTION_EXPECT] = &options->expect, [OPTION_HTML] = &options->html,
        [OPTION_OUTPUT] = &options->output, [OPTION_SAVE] = &options->save,
        [OPTION_TRACES] = &options->traces, [OPTION_EXPECTED] = &options->expected,
    };
    const struct option_rule *rule = &rules[id];
    options->given |= GIVEN(id);
    bool may_be_zero = id == OPTION_HEADER_SIZE || id == OPTION_SEED || id == OPTION_CSAPP_WEIGHT;
    if (amounts[id])
        return parse_amount(rule, value, may_be_zero ? 0 : 1, amounts[id]);
    if (flags[id])
        return *flags[id] = true;
    if (files[id]) {
        *files[id] = value;
        return id == OPTION_EXPECT || strcmp(value, "-") != 0 ||
               complain("%s needs a file: standard output is taken", rule->name);
    }
    if (id >= OPTION_MALLOC && id <= OPTION_INIT)
        return is_identifier(options->names[id - OPTION_MALLOC] = value) ||
               complain("%s: '%s' is not the name of a C function", rule->name, value);
    if (id == OPTION_COURSE)
        return (options->course = value) != NULL;
    if (id == OPTION_WITH)
        return add_course_files(options, value);
    if (id == OPTION_POLICIES)
        return add_policies(options, value);
    return apply_choice(options, id, parse_choice(rule, value));
}

/* Takes "--name", "--name=value" or "--name value" at *cursor, and leaves that on its last word. */
static bool parse_option(struct options *options, char ***cursor)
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
        return apply(options, (enum option_id)id, value);
    }
    return complain("unknown option '%s'", word);
}

static bool parse_compare(struct options *options)
{
    if (options->format > FORMAT_JSON)
        return complain("--format: compare writes table, csv or json");
    return options->operands[0] || complain("name the FILEs to compare on");
}

static bool parse_record(struct options *options)
{
    return (options->output && options->operands[0]) ||
           complain("write: run_allocator record -o FILE -- COMMAND");
}

static bool parse_test(struct options *options)
{
    if (!options->operands[0])
        return complain("name the allocator to test: a C file, a folder or a shared library");
    options->policies = 0;
    return add_path(options, *options->operands++);
}

static bool parse_grade(struct options *options)
{
    options->policies = GUEST;
    if (options->format >= FORMAT_MF)
        return complain("--format: grade writes table, csv, json, gradescope or autolab");
    if (!options->traces && (options->expected || options->only_traces))
        return complain("%s needs --traces=DIR",
                        option_name(options->expected ? OPTION_EXPECTED : OPTION_ONLY_TRACES));
    if (options->csapp_weight > 100)
        return complain("--csapp-weight is a percentage, up to 100");
    for (enum option_id id = OPTION_POINTS; id <= OPTION_CSAPP_POINTS; id++)
        if (options_has(options, id) && !options_name_service(options))
            return complain("%s needs --format=gradescope or --format=autolab", option_name(id));
    return options->operands[0] || complain("name the submissions to grade, as in: grade class/*");
}

static bool parse_generate(struct options *options)
{
    if (!options_has(options, OPTION_FORMAT))
        options->format = FORMAT_MF;
    if (options->format < FORMAT_MF)
        return complain("--format: generate writes mf, script or rep");
    if (options->operands[0])
        return complain("generate writes to standard output, and takes no '%s'",
                        options->operands[0]);
    return options_has(options, OPTION_SEED) || complain("generate needs a seed, as in --seed=1");
}

static bool parse_size_zone(struct options *options)
{
    options->policies = ONLY(BS_POLICY_ZONE);
    return (options->operands[0] && !options->operands[1]) ||
           complain("name one FILE to size a zone for, or - for standard input");
}

static bool parse_operands(struct options *options, char **words)
{
    static const struct {
        const char *name;
        enum command command;
        bool (*parse)(struct options *options);
    } commands[] = {{"compare", COMMAND_COMPARE, parse_compare},
                    {"record", COMMAND_RECORD, parse_record},
                    {"test", COMMAND_TEST, parse_test},
                    {"grade", COMMAND_GRADE, parse_grade},
                    {"generate", COMMAND_GENERATE, parse_generate},
                    {"size", COMMAND_SIZE, parse_size_zone}};
    if (!words[0])
        return complain("name a POLICY and a FILE, as in: run_allocator buddy input.txt");
    options->operands = words + 1;
    for (size_t index = 0; index < COUNT_OF(commands); index++) {
        if (strcmp(words[0], commands[index].name) != 0)
            continue;
        options->command = commands[index].command;
        if (!options->policies)
            for (unsigned policy = 0; policy < POLICY_COUNT; policy++)
                options->policies |= policy_name(policy) ? ONLY(policy) : 0;
        return commands[index].parse(options);
    }
    if (!add_policy(options, words[0]))
        return false;
    if (!words[1])
        return complain("name the FILE to replay, or - for standard input");
    if (options->expect && !strcmp(options->expect, "-") && !strcmp(words[1], "-"))
        return complain("the trace and --expect cannot both be standard input");
    return !words[2] || complain("one FILE at a time: '%s' is one too many", words[2]);
}

static bool all_are_used(const struct options *options, const char *subject)
{
    for (unsigned id = 0; id < OPTION_COUNT; id++) {
        bool by_command = rules[id].commands & ONLY(options->command);
        if (!options_has(options, (enum option_id)id) ||
            (by_command && (rules[id].policies & options->policies)))
            continue;
        if (by_command && options->command == COMMAND_COMPARE)
            return complain("none of these policies uses %s", rules[id].name);
        return complain("%s does not use %s", subject, rules[id].name);
    }
    return true;
}

static bool names_are_whole(const struct options *options)
{
    if (options->align & (options->align - 1) || options->align > LARGEST_ALIGNMENT)
        return complain("--align must be a power of two, up to %d", LARGEST_ALIGNMENT);
    for (enum option_id id = OPTION_MALLOC; id <= OPTION_INIT; id++)
        if (options_has(options, id) && !(options->names[ROLE_MALLOC] && options->names[ROLE_FREE]))
            return complain("to name an allocator's calls, give both --malloc and --free");
    return true;
}

bool options_parse(struct options *options, char **argv)
{
    *options = (struct options){.config = bs_arena_defaults(BS_POLICY_BUDDY),
                                .call_limit = 1,
                                .length = 100,
                                .csapp_rate = CSAPP_RATE,
                                .csapp_weight = CSAPP_WEIGHT};
    options->config.memory_size = 0;
    char **words = argv + (argv[0] != NULL);
    size_t count = 0;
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
        } else if (!parse_option(options, &cursor)) {
            return false;
        }
    }
    words[count] = NULL;
    return parse_operands(options, words) && all_are_used(options, words[0]) &&
           names_are_whole(options) &&
           (options->command == COMMAND_GENERATE || options_suit(options, true));
}

void options_clear(struct options *options)
{
    while (options->path_count)
        free(options->paths[--options->path_count]);
}

/* The largest that leaves half as much again for everything else, as under `ulimit -v`. */
static uint64_t default_region(void)
{
    static uint64_t size;
    if (size)
        return size;
    for (size = ROOMY_REGION; size > bs_arena_defaults(BS_POLICY_BUDDY).memory_size; size /= 2) {
        size_t bytes = (size_t)(size + size / 2);
        void *trial = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0);
        if (trial != MAP_FAILED && munmap(trial, bytes) == 0)
            break;
    }
    return size;
}

void warn_of_cut_region(const struct options *options, bool has_ids)
{
    static bool has_warned;
    if (has_warned || !has_ids || options->config.memory_size || default_region() == ROOMY_REGION)
        return;
    has_warned = true;
    complain("warning: a limit on address space has cut the region to %" PRIu64 "M",
             default_region() >> 20);
}

bs_arena_config options_config(const struct options *options, unsigned policy, bool has_ids)
{
    bs_arena_config config = options->config;
    config.policy = (bs_policy)policy;
    config.order = policy == BS_POLICY_SLAB ? options->slab_order : options->list_order;
    if (config.memory_size == 0)
        config.memory_size =
            has_ids ? default_region() : bs_arena_defaults(BS_POLICY_BUDDY).memory_size;
    return config;
}

bool config_suits(const bs_arena_config *config)
{
    const char *error = bs_arena_config_error(config);
    if (!error)
        return true;
    char option[128]; /* the error starts with a field's name, which is its option's too */
    snprintf(option, sizeof option, "--%s", error);
    for (char *underscore; (underscore = strchr(option, '_'));)
        *underscore = '-';
    return complain("%s (the memory size is %" PRIu64 ", the minimum chunk %" PRIu64 ")", option,
                    config->memory_size, config->min_chunk);
}

bool options_suit(const struct options *options, bool has_ids)
{
    for (unsigned policy = 0; policy < POLICY_HEAP; policy++) {
        bs_arena_config config = options_config(options, policy, has_ids);
        if (options->policies & ONLY(policy) && !config_suits(&config))
            return false;
    }
    return true;
}
