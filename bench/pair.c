/* `pair TURNS`: one small malloc and its free, over and over, for callgrind to count. */
#include <stdlib.h>

__attribute__((noinline)) static void churn(long turns)
{
    while (turns-- > 0)
        free(malloc(48));
}

int main(int argc, char **argv)
{
    void *neighbour = malloc(48); /* as in a real heap: no page empties on each turn */
    churn(argc > 1 ? strtol(argv[1], NULL, 10) : 0);
    free(neighbour);
    return 0;
}
