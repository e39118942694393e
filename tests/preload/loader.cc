// A program whose first new comes at a bad time for the loader. With -DPLUG_IN, its plug-in.
#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

#include <cstdio>
#include <string>

#ifdef PLUG_IN
static void *allocate(void *)
{
    return new std::string(100, 'x');
}

// The loader's lock is held while this runs.
__attribute__((constructor)) static void wait_for_a_thread()
{
    pthread_t thread;
    pthread_create(&thread, nullptr, allocate, nullptr);
    pthread_join(thread, nullptr);
}
#else
int main(int, char **argv)
{
    alarm(10);
    if (dlopen(argv[1], RTLD_NOW))
        return std::printf("loaded") < 0;
    std::string text = "too long a text for the string itself: ";
    return std::printf("%s", dlerror() ? "explained" : "no error") < 0;
}
#endif
