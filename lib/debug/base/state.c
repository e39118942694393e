#include "debug/base/state.h"

#include "os/variables.h"

struct layer_options bsi_options;
BSI_THREAD_LOCAL size_t bsi_credit;
BSI_THREAD_LOCAL struct debug_thread bsi_debug_self;

static const struct form quarantine = {
    "a size up to 1T, such as 64M", {{0}}, bsi_size_units, 0, MIB << 20};
static const struct form interval = {
    "a size from 1 to 1G, such as 512K", {{0}}, bsi_size_units, 1, MIB << 10};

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
    bsi_options.quarantine_bytes = read_or(environment, "QUARANTINE", &quarantine, 64 * MIB);
    bsi_options.profile = bsi_variable_text(environment, "PROFILE");
    bsi_options.interval = read_or(environment, "PROFILE_INTERVAL", &interval, 512 * KIB);
}
