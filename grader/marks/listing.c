#include "marks/listing.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

bool is_litter(const char *name)
{
    return *name == '.' || is_among(name, "__MACOSX Thumbs.db desktop.ini") ||
           has_ending(name, "~ Zone.Identifier");
}

static int is_listed(const struct dirent *entry)
{
    return !is_litter(entry->d_name);
}

/* Runs of digits compare as numbers, however they are padded. */
static int by_name(const struct dirent **first, const struct dirent **second)
{
    const char *one = (*first)->d_name;
    const char *other = (*second)->d_name;
    while (*one || *other) {
        uint64_t numbers[2];
        const char *ends[2];
        read_digits(one, &numbers[0], &ends[0]);
        read_digits(other, &numbers[1], &ends[1]);
        bool are_numbers = ends[0] > one && ends[1] > other;
        if (are_numbers && numbers[0] != numbers[1])
            return numbers[0] < numbers[1] ? -1 : 1;
        if (!are_numbers && *one != *other)
            return strcmp(one, other);
        one = are_numbers ? ends[0] : one + 1;
        other = are_numbers ? ends[1] : other + 1;
    }
    return strcmp((*first)->d_name, (*second)->d_name);
}

bool list_entries(const char *folder, struct words *paths)
{
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, is_listed, by_name);
    for (int index = 0; index < count; index++) {
        char *path = path_in(folder, entries[index]->d_name);
        words_add(paths, "%s", path);
        free(path);
        free(entries[index]);
    }
    free(entries);
    return count >= 0;
}

bool is_file(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 && S_ISREG(facts.st_mode);
}

bool is_folder(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 && S_ISDIR(facts.st_mode);
}

bool is_same_file(const char *one, const char *other)
{
    struct stat first;
    struct stat second;
    return stat(one, &first) == 0 && stat(other, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

bool has_ending(const char *name, const char *endings)
{
    size_t whole = strlen(name);
    for (size_t length; *endings; endings += length + (endings[length] == ' '))
        if ((length = strcspn(endings, " ")) <= whole &&
            strncasecmp(name + whole - length, endings, length) == 0)
            return true;
    return false;
}
