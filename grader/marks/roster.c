#include "marks/roster.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "build/owner.h"
#include "build/scratch.h"
#include "build/tree.h"
#include "marks/archive.h"
#include "marks/export.h"
#include "marks/listing.h"

enum {
    MOST_ARCHIVES = 3 /* one within another */
};

/* Its last `depth` parts with hyphens between them, and with no ending of a source or archive. */
static char *name_of(const char *path, size_t depth)
{
    if (owner_length(file_name_of(path)) && *file_name_of(path) != '.')
        return text_of("%.*s", (int)owner_length(file_name_of(path)) - 1, file_name_of(path));
    char *real = strstr(path, "..") || ends_with(path, ".") ? realpath(path, NULL) : NULL;
    struct words parts = {0};
    struct written name;
    words_split(&parts, real ? real : path, "/");
    text_begin(&name);
    for (size_t index = parts.count - (size_t)least_of(depth, parts.count); index < parts.count;
         index++)
        if (*parts.items[index] != '.')
            fprintf(name.file, "%s%s", ftell(name.file) ? "-" : "", parts.items[index]);
    fputs(ftell(name.file) ? "" : "submission", name.file);
    text_end(&name);
    while (!is_folder(path) && has_ending(name.text, ".c .so " ARCHIVE_ENDINGS))
        *strrchr(name.text, '.') = '\0';
    words_clear(&parts);
    free(real);
    return name.text;
}

/* How many parts it takes to tell the paths apart, as for class/ann/mm.c and class/bob/mm.c. */
static size_t depth_of_names(const struct words *paths)
{
    size_t depth = 1;
    for (size_t index = 1; index < paths->count; index++) {
        struct words one = {0};
        struct words other = {0};
        words_split(&one, paths->items[index - 1], "/");
        words_split(&other, paths->items[index], "/");
        size_t same = 0;
        while (same < least_of(one.count, other.count) &&
               !strcmp(one.items[one.count - 1 - same], other.items[other.count - 1 - same]))
            same++;
        if (same < least_of(one.count, other.count))
            depth = (size_t)most_of(depth, same + 1);
        words_clear(&one);
        words_clear(&other);
    }
    return depth;
}

static bool is_taken(const struct roster *roster, const char *name)
{
    for (const struct submission *each = roster->first; each; each = each->next)
        if (each->name && strcmp(each->name, name) == 0)
            return true;
    return false;
}

/* Takes over `wish`. */
static char *unique_name(const struct roster *roster, char *wish)
{
    char *name = text_of("%s", wish);
    for (size_t number = 2; is_taken(roster, name); number++) {
        free(name);
        name = text_of("%s-%zu", wish, number);
    }
    free(wish);
    return name;
}

/* Of what lies at `path`, in or at the submission's location. */
static char *shown_path(const struct submission *submission, const char *path)
{
    const char *rest = path + strlen(submission->location);
    return *rest ? path_in(submission->shown, rest + (*rest == '/'))
                 : text_of("%s", submission->shown);
}

static void set_location(struct submission *submission, char *location, char *shown)
{
    free(submission->location);
    free(submission->shown);
    submission->location = location;
    submission->shown = shown;
}

static struct submission *find_owner(struct submission *first, const struct submission *end,
                                     const char *path)
{
    while (first != end && !has_same_owner(first->given.items[0], path))
        first = first->next;
    return first == end ? NULL : first;
}

/* Puts a submission for each student among `paths` at `place`. `export` holds them, or is NULL. */
static void add_students(struct roster *roster, struct submission **place,
                         const struct words *paths, const struct submission *export)
{
    struct submission **link = place;
    size_t depth = depth_of_names(paths);
    for (size_t index = 0; index < paths->count; index++) {
        const char *path = paths->items[index];
        struct submission *student = find_owner(*place, *link, path);
        if (!student) {
            student = must_have(calloc(1, sizeof *student));
            student->name = unique_name(roster, name_of(path, depth));
            student->is_in_export = export != NULL;
            set_location(student, text_of("%s", path),
                         export ? shown_path(export, path) : text_of("%s", path));
            student->next = *link;
            *link = student;
            link = &student->next;
            roster->count++;
        }
        words_add(&student->given, "%s", path);
        student->path = export ? export->path : student->given.items[0];
    }
}

void roster_read(struct roster *roster, const struct options *options)
{
    struct words paths = {0};
    bool is_alone = !options->operands[1];
    for (char **path = options->operands; *path; path++) {
        if (!is_alone &&
            (is_metadata(*path) || (options->save && is_same_file(*path, options->save))))
            complain("note: %s is no student's work, and is left out", *path);
        else
            words_add(&paths, "%s", *path);
    }
    *roster = (struct roster){.options = options};
    add_students(roster, &roster->first, &paths, NULL);
    words_clear(&paths);
}

/* A new folder within the submission's temporary one. NULL after refusing the submission. */
static char *make_folder(struct roster *roster, struct submission *submission)
{
    if (!roster->scratch)
        roster->scratch = scratch_make();
    if (roster->scratch && !submission->temporary) {
        submission->temporary = text_of("%s/%zu", roster->scratch, roster->temporaries++);
        mkdir(submission->temporary, S_IRWXU);
    }
    char *folder = submission->temporary ? text_of("%s/XXXXXX", submission->temporary) : NULL;
    if (folder && mkdtemp(folder))
        return folder;
    submission->refusal = text_of("No temporary folder can be made: %s", strerror(errno));
    free(folder);
    return NULL;
}

/* Links to one student's files, and to the headers that are nobody's and so the course's. */
static void gather(struct roster *roster, struct submission *submission)
{
    char *folder = make_folder(roster, submission);
    if (!folder)
        return;
    char *flat = folder_of(submission->location);
    struct words entries = {0};
    list_entries(flat, &entries);
    for (size_t index = 0; index < entries.count; index++) {
        const char *name = file_name_of(entries.items[index]);
        char *target = realpath(entries.items[index], NULL);
        char *link = path_in(folder, name);
        bool is_wanted = has_same_owner(submission->location, entries.items[index]) ||
                         (!owner_length(name) && ends_with(name, ".h"));
        if (is_wanted && (!target || symlink(target, link) != 0) && !submission->refusal)
            submission->refusal = text_of("%s cannot be read: %s", name, strerror(errno));
        free(link);
        free(target);
    }
    set_location(submission, folder, folder_of(submission->shown));
    words_clear(&entries);
    free(flat);
}

/* Unpacks it if it is an archive, or holds one in place of sources. False if it does not. */
static bool unpack(struct roster *roster, struct submission *submission)
{
    char *archive = archive_in(submission->location);
    char *folder = archive ? make_folder(roster, submission) : NULL;
    if (folder) {
        submission->refusal = archive_unpack(archive, folder);
        set_location(submission, folder, shown_path(submission, archive));
    }
    free(archive);
    return folder && !submission->refusal;
}

static void submission_free(struct submission *submission)
{
    set_location(submission, NULL, NULL);
    free(submission->name);
    free(submission->temporary);
    free(submission->refusal);
    words_clear(&submission->given);
    free(submission);
}

/* If it is an export, its students take its place. It is kept, as their files lie in it. */
static bool split(struct roster *roster, struct submission **place)
{
    struct submission *export = *place;
    struct words members = {0};
    if (export->is_in_export || export->refusal || options_name_service(roster->options) ||
        !export_list(export->location, &members))
        return false;
    *place = export->next;
    export->next = roster->exports;
    roster->exports = export;
    roster->count--;
    add_students(roster, place, &members, export);
    words_clear(&members);
    return true;
}

static void open_one(struct roster *roster, struct submission *submission)
{
    if (submission->given.count > 1)
        gather(roster, submission);
    for (int depth = 0; depth < MOST_ARCHIVES && !submission->refusal; depth++)
        if (!unpack(roster, submission))
            break;
}

void roster_open(struct roster *roster, struct submission **place)
{
    open_one(roster, *place);
    if (split(roster, place))
        open_one(roster, *place);
}

void submission_close(struct submission *submission)
{
    scratch_remove(submission->temporary);
}

static void free_list(struct submission *first)
{
    for (struct submission *next; first; first = next) {
        next = first->next;
        submission_free(first);
    }
}

void roster_clear(struct roster *roster)
{
    free_list(roster->first);
    free_list(roster->exports);
    scratch_remove(roster->scratch);
    free(roster->scratch);
    *roster = (struct roster){0};
}
