#include "build/suggest.h"

#include <stdlib.h>
#include <string.h>

enum {
    MOST_LISTED = 5
};

struct guess {
    const char *name;
    const struct unit *unit;
    long merit;
};

static const struct {
    const char *pattern;
    const char *words; /* that such a name may hold, the likeliest first */
} looks[] = {
    [ROLE_MALLOC] = {"p[il](p[il])?", "malloc alloc get new take"},
    [ROLE_FREE] = {"[vbi]p(p[il])?", "free dealloc release put delete give"},
    [ROLE_REALLOC] = {"pp[il](p[il])?", "realloc resize"},
    [ROLE_CALLOC] = {"p[il][il](p[il])?", "calloc"},
    [ROLE_START] = {"[vbip](p?[il]?|[il]p)", "init setup"},
};

/* From 1 for the last of the role's words; 0 if the name holds none. */
static long merit_of_name(enum role role, const char *name)
{
    struct words words = {0};
    words_split(&words, looks[role].words, " ");
    size_t index = 0;
    while (index < words.count && !strcasestr(name, words.items[index]))
        index++;
    long merit = (long)(words.count - index);
    words_clear(&words);
    return merit;
}

/* A malloc and a free may be called anything. Without a shape, only the plainest name will do. */
static bool looks_like(enum role role, struct unit *unit, const char *name)
{
    const char *shape = unit_shape(unit, name);
    if (*shape == 'p' && role != ROLE_START && unit_has_stub(unit, name))
        return false; /* it has no memory to give */
    if (!*shape)
        return unit->symbols.shapes.count == 0 &&
               merit_of_name(role, name) > (role <= ROLE_FREE ? 3 : 0) &&
               (role != ROLE_MALLOC ||
                (!merit_of_name(ROLE_REALLOC, name) && !merit_of_name(ROLE_CALLOC, name)));
    return shape_matches(shape, looks[role].pattern) &&
           (role <= ROLE_FREE || merit_of_name(role, name));
}

static size_t shared_prefix(const char *one, const char *other)
{
    size_t length = 0;
    while (one[length] && one[length] == other[length])
        length++;
    return length;
}

/* A call that an allocator can do without must not be borrowed from another. */
static bool may_belong(enum role role, struct guess guess, const struct guess *malloc_guess)
{
    return role <= ROLE_FREE || guess.unit == malloc_guess->unit ||
           shared_prefix(guess.name, malloc_guess->name) > 1;
}

/* One allocator's calls tend to share a file and a prefix, and to be shorter than their helpers. */
static long merit_of(enum role role, struct guess guess, const struct guess *malloc_guess)
{
    size_t shared = malloc_guess ? shared_prefix(guess.name, malloc_guess->name) : 0;
    bool is_near = malloc_guess ? guess.unit == malloc_guess->unit
                                : !words_have(&guess.unit->symbols.defined, RENAMED_MAIN);
    return merit_of_name(role, guess.name) * 1000000 + (long)least_of(shared, 50) * 10000 +
           (long)is_near * 1000 - (long)least_of(strlen(guess.name), 500);
}

/* Fills in the best few, each name once. Returns how many. */
static size_t guess_role(struct project *project, enum role role, const struct guess *malloc_guess,
                         struct guess *best)
{
    size_t count = 0;
    FOR_EACH_UNIT (unit, project) {
        bool is_meant = project->has_named ? unit->is_named : unit->is_within;
        for (size_t index = 0; is_meant && index < unit->symbols.defined.count; index++) {
            struct guess guess = {unit->symbols.defined.items[index], unit, 0};
            bool is_listed = false;
            for (size_t at = 0; at < count; at++)
                is_listed |= strcmp(best[at].name, guess.name) == 0;
            if (is_listed || !may_belong(role, guess, malloc_guess) ||
                !looks_like(role, unit, guess.name))
                continue;
            guess.merit = merit_of(role, guess, malloc_guess);
            size_t place = count;
            for (; place > 0 && best[place - 1].merit < guess.merit; place--)
                best[place] = best[place - 1];
            best[place] = guess;
            count += count < MOST_LISTED;
        }
    }
    return count;
}

void suggest_calls(struct project *project, FILE *list, struct words *options)
{
    struct guess best[ROLE_START + 1][MOST_LISTED + 1];
    size_t counts[ROLE_START + 1] = {0};
    for (enum role role = 0; role <= ROLE_START && (role == ROLE_MALLOC || counts[ROLE_MALLOC]);
         role++)
        counts[role] =
            guess_role(project, role, role == ROLE_MALLOC ? NULL : best[ROLE_MALLOC], best[role]);
    for (enum role role = 0; counts[ROLE_FREE] && role <= ROLE_START; role++) {
        const char *option = option_name((enum option_id)(OPTION_MALLOC + role));
        if (!counts[role])
            continue;
        if (role == ROLE_MALLOC)
            fputs("These functions look like an allocator's:\n", list);
        fprintf(list, "  %-8s", option + strlen("--"));
        for (size_t index = 0; index < counts[role]; index++)
            fprintf(list, "%s %s", index ? "," : "", best[role][index].name);
        fputc('\n', list);
        words_add(options, "%s=%s", option, best[role][0].name);
    }
}

const char *suggest_start(struct project *project)
{
    FOR_EACH_UNIT (unit, project) {
        for (size_t index = 0; unit->is_chosen && index < unit->symbols.defined.count; index++) {
            const char *name = unit->symbols.defined.items[index];
            if (merit_of_name(ROLE_START, name) && *name != '_' &&
                looks_like(ROLE_START, unit, name) && !project_needs(project, name))
                return name;
        }
    }
    return NULL;
}
