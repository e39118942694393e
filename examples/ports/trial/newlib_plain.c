/* A program that knows nothing of the port, and must get it all the same. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

int main(void)
{
    char *volatile first = malloc(32), *volatile second = malloc(32);
    require((uintptr_t)second - (uintptr_t)first == 32, "blocks have no headers");
    free(first);
    free(second);
    printf("passed: blocks of %d bytes\n", 32);
    return fflush(stdout);
}
