#include "debug/base/state.h"

struct layer_options bsi_options;
BSI_THREAD_LOCAL struct debug_thread bsi_debug_self;
