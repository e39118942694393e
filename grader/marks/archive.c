/* An archive's own account of its sizes may lie, so it is first unpacked into a counter. */
#include "marks/archive.h"

#include <errno.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "guest/tool.h"
#include "marks/listing.h"

#define MOST_BYTES (UINT64_C(512) << 20)

enum {
    MOST_ENTRIES = 50000,
    LONGEST_NAME = 1000,
    OPEN_FOLDERS = 16
};

/* Commands for sh, in which "$1" is the archive, with a path from the root, and "$2" the folder. */
struct unpacker {
    const char *program;
    const char *list;
    const char *print; /* every file's contents, and something for each entry that has none */
    const char *unpack;
};

/* unzip takes its archive's name for a pattern, and gives 1 after a mere warning. */
static const struct unpacker zip = {
    "unzip", "unzip -Z1 /dev/fd/3 3<\"$1\"", "unzip -P '' -c /dev/fd/3 3<\"$1\"",
    "unzip -P '' -o /dev/fd/3 -d \"$2\" >/dev/null 3<\"$1\" || [ $? = 1 ]"};
static const struct unpacker tar = {
    "tar", "tar -tf \"$1\"", "tar -xvOf \"$1\"",
    "tar -xf \"$1\" -C \"$2\" --no-same-owner --no-same-permissions"};

struct job {
    const struct unpacker *unpacker;
    const char *archive;
    const char *folder;
};

bool is_archive(const char *path)
{
    return has_ending(path, ARCHIVE_ENDINGS) && is_file(path);
}

static const struct unpacker *unpacker_of(const char *path)
{
    FILE *file = fopen(path, "rbe");
    bool is_zip = file && getc(file) == 'P' && getc(file) == 'K' && getc(file) < ' ';
    if (file)
        fclose(file);
    return is_zip ? &zip : &tar;
}

/* Takes over `script`. The variables would give the tools options that we have not chosen. */
static bool run_script(const struct job *job, char *script, char **output)
{
    struct words command = {0};
    words_split(&command, "/bin/sh -c", " ");
    words_add(&command, "unset TAR_OPTIONS UNZIP UNZIPOPT ZIPINFO ZIPINFOOPT; %s", script);
    words_add(&command, "sh");
    words_add(&command, "%s", job->archive);
    words_add(&command, "%s", job->folder);
    free(script);
    return run_tool(&command, output);
}

static char *check_program(const struct job *job)
{
    const char *program = job->unpacker->program;
    char *output;
    bool is_there = run_script(job, text_of("command -v %s", program), &output);
    free(output);
    return is_there ? NULL : text_of("Unpacking it needs %s, which is not installed.", program);
}

static char *check_size(const struct job *job)
{
    char *output;
    bool is_counted = run_script(
        job, text_of("%s 2>&1 | head -c %" PRIu64 " | wc -c", job->unpacker->print, MOST_BYTES + 1),
        &output);
    bool fits = is_counted && strtoull(output, NULL, 10) <= MOST_BYTES;
    free(output);
    return fits
               ? NULL
               : text_of("It unpacks to more than the limit of %" PRIu64 " MiB.", MOST_BYTES >> 20);
}

/* Windows writes its separators into some archives. */
static bool leads_outside(const char *name)
{
    struct words parts = {0};
    words_split(&parts, name, "/\\");
    bool leads = *name == '/' || words_have(&parts, "..");
    words_clear(&parts);
    return leads;
}

static char *check_names(const struct job *job)
{
    char *output;
    struct words names = {0};
    bool is_listed = run_script(
        job, text_of("%s 2>/dev/null | head -n %d", job->unpacker->list, MOST_ENTRIES + 1),
        &output);
    words_split(&names, output, "\n");
    char *why_not = is_listed && names.count <= MOST_ENTRIES
                        ? NULL
                        : text_of("It holds more than the limit of %d files.", MOST_ENTRIES);
    for (size_t index = 0; !why_not && index < names.count; index++) {
        if (strlen(names.items[index]) > LONGEST_NAME)
            why_not = text_of("A path in it is longer than the limit of %d bytes.", LONGEST_NAME);
        else if (leads_outside(names.items[index]))
            why_not = text_of("A path in it leads outside it: %s", names.items[index]);
    }
    words_clear(&names);
    free(output);
    return why_not;
}

static const char *swept_folder; /* nftw passes no context on */

static int sweep_entry(const char *path, const struct stat *facts, int type, struct FTW *place)
{
    (void)type;
    (void)place;
    if (S_ISDIR(facts->st_mode) || S_ISREG(facts->st_mode))
        return 0;
    char *target = S_ISLNK(facts->st_mode) ? realpath(path, NULL) : NULL;
    bool stays = target && starts_with(target, swept_folder) && target[strlen(swept_folder)] == '/';
    free(target);
    return stays ? 0 : unlink(path);
}

/* Removes devices, pipes, and links that lead outside, as to another student's work. */
static bool sweep(const char *folder)
{
    char *real = realpath(folder, NULL);
    swept_folder = real;
    bool is_swept = real && nftw(real, sweep_entry, OPEN_FOLDERS, FTW_PHYS) == 0;
    swept_folder = NULL;
    free(real);
    return is_swept;
}

/* An archive may forbid us to read or remove what it has made. */
static char *unpack(const struct job *job)
{
    char *output;
    bool is_unpacked = run_script(
        job, text_of("%s; status=$?; chmod -R u+rwX \"$2\" && exit $status", job->unpacker->unpack),
        &output);
    char *why_not = NULL;
    if (strstr(output, "incorrect password"))
        why_not = text_of("It is locked with a password.");
    else if (!is_unpacked || strstr(output, " skipping: "))
        why_not = text_of("%s cannot unpack it: it is damaged, or of an unknown kind.",
                          job->unpacker->program);
    else if (!sweep(job->folder))
        why_not = text_of("What it holds cannot be read: %s", strerror(errno));
    free(output);
    return why_not;
}

char *archive_unpack(const char *path, const char *folder)
{
    static char *(*const steps[])(const struct job *) = {check_program, check_size, check_names,
                                                         unpack};
    char *archive = access(path, R_OK) == 0 ? realpath(path, NULL) : NULL;
    if (!archive)
        return text_of("It cannot be read: %s", strerror(errno));
    struct job job = {unpacker_of(archive), archive, folder};
    char *why_not = NULL;
    for (size_t step = 0; !why_not && step < COUNT_OF(steps); step++)
        why_not = steps[step](&job);
    free(archive);
    return why_not;
}
