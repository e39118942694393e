#include "build/includes.h"

#include <stdlib.h>
#include <string.h>

#include "guest/tool.h"

/* make writes a space as "\ ", a '#' as "\#" and a '$' as "$$". */
static bool is_escape(const char *at)
{
    return (at[0] == '\\' && at[1] && strchr(" \t#", at[1])) || (at[0] == '$' && at[1] == '$');
}

void includes_read(const char *rule_path, struct words *files)
{
    char *rule = read_text(rule_path);
    for (char *at = rule; *(at += strspn(at, " \n"));) {
        char *name = at;
        char *end = at;
        for (; *at && *at != ' ' && *at != '\n'; at++) {
            at += is_escape(at);
            *end++ = *at;
        }
        if (end[-1] != ':' && end[-1] != '\\') /* the target, and a line that goes on */
            words_add(files, "%.*s", (int)(end - name), name);
    }
    free(rule);
}
