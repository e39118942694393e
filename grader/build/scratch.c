#include "build/scratch.h"

#include <ftw.h>
#include <stdlib.h>

#include "base/util.h"

enum {
    OPEN_FOLDERS = 16
};

char *scratch_make(void)
{
    const char *temporary = getenv("TMPDIR");
    char *pattern = path_in(temporary && *temporary ? temporary : "/tmp", "buddyslab.XXXXXX");
    char *folder = mkdtemp(pattern) ? realpath(pattern, NULL) : NULL;
    free(pattern);
    return folder;
}

static int remove_entry(const char *path, const struct stat *facts, int type, struct FTW *place)
{
    (void)facts;
    (void)type;
    (void)place;
    remove(path);
    return 0;
}

void scratch_remove(const char *folder)
{
    if (folder)
        nftw(folder, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS);
}
