/* QEMU's netduinoplus2 board, a Cortex-M4, with newlib. board.c starts it and calls main. */
#ifndef TRIAL_BOARD_H
#define TRIAL_BOARD_H

#include <stdbool.h>

/* Sends bytes to the console. newlib's stdio ends here. */
int _write(int file, const char *bytes, int count); // NOLINT(bugprone-reserved-identifier)

/* Reports `what` and halts, unless `condition` holds. */
void require(bool condition, const char *what);

/* Calls `handler` from the timer's interrupt, again and again; NULL stops that. */
void start_ticks(void (*handler)(void));

bool is_in_interrupt(void);

#endif
