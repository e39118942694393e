/* The command line. */
#ifndef RUNNER_OPTIONS_H
#define RUNNER_OPTIONS_H

#include <buddyslab/arena.h>

#include "base/util.h"

/* A policy is a bs_policy, or one of the baselines that follow them. */
enum {
    POLICY_HEAP = BS_POLICY_SEGREGATED + 1,
    POLICY_LIBC,
    POLICY_COUNT
};

struct options {
    enum command {
        COMMAND_RUN,
        COMMAND_COMPARE,
        COMMAND_RECORD,
        COMMAND_HELP,
        COMMAND_VERSION
    } command;
    unsigned policies; /* a bit for each; COMMAND_RUN has one */
    char **operands;   /* the files, or the command to record; ends with NULL */

    bs_arena_config config; /* memory_size 0: by the trace's format */
    bs_order slab_order;
    bs_order list_order;

    const char *expect;
    const char *html;
    const char *output;
    bool explain;
    bool check;
    bool map;
    enum format {
        FORMAT_TABLE,
        FORMAT_CSV,
        FORMAT_JSON
    } format;
};

/* Reorders `argv`. False after reporting a bad command line. */
bool options_parse(struct options *options, char **argv);

bs_arena_config options_config(const struct options *options, unsigned policy, bool has_ids);

/* Whether the policy can start with these options. Reports it if not. */
bool options_suit(const struct options *options, bool has_ids);

/* NULL for a policy that this build lacks. */
const char *policy_name(unsigned policy);

#endif
