/* What lets most allocations pass a layer that only samples. */
#ifndef BSI_DEBUG_CREDIT_H
#define BSI_DEBUG_CREDIT_H

#include "heap/base/base.h"

/* A thread's allocations bypass the layer while they add up to less than this. */
BSI_SHARED BSI_THREAD_LOCAL size_t bsi_credit;

BSI_INLINE bool spend_credit(size_t size)
{
    if (BSI_UNLIKELY(size >= bsi_credit))
        return false;
    bsi_credit -= size;
    return true;
}

#endif
