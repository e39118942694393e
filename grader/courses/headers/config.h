/* The malloc labs' constants. */
#ifndef ALIGNMENT
#ifdef BS_NEWEST_LAB
#define ALIGNMENT 16
#else
#define ALIGNMENT 8
#endif
#endif

#ifndef R_ALIGNMENT
#define R_ALIGNMENT 8
#endif

#ifndef MAX_HEAP
#define MAX_HEAP (20 * (1 << 20))
#endif
