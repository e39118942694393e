/* Where CS107's heap lies. */
#ifndef BS_COURSE_SEGMENT_H
#define BS_COURSE_SEGMENT_H

#include <stddef.h>

void *heap_segment_start(void);
size_t heap_segment_size(void);

#endif
