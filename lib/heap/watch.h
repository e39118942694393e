#include "heap/layer.h"
#define public_free heap_free
