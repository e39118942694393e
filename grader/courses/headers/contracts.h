/* 15-213's assertions, which hold only in a debugging build. */
#include <assert.h>

#ifndef ASSERT
#ifdef DEBUG
#define ASSERT(condition) assert(condition)
#else
#define ASSERT(condition) ((void)0)
#endif
#define REQUIRES ASSERT
#define ENSURES ASSERT
#endif
