#include "build/includes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "build/owner.h"
#include "guest/tool.h"

enum {
    MOST_FOLDERS = 64,
    INCLUDE_LEVELS = 3
};

struct search_path {
    struct words *arguments;
    struct words seen; /* the real path of each folder */
};

/* Not our own include folder, whose my_memory.h is no course's. */
static bool is_ours(const char *folder)
{
    char *header = text_of("%s/buddyslab.h", folder);
    bool exists = access(header, F_OK) == 0;
    free(header);
    return exists;
}

/* Each is given once, as gcc drops the -I of a folder that it also has with -idirafter. */
static void add_folder(struct search_path *path, const char *flag, const char *folder)
{
    char *real = path->seen.count < MOST_FOLDERS ? realpath(folder, NULL) : NULL;
    if (real && !words_have(&path->seen, real) && !is_ours(real)) {
        words_add(&path->seen, "%s", real);
        words_add(path->arguments, "%s%s", flag, folder);
    }
    free(real);
}

/* Those that the Makefile gives with -I, and those that one would. */
static void add_include_folders(struct search_path *path, const struct makefile *makefile,
                                const char *folder)
{
    static const char *const names[] = {"include", "includes", "inc", "headers"};
    for (char **flag = makefile->always.items; flag && *flag; flag++)
        if (starts_with(*flag, "-I"))
            add_folder(path, "-I", *flag + strlen("-I"));
    add_folder(path, "-I", folder);
    char up[3 * INCLUDE_LEVELS + 1] = "";
    for (int level = 0; level < INCLUDE_LEVELS; level++, append(up, sizeof up, "../")) {
        for (size_t name = 0; name < COUNT_OF(names); name++) {
            char *include = text_of("%s/%s%s", folder, up, names[name]);
            add_folder(path, "-I", include);
            free(include);
        }
    }
}

/* The others come after the system's, as one may be a kernel's. Those above them serve
 * "sub/name.h". */
void includes_add_folders(const struct project *project, const char *file, struct words *arguments)
{
    struct search_path path = {arguments, {0}};
    char *folder = folder_of(file);
    add_include_folders(&path, project->makefile, folder);
    free(folder);
    for (char **header = project->headers.items; header && *header; header++) {
        bool is_given = words_have(&project->given.headers, *header);
        folder = folder_of(*header);
        add_folder(&path, "-idirafter", folder);
        for (char *slash; !is_given && (slash = strrchr(folder, '/')) &&
                          slash >= folder + project->top_length;) {
            *slash = '\0';
            add_folder(&path, "-idirafter", folder);
        }
        free(folder);
    }
    words_clear(&path.seen);
}

/* NULL for none. Canvas turns a name that was handed in before into name-1.h. */
static char *alias_of(const struct project *project, const char *header)
{
    size_t prefix = prefix_length(header, project->root->path, &project->rivals);
    const char *name = file_name_of(header) + prefix;
    bool is_hidden_by_libc = is_among(name, "malloc.h memory.h");
    if (!prefix && !is_hidden_by_libc)
        return NULL;
    const char *dash = strrchr(name, '-');
    bool is_numbered = dash && !strcmp(dash + 1 + strspn(dash + 1, "0123456789"), ".h");
    return is_numbered ? text_of("%.*s.h", (int)(dash - name), name) : text_of("%s", name);
}

void includes_list_aliases(const struct project *project, struct words *aliases)
{
    for (char **header = project->headers.items; header && *header; header++) {
        char *name = alias_of(project, *header);
        char *real = name && !words_have(aliases, name) ? realpath(*header, NULL) : NULL;
        if (real) {
            words_add(aliases, "%s", name);
            words_add(aliases, "#include \"%s\"\n", real);
        }
        free(real);
        free(name);
    }
}

void includes_add_ours(const struct project *project, struct words *arguments)
{
    char *folder = text_of("%s/aliases-%d-%td", project->scratch, project->effort,
                           project->root - project->units);
    struct words aliases = {0};
    if (mkdir(folder, S_IRWXU) == 0)
        includes_list_aliases(project, &aliases);
    for (size_t index = 0; index < aliases.count; index += 2)
        write_text(folder, aliases.items[index], aliases.items[index + 1]);
    words_add(arguments, "-iquote%s", folder);
    words_add(arguments, "-idirafter%s/headers", project->scratch);
    words_clear(&aliases);
    free(folder);
}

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
