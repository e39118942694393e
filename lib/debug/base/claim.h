/* What a program says of a block by the call with which it frees it. */
#ifndef BSI_DEBUG_CLAIM_H
#define BSI_DEBUG_CLAIM_H

#include <stdbool.h>
#include <stddef.h>

enum family {
    FROM_MALLOC,
    FROM_NEW,
    FROM_NEW_ARRAY
};

struct claim {
    enum family family;
    bool has_size;
    size_t size;
};

#endif
