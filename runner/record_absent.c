/* Stands in for `record` where there is no Linux. */
#include "commands.h"

int command_record(const struct options *options)
{
    (void)options;
    return needs_linux("record");
}
