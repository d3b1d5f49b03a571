/* Frames: COBS around a type, a number, a body and a CRC-32, then a zero. */
#ifndef HS_FRAME_H
#define HS_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { HS_HEAD = 5, HS_MAX_BODY = 272, HS_CRC = 4 };
enum { HS_MAX_STUFFED = HS_HEAD + HS_MAX_BODY + HS_CRC + 2 };

typedef struct {
    uint8_t type;
    uint32_t number;
    const uint8_t *body; /* Valid until the decoder takes its next byte. */
    size_t size;
} hs_frame;

typedef struct {
    uint8_t bytes[HS_MAX_STUFFED];
    size_t count;
    uint32_t damaged;
} hs_decoder;

/* True if this byte completes a sound frame. */
bool hs_decode(hs_decoder *decoder, uint8_t byte, hs_frame *frame);
void hs_send(uint8_t type, uint32_t number, const uint8_t *body, size_t size);

/* Little-endian on any processor. Each `put` returns where the next value goes. */
uint32_t hs_get_u32(const uint8_t *at);
float hs_get_f32(const uint8_t *at);
uint8_t *hs_put_u32(uint8_t *at, uint32_t value);
uint8_t *hs_put_u64(uint8_t *at, uint64_t value);
uint8_t *hs_put_f32(uint8_t *at, float value);

#endif
