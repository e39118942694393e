#include <buddyslab/status.h>

const char *bs_status_text(bs_status status)
{
    switch (status) {
    case BS_OK:
        return "success";
    case BS_NO_SPACE:
        return "out of space";
    case BS_BAD_ARGUMENT:
        return "bad argument";
    case BS_FOREIGN:
        return "foreign pointer";
    case BS_INTERIOR:
        return "pointer into the middle of a block";
    case BS_ALREADY_FREE:
        return "double free";
    case BS_IN_USE:
        return "still in use";
    case BS_WRONG_CACHE:
        return "wrong cache";
    case BS_BAD_VERSION:
        return "unknown image format";
    case BS_TRUNCATED:
        return "metadata buffer too small";
    case BS_CORRUPT:
        return "corrupt bookkeeping";
    case BS_OUT_OF_BOUNDS:
        return "write outside a block";
    case BS_USE_AFTER_FREE:
        return "write after free";
    }
    return "unknown status";
}
