#include "marks/export.h"

#include <stdlib.h>
#include <string.h>

#include "build/owner.h"
#include "build/tree.h"
#include "marks/archive.h"
#include "marks/listing.h"

#define GRADESCOPE_LIST "submission_metadata.yml"

enum {
    MOST_WRAPPERS = 4
};

/* Blackboard's receipt is NAME_attempt_DATE.txt, and Moodle keeps typed text in a folder. */
bool is_metadata(const char *path)
{
    char *trimmed = text_of("%.*s", (int)strlen(path) - ends_with(path, "/"), path);
    const char *name = file_name_of(trimmed);
    bool is_receipt = strstr(name, "_attempt_") && ends_with(name, ".txt") && !owner_length(name);
    bool is_list = !is_folder(path) && !owner_length(name) &&
                   has_ending(name, ".yml .yaml .csv .json .xlsx .html");
    bool is = is_receipt || is_list || strstr(name, "_assignsubmission_onlinetext") ||
              (is_litter(name) && !is_among(name, ". .."));
    free(trimmed);
    return is;
}

bool has_same_owner(const char *one, const char *other)
{
    size_t length = owner_length(file_name_of(one));
    if (!length || length != owner_length(file_name_of(other)) ||
        strncmp(file_name_of(one), file_name_of(other), length) != 0)
        return false;
    char *folders[] = {folder_of(one), folder_of(other)};
    bool is_same = is_same_file(folders[0], folders[1]) && !is_folder(one) && !is_folder(other);
    free(folders[0]);
    free(folders[1]);
    return is_same;
}

/* An archive often holds one folder, with all else in that. */
static void list_within_wrappers(const char *folder, struct words *entries)
{
    list_entries(folder, entries);
    for (int depth = 0; depth < MOST_WRAPPERS && entries->count == 1 && is_folder(*entries->items);
         depth++) {
        struct words wrapper = *entries;
        *entries = (struct words){0};
        list_entries(wrapper.items[0], entries);
        words_clear(&wrapper);
    }
}

static bool may_be_work(const char *path)
{
    return ends_with(path, ".c") || is_archive(path) || is_folder(path);
}

/* It has Gradescope's list beside folders, or the work of two owners. */
static bool is_export(const struct words *entries)
{
    const char *first_owned = NULL;
    bool has_list = false;
    bool has_folder = false;
    for (size_t index = 0; index < entries->count; index++) {
        const char *path = entries->items[index];
        const char *name = file_name_of(path);
        has_list |= strcmp(name, GRADESCOPE_LIST) == 0;
        has_folder |= starts_with(name, "submission_") && is_folder(path);
        if (!owner_length(name) || !may_be_work(path))
            continue;
        if (first_owned && strncmp(first_owned, name, owner_length(name)) != 0)
            return true;
        first_owned = name;
    }
    return has_list && has_folder;
}

bool export_list(const char *folder, struct words *members)
{
    struct words entries = {0};
    list_within_wrappers(folder, &entries);
    for (size_t index = is_export(&entries) ? 0 : entries.count; index < entries.count; index++) {
        const char *path = entries.items[index];
        if (!is_metadata(path) && (owner_length(file_name_of(path)) || may_be_work(path)))
            words_add(members, "%s", path);
    }
    words_clear(&entries);
    return members->count > 0;
}

char *archive_in(const char *path)
{
    if (is_archive(path))
        return text_of("%s", path);
    struct words entries = {0};
    list_within_wrappers(path, &entries);
    const char *work = NULL;
    size_t count = 0;
    for (size_t index = 0; index < entries.count; index++) {
        if (may_be_work(entries.items[index])) {
            work = entries.items[index];
            count++;
        }
    }
    char *archive = count == 1 && is_archive(work) ? text_of("%s", work) : NULL;
    words_clear(&entries);
    return archive;
}
