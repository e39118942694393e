/* The command line. */
#ifndef RUNNER_OPTIONS_H
#define RUNNER_OPTIONS_H

#include <buddyslab/arena.h>

#include "base/util.h"

/* A policy is a bs_policy, one of the baselines that follow them, or a user's own. */
enum {
    POLICY_HEAP = 16,
    POLICY_LIBC,
    POLICY_GUEST,
    POLICY_COUNT
};

enum {
    MAX_PATHS = 64
};

enum option_id {
    OPTION_MEMORY_SIZE,
    OPTION_HEADER_SIZE,
    OPTION_MIN_CHUNK,
    OPTION_OBJECTS_PER_SLAB,
    OPTION_SLAB_ORDER,
    OPTION_AS,
    OPTION_FIT,
    OPTION_LIST_ORDER,
    OPTION_COALESCE,
    OPTION_EXPECT,
    OPTION_EXPLAIN,
    OPTION_CHECK,
    OPTION_MAP,
    OPTION_HTML,
    OPTION_KEEP_GOING,
    OPTION_CALL_LIMIT,
    OPTION_TIME_LIMIT,
    OPTION_POLICIES,
    OPTION_FORMAT,
    OPTION_SEED,
    OPTION_LENGTH,
    OPTION_SHAPE,
    OPTION_OUTPUT,
    OPTION_MALLOC, /* these five are in the order of enum role */
    OPTION_FREE,
    OPTION_REALLOC,
    OPTION_CALLOC,
    OPTION_INIT,
    OPTION_ALIGN,
    OPTION_SAVE,
    OPTION_COURSE,
    OPTION_WITH,
    OPTION_TRACES,
    OPTION_EXPECTED,
    OPTION_ONLY_TRACES,
    OPTION_CSAPP_RATE,
    OPTION_CSAPP_WEIGHT,
    OPTION_POINTS, /* these three are for a grading service */
    OPTION_INDEX_POINTS,
    OPTION_CSAPP_POINTS,
    OPTION_COUNT
};

/* What a function of a user's allocator is for. Options can name those up to ROLE_START. */
enum role {
    ROLE_MALLOC,
    ROLE_FREE,
    ROLE_REALLOC,
    ROLE_CALLOC,
    ROLE_START,
    ROLE_CHECK,
    ROLE_FINISH,
    ROLE_COUNT
};

enum shape {
    SHAPE_MIXED,
    SHAPE_RANDOM,
    SHAPE_TINY,
    SHAPE_EDGES,
    SHAPE_MERGE,
    SHAPE_SLABS,
    SHAPE_LARGE,
    SHAPE_REALLOC,
    SHAPE_COUNT
};

struct options {
    enum command {
        COMMAND_RUN,
        COMMAND_COMPARE,
        COMMAND_RECORD,
        COMMAND_TEST,
        COMMAND_GRADE,
        COMMAND_GENERATE,
        COMMAND_SIZE,
        COMMAND_HELP,
        COMMAND_VERSION
    } command;
    uint64_t given;         /* a bit for each option_id */
    unsigned policies;      /* a bit for each; COMMAND_RUN and COMMAND_TEST have one */
    char *paths[MAX_PATHS]; /* what POLICY_GUEST stands for */
    size_t path_count;
    char **operands; /* the files, the paths to grade, or the command to record; ends with NULL */

    bs_arena_config config; /* memory_size 0: by the trace's format. Its policy is that of --as */
    bs_order slab_order;
    bs_order list_order;

    const char *names[ROLE_COUNT];
    uint64_t align; /* 0: by the kind */

    const char *course;          /* NULL: by the functions that it defines */
    const char *with[MAX_PATHS]; /* files and folders of the course's, for any allocator to use */
    size_t with_count;

    const char *traces;
    const char *expected;
    bool only_traces;
    uint64_t csapp_rate;   /* calls a second, at which that formula gives all for speed */
    uint64_t csapp_weight; /* of utilization in it, in percent */
    uint64_t points;       /* for all the tests together; 0: one for each */
    uint64_t index_points;
    uint64_t csapp_points;

    const char *save;
    const char *expect;
    const char *html;
    const char *output;
    bool explain;
    bool check;
    bool map;
    bool keep_going;
    uint64_t call_limit; /* seconds */
    uint64_t time_limit; /* 0: by the command */
    uint64_t seed;
    uint64_t length;
    enum shape shape;
    enum format {
        FORMAT_TABLE,
        FORMAT_CSV,
        FORMAT_JSON,
        FORMAT_GRADESCOPE,
        FORMAT_AUTOLAB,
        FORMAT_MF,
        FORMAT_SCRIPT,
        FORMAT_REP
    } format;
};

/* Reorders `argv`. False after reporting a bad command line. */
bool options_parse(struct options *options, char **argv);

void options_clear(struct options *options);

bool options_has(const struct options *options, enum option_id id);

/* Whether the format is a grading service's, which takes one submission. */
static inline bool options_name_service(const struct options *options)
{
    return options->format == FORMAT_GRADESCOPE || options->format == FORMAT_AUTOLAB;
}

const char *option_name(enum option_id id);

bs_arena_config options_config(const struct options *options, unsigned policy, bool has_ids);

/* To follow a failed request: warns once, if a limit has made the default region smaller. */
void warn_of_cut_region(const struct options *options, bool has_ids);

/* Whether an arena, or each arena among the policies, can start like this. Reports it if not. */
bool config_suits(const bs_arena_config *config);
bool options_suit(const struct options *options, bool has_ids);

/* NULL for a number that is no policy of this build, and for POLICY_GUEST. */
const char *policy_name(unsigned policy);

#endif
