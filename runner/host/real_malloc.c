/* The adapter for a real malloc, which has taken the place of libc's. */
#include "host/host.h"
#include "host/libc.h"

const struct hosted bs_hosted = {.calls = {NULL, libc_alloc, libc_realloc, libc_free},
                                 .landmark = (void (*)(void))malloc};
