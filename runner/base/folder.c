#include "base/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/output.h"

#define LIST_NAME ".run_allocator"
#define LIST_HEADING "Files that run_allocator wrote here, and may replace (format 1)\n"
#define ANY_CONTENTS 0
#define FNV_BASIS UINT64_C(0xcbf29ce484222325)
#define FNV_PRIME UINT64_C(0x100000001b3)

enum {
    DEEPEST_ENTRY = 3 /* folders between a file and its list */
};

struct entry {
    struct entry *next;
    char *name;
    uint64_t sum;
    enum entry_kind kind; /* these two only of a file that is still to be written */
    struct written contents;
};

struct folder {
    char *path;
    struct entry *entries;
};

static struct entry *add_entry(struct entry **list, const char *name)
{
    struct entry *entry = must_have(calloc(1, sizeof *entry));
    entry->name = text_of("%s", name);
    entry->next = *list;
    return *list = entry;
}

static const struct entry *find_entry(const struct entry *list, const char *name)
{
    while (list && strcmp(list->name, name) != 0)
        list = list->next;
    return list;
}

static void free_entries(struct entry *list)
{
    for (struct entry *next; list; list = next) {
        next = list->next;
        free(list->name);
        free(list->contents.text);
        free(list);
    }
}

static uint64_t checksum(uint64_t sum, const char *bytes, size_t count)
{
    for (size_t index = 0; index < count; index++)
        sum = (sum ^ (unsigned char)bytes[index]) * FNV_PRIME;
    return sum;
}

/* NULL for a link, and for anything else but a regular file. */
static FILE *open_regular(const char *path)
{
    struct stat facts;
    return lstat(path, &facts) == 0 && S_ISREG(facts.st_mode) ? fopen(path, "rb") : NULL;
}

/* `entry` may be NULL. */
static bool matches(const struct entry *entry, const char *path)
{
    FILE *file = entry ? open_regular(path) : NULL;
    if (!file)
        return false;
    uint64_t sum = FNV_BASIS;
    char bytes[4096];
    while (entry->sum != ANY_CONTENTS && !feof(file) && !ferror(file))
        sum = checksum(sum, bytes, fread(bytes, 1, sizeof bytes, file));
    fclose(file);
    return entry->sum == ANY_CONTENTS || entry->sum == sum;
}

/* The list that lies in `folder`. False if there is none, or it is not one of ours. */
static bool read_list(const char *folder, struct entry **list)
{
    char *path = text_of("%s/" LIST_NAME, folder);
    FILE *file = open_regular(path);
    free(path);
    if (!file)
        return false;
    char line[1024];
    bool is_ours = fgets(line, sizeof line, file) && strcmp(line, LIST_HEADING) == 0;
    while (is_ours && fgets(line, sizeof line, file)) {
        char *name;
        uint64_t sum = strtoull(line, &name, 16);
        name[strcspn(name, "\n")] = '\0';
        if (*name == ' ' && !starts_with(name, " ../") && !strstr(name, "/../"))
            add_entry(list, name + 1)->sum = sum;
    }
    fclose(file);
    return is_ours;
}

bool folder_wrote(const char *path)
{
    const char *name = file_name_of(path);
    bool is_ours = false;
    for (int depth = 0; !is_ours && depth <= DEEPEST_ENTRY; depth++) {
        char *folder = text_of("%.*s.", (int)(name - path), path);
        struct entry *list = NULL;
        is_ours = read_list(folder, &list) && matches(find_entry(list, name), path);
        free_entries(list);
        free(folder);
        if (name == path)
            break;
        for (name--; name > path && name[-1] != '/';)
            name--;
    }
    return is_ours;
}

struct folder *folder_begin(const char *path)
{
    struct folder *folder = must_have(calloc(1, sizeof *folder));
    folder->path = text_of("%s", path);
    return folder;
}

FILE *folder_add(struct folder *folder, const char *name, enum entry_kind kind)
{
    struct entry *entry = add_entry(&folder->entries, name);
    entry->kind = kind;
    return kind == ENTRY_PRODUCT ? NULL : text_begin(&entry->contents);
}

/* Whether the way from the folder to `path` goes through no link, and so stays within. */
static bool stays_within(const struct folder *folder, char *path)
{
    bool stays = true;
    for (char *slash = path + strlen(folder->path); stays && (slash = strchr(slash + 1, '/'));) {
        struct stat facts;
        *slash = '\0';
        stays = lstat(path, &facts) != 0 || S_ISDIR(facts.st_mode);
        *slash = '/';
    }
    return stays;
}

static bool exists(const char *path)
{
    return lstat(path, &(struct stat){0}) == 0;
}

static bool refuse(const char *path)
{
    return complain("will not replace %s, which we did not write, or which has changed since: "
                    "move it, or save in another folder",
                    path);
}

/* A file that already has the new contents loses nothing, whoever wrote it. */
static bool has_room(const struct folder *folder, const struct entry *entry,
                     const struct entry *before)
{
    char *path = path_in(folder->path, entry->name);
    bool is_free = !exists(path) || matches(find_entry(before, entry->name), path) ||
                   (entry->kind != ENTRY_PRODUCT && matches(entry, path));
    bool has = output_is_allowed(path) && ((is_free && stays_within(folder, path)) || refuse(path));
    free(path);
    return has;
}

static void remove_ours(const struct folder *folder, const struct entry *entry)
{
    char *path = path_in(folder->path, entry->name);
    if (stays_within(folder, path) && matches(entry, path) && !is_input(path))
        unlink(path);
    free(path);
}

static void make_folders_above(char *path)
{
    for (char *slash = path; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, PROGRAM_MODE);
    }
}

/* As a new file, so that another link to the old one keeps its contents. */
static bool write_entry(const struct folder *folder, const struct entry *entry)
{
    char *path = path_in(folder->path, entry->name);
    make_folders_above(path);
    unlink(path);
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                  entry->kind == ENTRY_SCRIPT ? PROGRAM_MODE : FILE_MODE);
    FILE *file = fd < 0 ? NULL : must_have(fdopen(fd, "w"));
    if (file)
        fwrite(entry->contents.text, 1, entry->contents.size, file);
    bool is_written =
        file ? finish_output(file, path) : complain("cannot write %s: %s", path, strerror(errno));
    free(path);
    return is_written;
}

/* Ends each file's contents, and adds the list of them all, which so comes first. */
static void add_list(struct folder *folder)
{
    struct entry *entries = folder->entries;
    FILE *list = folder_add(folder, LIST_NAME, ENTRY_TEXT);
    fputs(LIST_HEADING, list);
    for (struct entry *entry = entries; entry; entry = entry->next) {
        if (entry->kind != ENTRY_PRODUCT) {
            text_end(&entry->contents);
            entry->sum = checksum(FNV_BASIS, entry->contents.text, entry->contents.size);
        }
        fprintf(list, "%016" PRIx64 " %s\n", entry->sum, entry->name);
    }
    text_end(&folder->entries->contents);
    folder->entries->sum =
        checksum(FNV_BASIS, folder->entries->contents.text, folder->entries->contents.size);
}

bool folder_commit(struct folder *folder)
{
    struct entry *before = NULL;
    if (read_list(folder->path, &before))
        add_entry(&before, LIST_NAME)->sum = ANY_CONTENTS;
    add_list(folder);
    bool is_done = true;
    for (const struct entry *entry = folder->entries; is_done && entry; entry = entry->next)
        is_done = has_room(folder, entry, before);
    for (const struct entry *entry = before; is_done && entry; entry = entry->next)
        remove_ours(folder, entry);
    for (const struct entry *entry = folder->entries; is_done && entry; entry = entry->next)
        is_done = entry->kind == ENTRY_PRODUCT || write_entry(folder, entry);
    free_entries(before);
    free_entries(folder->entries);
    free(folder->path);
    free(folder);
    return is_done;
}
