/*
 * glibc's fork locks its list of streams after the fork handlers have run, and a thread that holds
 * a stream may be waiting in malloc. So the list has to be locked before the heap is, as glibc
 * does for its own malloc. The lock is recursive.
 */
#include <pthread.h>

#ifdef __GLIBC__
/* NOLINTBEGIN(bugprone-reserved-identifier): glibc exports these, but no header declares them */
void _IO_list_lock(void);
void _IO_list_unlock(void);
void _IO_list_resetlock(void);
/* NOLINTEND(bugprone-reserved-identifier) */

/* Registered after the heap's handler, so it runs before that. */
__attribute__((constructor(102))) static void lock_streams_before_the_heap(void)
{
    pthread_atfork(_IO_list_lock, _IO_list_unlock, _IO_list_resetlock);
}
#endif
