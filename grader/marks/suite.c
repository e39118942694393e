#include "marks/suite.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "marks/listing.h"
#include "replay/replay.h"

#define HOW_FILES_PAIR                                                                             \
    "A trace NAME.txt pairs with NAME.buddy.txt and NAME.slab.txt, and a trace NAME with\n"        \
    "result-0-NAME (buddy) and result-1-NAME (slab).\n"

/* The files of a folder, or the one file that `path` is. */
static bool list_files(const char *path, struct words *files)
{
    if (!is_folder(path)) {
        words_add(files, "%s", path);
        return true;
    }
    struct words entries = {0};
    bool is_listed =
        list_entries(path, &entries) || complain("cannot read %s: %s", path, strerror(errno));
    for (size_t index = 0; index < entries.count; index++)
        if (is_file(entries.items[index]) &&
            strncasecmp(file_name_of(entries.items[index]), "README", strlen("README")) != 0)
            words_add(files, "%s", entries.items[index]);
    words_clear(&entries);
    return is_listed;
}

/* The name of an expected file without the part that tells its type. NULL if it has none. */
static char *trace_name_in(const char *name, bs_policy *type)
{
    for (*type = BS_POLICY_BUDDY; *type <= BS_POLICY_SLAB; (*type)++) {
        char start[16];
        char middle[16];
        int start_length = snprintf(start, sizeof start, "result-%d-", (int)*type);
        int middle_length = snprintf(middle, sizeof middle, ".%s", bs_policy_name(*type));
        if (strncasecmp(name, start, (size_t)start_length) == 0)
            return text_of("%s", name + start_length);
        for (const char *at = name; (at = strcasestr(at, middle)); at++)
            if (at[middle_length] == '.' || !at[middle_length])
                return text_of("%.*s%s", (int)(at - name), name, at + middle_length);
    }
    return NULL;
}

/* Its length without a suffix such as .txt, which Windows adds unseen. That of input.2 is none. */
static size_t stem_length(const char *name)
{
    const char *dot = strrchr(name, '.');
    return dot && isalpha((unsigned char)dot[1]) ? (size_t)(dot - name) : strlen(name);
}

/* 0 if the names do not pair, and more the better they do. */
static int likeness(const char *one, const char *other)
{
    const size_t ones[] = {strlen(one), stem_length(one)};
    const size_t others[] = {strlen(other), stem_length(other)};
    if (strcmp(one, other) == 0)
        return 3;
    for (int cut = 0; cut < 4; cut++)
        if (ones[cut / 2] == others[cut % 2] && strncasecmp(one, other, ones[cut / 2]) == 0)
            return cut == 3 ? 1 : 2;
    return 0;
}

/* The one file among `traces` that has this name. NULL after reporting none, or several. */
static const char *find_partner(const char *expected, const char *name, const struct words *traces)
{
    const char *best = NULL;
    const char *rival = NULL;
    int most = 0;
    for (size_t index = 0; name && index < traces->count; index++) {
        int alike = likeness(name, file_name_of(traces->items[index]));
        if (alike > most) {
            best = traces->items[index];
            rival = NULL;
            most = alike;
        } else if (alike && alike == most) {
            rival = traces->items[index];
        }
    }
    if (rival)
        complain("%s pairs with both %s and %s", expected, best, rival);
    else if (!best)
        complain("%s pairs with no trace", expected);
    return rival ? NULL : best;
}

static bool go_on(void *context, const struct event *event)
{
    (void)context;
    (void)event;
    return true;
}

/* Some mistakes, such as a second free of a block, show only in a replay. */
static bool replays(const struct script *script, const struct options *options)
{
    struct options usual = {.config = bs_arena_defaults(BS_POLICY_BUDDY)};
    usual.config.memory_size = 0;
    struct allocator allocator;
    if (!allocator_open(&allocator, &usual, BS_POLICY_BUDDY, script->has_ids))
        return false;
    struct replay replay = {&allocator, go_on, .keep_going = options->keep_going};
    bool is_sound = true;
    for (size_t index = 0; is_sound && index < script->count; index++)
        is_sound = replay_step(&replay, &script->operations[index]);
    replay_end(&replay);
    allocator.close(allocator.calls.self);
    return is_sound;
}

static struct test *add_test(struct suite *suite, const char *path, size_t trace)
{
    suite->tests = grow(suite->tests, &suite->capacity, suite->count + 1, sizeof *suite->tests);
    suite->tests[suite->count] = (struct test){text_of("%s", file_name_of(path)), .trace = trace};
    return &suite->tests[suite->count++];
}

/* Its place among the suite's traces, or their count if it is not there. */
static size_t index_of_trace(const struct suite *suite, const char *path)
{
    size_t index = 0;
    while (index < suite->traces.count && strcmp(suite->traces.paths[index], path) != 0)
        index++;
    return index;
}

static bool add_trace(struct suite *suite, const char *path, const struct options *options)
{
    return scripts_read(&suite->traces, path, options->keep_going) &&
           replays(&suite->traces.items[suite->traces.count - 1], options);
}

static bool is_result(const char *line)
{
    return starts_with(line, "Start of ") || starts_with(line, "freed object ") ||
           starts_with(line, "Allocation Error ");
}

/* It warns of a file that the whole class is bound to fail. */
static bool read_lines(const char *path, struct words *lines)
{
    struct text *text = text_open(path);
    enum read_result result = text ? READ_OK : READ_FAILED;
    bool has_warned = false;
    while (result == READ_OK && (result = text_next(text)) == READ_OK) {
        if (!*text->line)
            continue;
        if (!has_warned && (has_warned = !is_result(text->line)))
            complain_at(text->at, "warning: no allocator prints such a line");
        words_add(lines, "%s", text->line);
    }
    if (result == READ_END && !lines->count)
        complain("warning: %s is empty", path);
    text_close(text);
    return result == READ_END;
}

struct pairing {
    struct suite *suite;
    const struct options *options;
    const struct words *traces;
    struct words paired;
    bool has_orphan;
};

static bool add_expected(struct pairing *pairing, const char *path)
{
    const struct options *options = pairing->options;
    struct suite *suite = pairing->suite;
    bs_policy type;
    char *name = trace_name_in(file_name_of(path), &type);
    bool counts = !name || !options_has(options, OPTION_AS) || type == options->config.policy;
    mute_complaints(!counts);
    const char *partner = find_partner(path, name, pairing->traces);
    mute_complaints(false);
    free(name);
    if (partner)
        words_add(&pairing->paired, "%s", partner);
    pairing->has_orphan |= counts && !partner;
    if (!counts || !partner)
        return !counts;
    size_t trace = index_of_trace(suite, partner);
    if (trace == suite->traces.count && !add_trace(suite, partner, options))
        return false;
    struct test *test = add_test(suite, path, trace);
    test->type = type;
    return read_lines(path, &test->lines);
}

/* One folder may hold both kinds of file. */
static bool is_trace_beside(const char *path, const struct options *options)
{
    char *twin = path_in(options->traces, file_name_of(path));
    bool is = is_same_file(path, twin) && is_trace(path);
    free(twin);
    return is;
}

static bool read_pairs(struct suite *suite, const struct words *files,
                       const struct options *options)
{
    struct pairing pairing = {suite, options, .traces = files};
    struct words expected = {0};
    bool is_read = list_files(options->expected, &expected);
    for (size_t index = 0; index < expected.count; index++)
        if (!is_trace_beside(expected.items[index], options))
            is_read &= add_expected(&pairing, expected.items[index]);
    for (size_t index = 0; index < files->count; index++) {
        if (words_have(&pairing.paired, files->items[index]))
            continue;
        is_read = complain("%s pairs with no expected file", files->items[index]);
        pairing.has_orphan = true;
    }
    if (pairing.has_orphan)
        fputs(HOW_FILES_PAIR, stderr);
    words_clear(&expected);
    words_clear(&pairing.paired);
    return is_read;
}

/* A file that is named by itself is taken for one, and so is one that cannot be read. */
static bool list_traces(const struct options *options, struct words *traces)
{
    struct words files = {0};
    bool is_listed = list_files(options->traces, &files);
    for (size_t index = 0; index < files.count; index++) {
        const char *path = files.items[index];
        char *name = options->expected ? trace_name_in(file_name_of(path), &(bs_policy){0}) : NULL;
        if (!is_folder(options->traces) || is_trace(path) || access(path, R_OK) != 0)
            words_add(traces, "%s", path);
        else if (!name)
            complain("warning: %s is not a trace, and is left out", path);
        free(name);
    }
    words_clear(&files);
    return is_listed && (traces->count || complain("%s holds no trace", options->traces));
}

bool suite_read(struct suite *suite, const struct options *options)
{
    struct words traces = {0};
    if (!options->traces)
        return true;
    bool is_read = list_traces(options, &traces);
    if (is_read && options->expected)
        is_read =
            read_pairs(suite, &traces, options) &&
            (suite->count || complain("%s holds no expected file for --as=%s", options->expected,
                                      bs_policy_name(options->config.policy)));
    for (size_t index = 0; !options->expected && index < traces.count; index++) {
        add_test(suite, traces.items[index], index);
        is_read &= add_trace(suite, traces.items[index], options);
    }
    words_clear(&traces);
    return is_read;
}

void suite_clear(struct suite *suite)
{
    for (size_t index = 0; index < suite->count; index++) {
        free(suite->tests[index].name);
        words_clear(&suite->tests[index].lines);
    }
    free(suite->tests);
    scripts_clear(&suite->traces);
    *suite = (struct suite){0};
}

struct scripts suite_trace(const struct suite *suite, size_t index)
{
    return (struct scripts){&suite->traces.items[index], &suite->traces.paths[index], 1};
}
