// Throws in several threads while frames are registered as a JIT compiler does it. libgcc then
// sorts those frames at the next throw, and calls malloc and free with its own lock held.
#include <atomic>
#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" void __register_frame(void *);
extern "C" void __deregister_frame(void *);
// NOLINTEND(bugprone-reserved-identifier)

namespace
{

std::atomic<bool> is_done;

// A common entry with no program, one function's entry, and the end.
struct __attribute__((packed, aligned(8))) Frames {
    uint32_t common_length = 12;
    uint32_t common_id = 0;
    uint8_t heading[8] = {1, 0, 1, 0x78, 16, 0, 0, 0};
    uint32_t length = 20;
    uint32_t link = 20;
    const void *function = code;
    uint64_t function_bytes = sizeof code;
    uint32_t end = 0;
    char code[16] = {};
};

void register_and_throw(int)
{
    Frames frames;
    __register_frame(&frames);
    try {
        throw 1;
    } catch (int) {
        free(malloc(100));
    }
    __deregister_frame(&frames);
}

// Every other turn is in a signal's handler, whose frame is one for the system's unwinder.
void *work(void *)
{
    while (!is_done) {
        register_and_throw(0);
        raise(SIGUSR1);
    }
    return nullptr;
}

} // namespace

int main()
{
    pthread_t threads[3];
    alarm(60);
    signal(SIGUSR1, register_and_throw);
    for (pthread_t &thread : threads)
        pthread_create(&thread, nullptr, work, nullptr);
    signal(SIGUSR2, [](int) { free(malloc(100)); });
    for (int turn = 0, status; turn < 20; turn++) { // the child may inherit libgcc's lock, held
        if (fork() == 0) {
            alarm(20);
            _exit(raise(SIGUSR2));
        }
        if (wait(&status) < 0 || status != 0)
            return 1;
    }
    is_done = true;
    for (pthread_t thread : threads)
        pthread_join(thread, nullptr);
}
