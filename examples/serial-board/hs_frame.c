#include "hs_frame.h"

#include <string.h>

#include "hs_hooks.h"

typedef char float_must_have_32_bits[sizeof(float) == 4 ? 1 : -1];

uint32_t hs_get_u32(const uint8_t *at) {
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

float hs_get_f32(const uint8_t *at) {
    uint32_t bits = hs_get_u32(at);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

uint8_t *hs_put_u32(uint8_t *at, uint32_t value) {
    for (int shift = 0; shift < 32; shift += 8) *at++ = (uint8_t)(value >> shift);
    return at;
}

uint8_t *hs_put_u64(uint8_t *at, uint64_t value) {
    return hs_put_u32(hs_put_u32(at, (uint32_t)value), (uint32_t)(value >> 32));
}

uint8_t *hs_put_f32(uint8_t *at, float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return hs_put_u32(at, bits);
}

/* The CRC-32 of zlib and Ethernet, continued from `crc`. Bit by bit, to need no table. */
static uint32_t checksum(uint32_t crc, const uint8_t *bytes, size_t count) {
    crc = ~crc;
    while (count--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320u : crc >> 1;
    }
    return ~crc;
}

/* In place. Returns the length, or 0 if the bytes are not COBS. */
static size_t unstuff(uint8_t *bytes, size_t count) {
    size_t from = 0, to = 0;
    while (from < count) {
        size_t run = bytes[from++] - 1u;
        if (run > count - from) return 0;
        memmove(bytes + to, bytes + from, run);
        from += run;
        to += run;
        if (run < 254 && from < count) bytes[to++] = 0;
    }
    return to;
}

bool hs_decode(hs_decoder *decoder, uint8_t byte, hs_frame *frame) {
    uint8_t *bytes = decoder->bytes;
    size_t count = decoder->count;
    if (byte != 0) {
        if (count < HS_MAX_STUFFED) bytes[count] = byte;
        if (count <= HS_MAX_STUFFED) decoder->count++; /* One beyond marks it as too long. */
        return false;
    }
    if (count == 0) return false;
    decoder->count = 0;
    count = count <= HS_MAX_STUFFED ? unstuff(bytes, count) : 0;
    if (count < HS_HEAD + HS_CRC || count > HS_HEAD + HS_MAX_BODY + HS_CRC ||
        checksum(0, bytes, count - HS_CRC) != hs_get_u32(bytes + count - HS_CRC)) {
        decoder->damaged++;
        return false;
    }
    *frame = (hs_frame){bytes[0], hs_get_u32(bytes + 1), bytes + HS_HEAD, count - HS_HEAD - HS_CRC};
    return true;
}

typedef struct {
    uint8_t bytes[HS_MAX_STUFFED + 2];
    size_t code, end; /* Where the present run's length goes, and where its next byte does. */
} encoder;

static void end_run(encoder *out) {
    out->bytes[out->code] = (uint8_t)(out->end - out->code);
    out->code = out->end++;
}

static void stuff(encoder *out, const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (bytes[i] != 0) out->bytes[out->end++] = bytes[i];
        if (bytes[i] == 0 || out->end - out->code == 255) end_run(out);
    }
}

void hs_send(uint8_t type, uint32_t number, const uint8_t *body, size_t size) {
    uint8_t head[HS_HEAD] = {type}, crc[HS_CRC];
    encoder out = {.code = 1, .end = 2}; /* A leading zero ends any noise on the line. */
    hs_put_u32(head + 1, number);
    hs_put_u32(crc, checksum(checksum(0, head, HS_HEAD), body, size));
    stuff(&out, head, HS_HEAD);
    stuff(&out, body, size);
    stuff(&out, crc, HS_CRC);
    end_run(&out); /* The byte that it sets aside stays zero, and ends the frame. */
    hs_hook_send(out.bytes, out.end);
}
