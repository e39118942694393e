/*
 * Objects with a costly constructor (a mutex, a condition variable, a table and a buffer),
 * replaced at random: `objects cache` keeps them in an object cache, and `objects malloc` builds
 * each on whichever malloc is preloaded.
 */
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <buddyslab/cache.h>

#include "common.h"

struct session {
    pthread_mutex_t lock;
    pthread_cond_t ready;
    void *table[32];
    char *buffer;
    uint64_t value;
};

static bool construct(void *object, void *context)
{
    (void)context;
    struct session *session = object;
    pthread_mutex_init(&session->lock, NULL);
    pthread_cond_init(&session->ready, NULL);
    for (size_t at = 0; at < sizeof session->table / sizeof session->table[0]; at++)
        session->table[at] = &session->table[at];
    session->buffer = malloc(512);
    return session->buffer != NULL;
}

static void destruct(void *object, void *context)
{
    (void)context;
    struct session *session = object;
    free(session->buffer);
    pthread_cond_destroy(&session->ready);
    pthread_mutex_destroy(&session->lock);
}

static struct session *open_session(bs_cache *cache)
{
    struct session *session = cache ? bs_cache_alloc(cache) : malloc(sizeof *session);
    if (!session || (!cache && !construct(session, NULL)))
        abort();
    return session;
}

static void close_session(bs_cache *cache, struct session *session)
{
    if (cache) {
        bs_cache_free(cache, session);
    } else {
        destruct(session, NULL);
        free(session);
    }
}

int main(int argc, char **argv)
{
    static struct session *sessions[1000];
    bs_cache *cache = NULL;
    if (argc > 1 && strcmp(argv[1], "cache") == 0)
        cache = bs_cache_create("session", sizeof(struct session), 0, construct, destruct, NULL);
    uint64_t seed = 1;
    uint64_t sum = 0;
    for (uint64_t turn = 0; turn < 5000000; turn++) {
        struct session **session = &sessions[pick(&seed, sizeof sessions / sizeof(void *))];
        if (*session) {
            sum += (*session)->value;
            close_session(cache, *session);
        }
        (*session = open_session(cache))->value = turn;
    }
    return printf("%" PRIu64 "\n", sum) < 0;
}
