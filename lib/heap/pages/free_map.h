/*
 * Which of a row of pages are free, and for how long they have been dirty.
 *
 * A bitmap for each state says that. Above each 64 pages stands a summary, and above each two
 * summaries another, so the lowest run of a length and the highest page in a state are both found
 * in logarithmic time. All zeros is a row with no free page, and only the part that is in use is
 * ever touched. The caller locks.
 */
#ifndef BSI_FREE_MAP_H
#define BSI_FREE_MAP_H

#include "core/bits.h"

#define NO_PAGE SIZE_MAX

/* A page in one of these states is in all those before it too. */
enum page_state {
    STATE_FREE,
    STATE_DIRTY, /* perhaps resident. A free page that is not dirty is clean */
    STATE_IDLE,  /* since this period of ageing began */
    STATE_OLD,   /* since the last one began */
    PAGE_STATES
};

/* The pages [from, to). */
struct span {
    size_t from;
    size_t to;
};

struct free_map {
    struct map_word *words;
    unsigned height; /* the top summary is of 2^height words */
};

/* How many zeroed bytes `words` must have. */
size_t bsi_free_map_bytes(size_t pages);

/* Puts pages that are not free in STATE_FREE or STATE_DIRTY. */
void bsi_free_map_put(struct free_map *map, struct span span, enum page_state state);

/* Takes pages that are free. */
void bsi_free_map_take(struct free_map *map, struct span span);

/* Starts a new period: idle pages become old, and dirty ones idle. */
void bsi_free_map_age(struct free_map *map);

/* The lowest page of `count` free ones in a row, or NO_PAGE. */
size_t bsi_free_map_lowest_fit(const struct free_map *map, size_t count);

/* The lowest page in the state, or NO_PAGE. */
size_t bsi_free_map_start_of(const struct free_map *map, enum page_state state);

/* Where the highest page in the state ends, or 0. */
size_t bsi_free_map_end_of(const struct free_map *map, enum page_state state);

/* These take time by the length of the span, which lies below a page that has been put. */

size_t bsi_free_map_count(const struct free_map *map, struct span span, enum page_state state);

/* The first page of the span that is in the state, or that is not; else `span.to`. */
size_t bsi_free_map_first_in(const struct free_map *map, struct span span, enum page_state state);
size_t bsi_free_map_first_not_in(const struct free_map *map, struct span span,
                                 enum page_state state);

/* Where the last such page of the span ends; else `span.from`. */
size_t bsi_free_map_past_last_in(const struct free_map *map, struct span span,
                                 enum page_state state);
size_t bsi_free_map_past_last_not_in(const struct free_map *map, struct span span,
                                     enum page_state state);

bool bsi_free_map_is_sound(const struct free_map *map);

#endif
