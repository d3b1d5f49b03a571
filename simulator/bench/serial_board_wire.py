"""The serial board's framing, written apart from the driver's so that each checks the other."""

import binascii

_LONGEST = 283


def packed(kind: int, number: int, body: bytes) -> bytes:
    plain = bytes([kind]) + number.to_bytes(4, "little") + body
    wire, code_at = bytearray(b"\0\1"), 1
    for byte in plain + binascii.crc32(plain).to_bytes(4, "little"):
        if byte:
            wire.append(byte)
            wire[code_at] += 1
        if not byte or wire[code_at] == 0xFF:
            code_at = len(wire)
            wire.append(1)
    return bytes(wire) + b"\0"


def unpacked(wire: bytes) -> tuple[int, int, bytes] | None:
    """The type, number and body in what stood between two zeros. None if that is damaged."""
    plain, left, code = bytearray(), 0, 0xFF
    for byte in wire:
        if left:
            plain.append(byte)
            left -= 1
        else:
            if code != 0xFF:
                plain.append(0)
            code, left = byte, byte - 1
    # Over a message and its own checksum, CRC-32 always comes to this.
    if left or len(plain) < 9 or len(wire) > _LONGEST or binascii.crc32(plain) != 0x2144DF1C:
        return None
    return plain[0], int.from_bytes(plain[1:5], "little"), bytes(plain[5:-4])
