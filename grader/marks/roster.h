/* From the paths that the teacher gave to one submission for each student. */
#ifndef GRADER_ROSTER_H
#define GRADER_ROSTER_H

#include "base/options.h"
#include "guest/words.h"

struct submission {
    struct submission *next;
    const char *path;   /* as given: the submission itself, or the export that holds it */
    char *name;         /* unique in the class, and fit to be a folder's */
    struct words given; /* one path, or several files of one student in a flat folder */
    char *location;     /* of what is to be built, perhaps in a temporary folder... */
    char *shown;        /* ...and the same as the teacher knows it */
    char *temporary;    /* that folder, or NULL */
    char *refusal;      /* why it cannot be opened, or NULL */
    bool is_in_export;
};

struct roster {
    const struct options *options;
    struct submission *first;
    size_t count;
    struct submission *exports; /* that their students have replaced */
    char *scratch;              /* holds every temporary folder; NULL until one is needed */
    size_t temporaries;
};

/* Leaves out an export's metadata, with a note. */
void roster_read(struct roster *roster, const struct options *options);

/*
 * Makes the submission at `place` ready to be built: unpacks it, or gathers its files. If it proves
 * to be the export of a whole class, those submissions replace it, and the first is made ready.
 */
void roster_open(struct roster *roster, struct submission **place);

/* Removes its temporary folder. */
void submission_close(struct submission *submission);

void roster_clear(struct roster *roster);

#endif
