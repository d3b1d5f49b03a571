/* The board's side of hilsync's serial protocol, version 1: see docs/reference/drivers/serial.md.
 *
 * Fill in hs_hooks.h, call hs_init once, and call the other three from one loop, never from an
 * interrupt. Do not compile with -ffast-math, which would let NaN past the limits.
 */
#ifndef HS_BOARD_H
#define HS_BOARD_H

#include "hs_frame.h"

/* Each takes about 23 bytes of RAM, so on a small board define it as the number that you have. */
#ifndef HS_MAX_KNOBS
#define HS_MAX_KNOBS 16
#endif
#define HS_MAX_CHANNELS 32

typedef enum { HS_VOLT, HS_AMPERE, HS_HERTZ, HS_DEGREE } hs_unit;

typedef struct {
    hs_unit unit;
    float low, high, resolution; /* Of the hardware. The host's limits must lie within. */
} hs_range;

typedef struct {
    const char *identity; /* With a serial number, so that a swapped board is noticed. */
    uint8_t inputs, knobs, drives;
    float rate_hz;
    float drive_limit_v;
    uint64_t reference_uhz; /* The frequency at which I/Q stands still, or 0 if not known. */
    const hs_range *ranges; /* One for each knob. */
} hs_config;

/* The fields below are private. They are here so that a board can be a static variable. */

typedef struct {
    bool limited, written, retreating;
    float low, high, slew, safe;
    float value; /* As last set by the host, which is where a retreat starts. */
} hs_knob;

typedef struct {
    const hs_config *config;
    hs_decoder decoder;
    hs_knob knobs[HS_MAX_KNOBS];
    uint64_t now_us, fed_us, driven_us, sampled_us, stepped_us, retreated_us;
    bool greeted, streaming, watched, driving, retreating;
    uint32_t host, owner; /* Who greeted last, and who the watchdog listens for. */
    uint32_t request, sample, answered;
    uint32_t watchdog_us, deadline_us;
    uint32_t trips, drives, late, unanswered, delay_us, worst_delay_us;
} hs_board;

/* Changes no output. False if the configuration has more channels or knobs than fit. */
bool hs_init(hs_board *board, const hs_config *config);

/* Pass on whatever came from the host. */
void hs_receive(hs_board *board, const uint8_t *bytes, size_t count);

/* Call every few milliseconds or more often, with a host or without. It runs the watchdog. */
void hs_tick(hs_board *board);

/* Call for each sample: I and Q of each input in turn, in peak volts. Bit n of `overload` is for
 * input n + 1. `taken_us` is what hs_hook_micros gave when the converter was triggered. */
void hs_sample(hs_board *board, const float *iq, uint32_t overload, uint32_t taken_us);

#endif
