#include "hs_board.h"

#include <math.h>
#include <string.h>

#include "hs_hooks.h"

enum { VERSION = 1 };
enum { HELLO = 1, STREAM, STATUS, KNOB, WATCH, LIMITS, SET, DRIVE, ECHO };
enum { SAMPLE = 0x40, REPLY = 0x80, REFUSED = 0xFF };
typedef enum { DONE, MALFORMED, NOT_GREETED, NOT_WATCHED, OUT_OF_RANGE, BUSY } outcome;

#define STEP_US 1000u
#define LONGEST_STEP_US 20000u /* After a stall, a retreat goes on and does not jump. */

/* False for NaN. */
static bool within(float value, float low, float high) { return value >= low && value <= high; }

static bool behind(uint32_t number, uint32_t other) { return number - other >= 0x80000000u; }

static void read_clock(hs_board *board) {
    board->now_us += (uint32_t)(hs_hook_micros() - (uint32_t)board->now_us);
}

bool hs_init(hs_board *board, const hs_config *config) {
    memset(board, 0, sizeof *board);
    board->config = config;
    read_clock(board);
    return config->inputs <= HS_MAX_CHANNELS && config->drives <= HS_MAX_CHANNELS &&
           config->knobs <= HS_MAX_KNOBS && config->rate_hz > 0;
}

/* The watchdog */

/* Armed while an output that the host has written is away from safety. */
static bool armed(const hs_board *board) {
    for (unsigned k = 0; k < board->config->knobs; k++) {
        const hs_knob *knob = &board->knobs[k];
        if (knob->written && fabsf(knob->value - knob->safe) > board->config->ranges[k].resolution)
            return true;
    }
    return board->driving;
}

static void zero_drive(hs_board *board) {
    float zeros[2 * HS_MAX_CHANNELS] = {0}; /* Not static: an AVR would keep that in RAM. */
    if (board->driving) hs_hook_write_drive(zeros);
    board->driving = false;
}

static void trip(hs_board *board) {
    zero_drive(board);
    for (unsigned k = 0; k < board->config->knobs; k++) {
        hs_knob *knob = &board->knobs[k];
        knob->retreating = knob->written;
        knob->limited = knob->written = false;
    }
    board->trips++;
    board->watched = false;
    board->retreating = true;
    board->stepped_us = board->now_us;
    board->retreated_us = 0;
}

/* Each value is reckoned from the start, since small steps could vanish in a float's rounding. */
static void retreat(hs_board *board) {
    uint64_t step_us = board->now_us - board->stepped_us;
    if (step_us < STEP_US) return;
    board->stepped_us = board->now_us;
    board->retreated_us += step_us < LONGEST_STEP_US ? step_us : LONGEST_STEP_US;
    board->retreating = false;
    for (unsigned k = 0; k < board->config->knobs; k++) {
        hs_knob *knob = &board->knobs[k];
        if (!knob->retreating) continue;
        float way = knob->safe - knob->value;
        float gone = knob->slew * 1e-6f * (float)board->retreated_us;
        knob->retreating = gone < fabsf(way);
        float next = way > 0 ? knob->value + gone : knob->value - gone;
        hs_hook_write_knob(k, knob->retreating ? next : knob->safe);
        board->retreating |= knob->retreating;
    }
}

void hs_tick(hs_board *board) {
    read_clock(board);
    if (board->now_us - board->fed_us > board->watchdog_us && armed(board)) trip(board);
    /* A host can outlive its own feedback loop. */
    if (board->now_us - board->driven_us > board->watchdog_us) zero_drive(board);
    if (board->retreating) retreat(board);
}

/* Requests. Those that answer with a body append it at `*end`. */

static outcome hello(hs_board *board, const hs_frame *frame, uint8_t **end) {
    const hs_config *config = board->config;
    size_t length = strlen(config->identity);
    uint8_t *at = *end;
    if (frame->size < 5) return MALFORMED;
    board->greeted = frame->body[0] == VERSION; /* Any other host only learns our version. */
    board->host = hs_get_u32(frame->body + 1);
    board->streaming = false;
    *at++ = VERSION;
    *at++ = config->inputs;
    *at++ = config->knobs;
    *at++ = config->drives;
    at = hs_put_f32(at, config->rate_hz);
    at = hs_put_f32(at, config->drive_limit_v);
    at = hs_put_u64(at, config->reference_uhz);
    if (length > 128) length = 128;
    memcpy(at, config->identity, length);
    *end = at + length;
    return DONE;
}

static outcome status(const hs_board *board, uint8_t **end) {
    const uint32_t counts[] = {board->trips,      board->decoder.damaged, board->drives,
                               board->late,       board->unanswered,      board->delay_us,
                               board->worst_delay_us};
    uint8_t *at = hs_put_u64(*end, board->now_us);
    *at++ = armed(board);
    *at++ = board->retreating;
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) at = hs_put_u32(at, counts[i]);
    *end = at;
    return DONE;
}

static outcome describe(const hs_board *board, unsigned k, uint8_t **end) {
    const hs_range *range = &board->config->ranges[k];
    uint8_t *at = *end;
    *at++ = (uint8_t)range->unit;
    at = hs_put_f32(at, range->low);
    at = hs_put_f32(at, range->high);
    at = hs_put_f32(at, range->resolution);
    *end = hs_put_f32(at, hs_hook_read_knob(k));
    return DONE;
}

static outcome watch(hs_board *board, const uint8_t *body) {
    uint32_t watchdog_us = hs_get_u32(body), deadline_us = hs_get_u32(body + 4);
    bool successor = board->host != board->owner;
    if (board->retreating || (successor && armed(board))) return BUSY;
    if (watchdog_us == 0) return OUT_OF_RANGE;
    if (successor) memset(board->knobs, 0, sizeof board->knobs);
    board->owner = board->host;
    board->watched = true;
    board->watchdog_us = watchdog_us;
    board->deadline_us = deadline_us ? deadline_us : (uint32_t)(1e6f / board->config->rate_hz);
    return DONE;
}

static outcome limit(hs_board *board, unsigned k, const uint8_t *body) {
    const hs_range *range = &board->config->ranges[k];
    hs_knob *knob = &board->knobs[k];
    float low = hs_get_f32(body), high = hs_get_f32(body + 4);
    float slew = hs_get_f32(body + 8), safe = hs_get_f32(body + 12);
    if (!(low >= range->low && high <= range->high && within(safe, low, high) && slew > 0 &&
          isfinite(slew)))
        return OUT_OF_RANGE;
    *knob = (hs_knob){.limited = true, .written = knob->written, .value = knob->value,
                      .low = low, .high = high, .slew = slew, .safe = safe};
    return DONE;
}

static outcome set(hs_board *board, unsigned k, float value) {
    hs_knob *knob = &board->knobs[k];
    if (!knob->limited) return NOT_WATCHED;
    if (!within(value, knob->low, knob->high)) return OUT_OF_RANGE;
    knob->written = true;
    knob->value = value;
    hs_hook_write_knob(k, value);
    return DONE;
}

static outcome drive(hs_board *board, const uint8_t *body) {
    const hs_config *config = board->config;
    uint32_t answering = hs_get_u32(body);
    float iq[2 * HS_MAX_CHANNELS];
    /* The host's rounding of |I + iQ| may differ from ours in the last place. */
    float most = 1.000001f * config->drive_limit_v * config->drive_limit_v;
    if (behind(board->sample, answering)) return OUT_OF_RANGE;
    for (unsigned n = 0; n < 2u * config->drives; n += 2) {
        iq[n] = hs_get_f32(body + 4 + 4 * n);
        iq[n + 1] = hs_get_f32(body + 8 + 4 * n);
        if (!within(iq[n] * iq[n] + iq[n + 1] * iq[n + 1], 0, most)) return OUT_OF_RANGE;
    }
    hs_hook_write_drive(iq);
    if (board->driving && behind(board->answered, answering))
        board->unanswered += answering - board->answered - 1;
    board->driving = true;
    board->driven_us = board->now_us;
    board->answered = answering;

    float delay_us = (float)(board->now_us - board->sampled_us) +
                     (float)(board->sample - answering) * 1e6f / config->rate_hz;
    board->delay_us = delay_us < 4e9f ? (uint32_t)delay_us : UINT32_MAX;
    if (board->delay_us > board->worst_delay_us) board->worst_delay_us = board->delay_us;
    board->late += board->delay_us > board->deadline_us;
    board->drives++;
    return DONE;
}

static outcome obey(hs_board *board, const hs_frame *frame, uint8_t **end) {
    const uint8_t *body = frame->body;
    size_t size = frame->size;
    unsigned k = body[0] - 1u; /* With no body this reads the CRC, and is not used. */
    bool is_knob = k < board->config->knobs;
    bool may_write = board->watched && board->host == board->owner;
    if (frame->type == HELLO) return hello(board, frame, end);
    if (!board->greeted) return NOT_GREETED;
    switch (frame->type) {
    case STREAM:
        if (size != 1) return MALFORMED;
        board->streaming = body[0] != 0;
        return DONE;
    case STATUS:
        return size == 0 ? status(board, end) : MALFORMED;
    case KNOB:
        return size == 1 && is_knob ? describe(board, k, end) : MALFORMED;
    case WATCH:
        return size == 8 ? watch(board, body) : MALFORMED;
    case LIMITS:
        if (size != 17 || !is_knob) return MALFORMED;
        return may_write ? limit(board, k, body + 1) : NOT_WATCHED;
    case SET:
        if (size != 5 || !is_knob) return MALFORMED;
        return may_write ? set(board, k, hs_get_f32(body + 1)) : NOT_WATCHED;
    case DRIVE:
        if (size != 4 + 8u * board->config->drives) return MALFORMED;
        return may_write ? drive(board, body) : NOT_WATCHED;
    case ECHO:
        memcpy(*end, body, size);
        *end += size;
        return DONE;
    default:
        return MALFORMED;
    }
}

static void answer(hs_board *board, const hs_frame *frame) {
    uint8_t reply[HS_MAX_BODY], *end = reply;
    if (board->greeted && frame->type != HELLO) {
        /* An old write, delivered again, would undo a newer one. */
        if (behind(frame->number, board->request)) return;
        if (frame->type == DRIVE && frame->number == board->request) return;
    }
    board->request = frame->number;
    read_clock(board);
    outcome result = obey(board, frame, &end);
    if (board->greeted && board->host == board->owner) board->fed_us = board->now_us;
    if (result != DONE) {
        const uint8_t refusal[] = {frame->type, (uint8_t)result};
        hs_send(REFUSED, frame->number, refusal, sizeof refusal);
    } else if (frame->type != DRIVE) {
        hs_send(frame->type | REPLY, frame->number, reply, (size_t)(end - reply));
    }
}

void hs_receive(hs_board *board, const uint8_t *bytes, size_t count) {
    hs_frame frame;
    for (size_t i = 0; i < count; i++) {
        /* A line that echoes must not make the board answer its own frames. */
        if (hs_decode(&board->decoder, bytes[i], &frame) && frame.type < SAMPLE)
            answer(board, &frame);
    }
}

void hs_sample(hs_board *board, const float *iq, uint32_t overload, uint32_t taken_us) {
    uint8_t body[HS_MAX_BODY];
    read_clock(board);
    board->sampled_us = board->now_us - (uint32_t)((uint32_t)board->now_us - taken_us);
    board->sample++;
    if (!board->streaming) return;
    uint8_t *at = hs_put_u32(hs_put_u64(body, board->sampled_us), overload);
    for (unsigned n = 0; n < 2u * board->config->inputs; n++) at = hs_put_f32(at, iq[n]);
    hs_send(SAMPLE, board->sample, body, (size_t)(at - body));
}
