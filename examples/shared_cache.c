/* Threads share a cache of connections, whose locks are set up once and not on each use. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include <buddyslab/cache.h>

enum {
    THREADS = 4,
    REQUESTS = 10000
};

struct connection {
    pthread_mutex_t lock;
    int requests;
};

static atomic_int served;

static bool construct(void *object, void *context)
{
    (void)context;
    struct connection *connection = object;
    connection->requests = 0;
    return pthread_mutex_init(&connection->lock, NULL) == 0;
}

static void destruct(void *object, void *context)
{
    (void)context;
    struct connection *connection = object;
    served += connection->requests;
    pthread_mutex_destroy(&connection->lock);
}

static void *serve(void *cache)
{
    struct connection *connection;
    for (int request = 0; request < REQUESTS && (connection = bs_cache_alloc(cache)); request++) {
        pthread_mutex_lock(&connection->lock);
        connection->requests++;
        pthread_mutex_unlock(&connection->lock);
        bs_cache_free(cache, connection);
    }
    return NULL;
}

int main(void)
{
    bs_cache *cache =
        bs_cache_create("connection", sizeof(struct connection), 0, construct, destruct, NULL);
    pthread_t threads[THREADS];
    for (int index = 0; index < THREADS; index++)
        if (!cache || pthread_create(&threads[index], NULL, serve, cache) != 0)
            return 1;
    for (int index = 0; index < THREADS; index++)
        pthread_join(threads[index], NULL);
    bs_cache_destroy(cache);
    printf("served %d requests\n", served);
    return 0;
}
