/* In CMPSC 473 this header is the student's to fill. This is one to which nothing was added. */
#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef BS_SETUP_OF_2022
#include <interface.h>
#else
#include <api.h>
#endif
