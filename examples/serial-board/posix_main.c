/* A pretend board on a pseudo-terminal, and a pattern for a firmware's own main loop.
 *
 *     cc -std=c99 -o board *.c -lm && ./board
 *
 * It prints the port's name, then each write to an output. Its inputs are four locked oscillators,
 * each with its drive added. Knob n beyond 4 V overloads input n.
 */
#define _XOPEN_SOURCE 600

#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "hs_board.h"
#include "hs_hooks.h"

enum { CHANNELS = 4, KNOBS = 2, PERIOD_US = 2000 };

static const hs_range ranges[KNOBS] = {{HS_VOLT, -5, 5, 1e-4f}, {HS_VOLT, -5, 5, 1e-4f}};
static const hs_config config = {
    .identity = "hilsync,posix-board,0001",
    .inputs = CHANNELS,
    .knobs = KNOBS,
    .drives = CHANNELS,
    .rate_hz = 1e6f / PERIOD_US,
    .drive_limit_v = 1,
    .reference_uhz = UINT64_C(80000000000),
    .ranges = ranges,
};

static int port;
static float knobs[KNOBS], drive[2 * CHANNELS];

uint32_t hs_hook_micros(void) {
    static uint64_t start_us;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t now_us = (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
    if (start_us == 0) start_us = now_us;
    /* It wraps after 0.3 s and not 71 minutes, so that every run shows a wrap to be harmless. */
    return (uint32_t)(now_us - start_us - 300000);
}

void hs_hook_send(const uint8_t *bytes, size_t count) {
    if (write(port, bytes, count) < 0) return; /* Nobody is reading. */
}

float hs_hook_read_knob(unsigned knob) { return knobs[knob]; }

void hs_hook_write_knob(unsigned knob, float value) {
    knobs[knob] = value;
    printf("knob%u %.7g %lu\n", knob + 1, value, (unsigned long)hs_hook_micros());
}

void hs_hook_write_drive(const float *iq) {
    memcpy(drive, iq, sizeof drive);
    printf("drive %.7g %lu\n", iq[0], (unsigned long)hs_hook_micros());
}

static void take_sample(hs_board *board, uint32_t taken_us) {
    static float phase;
    float iq[2 * CHANNELS];
    uint32_t overload = 0;
    phase = fmodf(phase + 0.01f, 6.2831853f);
    for (int n = 0; n < CHANNELS; n++) {
        iq[2 * n] = 0.1f * (n + 1) * cosf(phase + 0.5f * n) + drive[2 * n];
        iq[2 * n + 1] = 0.1f * (n + 1) * sinf(phase + 0.5f * n) + drive[2 * n + 1];
        if (n < KNOBS && fabsf(knobs[n]) > 4) overload |= 1u << n;
    }
    hs_sample(board, iq, overload, taken_us);
}

/* The host's end is held open, so that the port outlasts each host. */
static bool open_port(void) {
    struct termios settings;
    port = posix_openpt(O_RDWR | O_NOCTTY);
    if (port < 0 || grantpt(port) || unlockpt(port)) return false;
    int far_end = open(ptsname(port), O_RDWR | O_NOCTTY);
    if (far_end < 0 || tcgetattr(far_end, &settings)) return false;
    settings.c_iflag = settings.c_oflag = settings.c_lflag = 0;
    return !tcsetattr(far_end, TCSANOW, &settings) && !fcntl(port, F_SETFL, O_NONBLOCK);
}

int main(void) {
    static hs_board board;
    if (!open_port() || !hs_init(&board, &config)) {
        perror("cannot start");
        return EXIT_FAILURE;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts(ptsname(port));
    for (uint32_t taken_us = hs_hook_micros();;) {
        uint8_t bytes[256];
        uint32_t since_us = hs_hook_micros() - taken_us;
        struct timeval rest = {.tv_usec = since_us < PERIOD_US ? PERIOD_US - since_us : 0};
        fd_set readable;
        FD_ZERO(&readable);
        FD_SET(port, &readable);
        select(port + 1, &readable, NULL, NULL, &rest);
        ssize_t count = read(port, bytes, sizeof bytes);
        if (count > 0) hs_receive(&board, bytes, (size_t)count);
        while (hs_hook_micros() - taken_us >= PERIOD_US) take_sample(&board, taken_us += PERIOD_US);
        hs_tick(&board);
    }
}
