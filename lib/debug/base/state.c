#include "debug/base/state.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>

#include "os/variables.h"

struct layer_options bsi_options;
BSI_THREAD_LOCAL struct debug_thread bsi_debug_self;

static const struct form quarantine = {
    "a size up to 1T, such as 64M", {{0}}, bsi_size_units, 0, MIB << 20};
static const struct form interval = {
    "a size from 1 to 1G, such as 512K", {{0}}, bsi_size_units, 1, MIB << 10};
static const struct form status = {"a status from 0 to 255", {{0}}, bsi_no_unit, 0, 255};
static const struct form rarity = {
    "a number of blocks up to 1G", {{0}}, bsi_size_units, 0, MIB << 10};
static const struct form side = {
    .expected = "end, front or either",
    {{"end", FENCE_END}, {"front", FENCE_FRONT}, {"either", FENCE_EITHER}}};
static const struct word time_units[] = {{"", 1000},   {"ms", 1},      {"s", 1000},
                                         {"m", 60000}, {"h", 3600000}, {0}};
static const struct form period = {"a time from 10ms to 1000h, such as 30s or 5m",
                                   {{0}},
                                   time_units,
                                   10,
                                   (uint64_t)3600000 * 1000};
static const struct form signal_name = {"USR1, USR2, HUP or a signal's number",
                                        {{"usr1", SIGUSR1},
                                         {"sigusr1", SIGUSR1},
                                         {"usr2", SIGUSR2},
                                         {"sigusr2", SIGUSR2},
                                         {"hup", SIGHUP},
                                         {"sighup", SIGHUP}},
                                        bsi_no_unit,
                                        1,
                                        64};

static uint64_t read_or(char **environment, const char *name, const struct form *form,
                        uint64_t usual)
{
    uint64_t value = 0;
    return bsi_variable_value(environment, name, form, &value) ? value : usual;
}

void bsi_read_options(char **environment)
{
    bsi_options.debug = read_or(environment, "DEBUG", &bsi_flag_form, false);
    bsi_options.leaks = read_or(environment, "LEAKS", &bsi_flag_form, true);
    bsi_options.exit_code = (int)read_or(environment, "EXIT_CODE", &status, 23);
    bsi_options.suppressions = bsi_variable_text(environment, "SUPPRESS");
    bsi_options.fence = read_or(environment, "FENCE", &rarity, 0);
    bsi_options.fence_side = (enum fence_side)read_or(environment, "FENCE_SIDE", &side, FENCE_END);
    bsi_options.quarantine_bytes = read_or(environment, "QUARANTINE", &quarantine, 64 * MIB);
    bsi_options.profile = bsi_variable_text(environment, "PROFILE");
    bsi_options.interval = read_or(environment, "PROFILE_INTERVAL", &interval, 512 * KIB);
    bsi_options.dump_ms = read_or(environment, "DUMP_EVERY", &period, 0);
    bsi_options.dump_signal = (int)read_or(environment, "DUMP_SIGNAL", &signal_name, 0);
}

const char *bsi_program_name(void)
{
    const char *name = program_invocation_short_name;
    return name && *name ? name : "?";
}

void bsi_print_process(struct buffer *text)
{
    char name[NAME_MAX + 1];
    bsi_show_value(name, sizeof name, bsi_program_name());
    bsi_buffer_print(text, "  in %s, process %d\n", name, bsi_os_this_thread().process);
}
