/* What the firmware's author fills in. No hook may wait, or call back into hs_board.h. */
#ifndef HS_HOOKS_H
#define HS_HOOKS_H

#include <stddef.h>
#include <stdint.h>

/* A free-running count of microseconds. It may wrap. */
uint32_t hs_hook_micros(void);

/* Queue one frame for the host. Drop it if there is no room: a wait would stop the watchdog. */
void hs_hook_send(const uint8_t *bytes, size_t count);

/* Knobs count from 0 here. Reading gives the value at the output, after any rounding. */
float hs_hook_read_knob(unsigned knob);
void hs_hook_write_knob(unsigned knob, float value);

/* I and Q of each drive output in turn, in peak volts. */
void hs_hook_write_drive(const float *iq);

#endif
