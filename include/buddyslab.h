/* All of buddyslab's bs_ interfaces. The four my_ calls are in <my_memory.h>. */
#ifndef BUDDYSLAB_H
#define BUDDYSLAB_H

#include <buddyslab/arena.h>
#include <buddyslab/buddy.h>
#include <buddyslab/cache.h>
#include <buddyslab/heap.h>
#include <buddyslab/zone.h>

#endif
