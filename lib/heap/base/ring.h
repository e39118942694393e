/* Doubly linked rings of structures with `next` and `previous`. A ring is its first, or NULL. */
#ifndef BSI_RING_H
#define BSI_RING_H

#define RING_APPEND(ring, item)                                                                    \
    do {                                                                                           \
        (item)->next = (ring) ? (ring) : (item);                                                   \
        (item)->previous = (ring) ? (ring)->previous : (item);                                     \
        (item)->next->previous = (item)->previous->next = (item);                                  \
        (ring) = (item)->next;                                                                     \
    } while (0)

#define RING_REMOVE(ring, item)                                                                    \
    do {                                                                                           \
        (item)->next->previous = (item)->previous;                                                 \
        (item)->previous->next = (item)->next;                                                     \
        if ((ring) == (item))                                                                      \
            (ring) = (item)->next == (item) ? NULL : (item)->next;                                 \
    } while (0)

#endif
