"""WAV and RF64 sound files of whole or floating-point numbers, where full scale is 1."""

import struct
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..util.arrays import Array, Floats
from .store import Store, Stored
from .table import Table

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZES = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_UNKNOWN = 0xFFFFFFFF
_MOST_CHUNKS = 1000


def read_wav(path: Path) -> Table:
    store = Store(path)
    chunks = _chunks(store)
    at, _ = chunks[b"fmt "]
    code, channels, rate_hz, each_second, frame, bits = struct.unpack("<HHIIHH", store.read(at, 16))
    if code == _EXTENSIBLE:
        (code,) = struct.unpack("<H", store.read(at + 24, 2))
    if code not in _SIZES:
        raise InputError("is a compressed WAV file; save it as PCM or floating point")
    size = -(-bits // 8)
    if (
        size not in _SIZES[code]
        or not 0 < each_second == rate_hz * frame
        or frame != channels * size
    ):
        raise InputError("is a damaged WAV file: its header contradicts itself")

    offset, stated = chunks[b"data"]
    if stated == _UNKNOWN and b"ds64" in chunks:
        (stated,) = struct.unpack("<Q", store.read(chunks[b"ds64"][0] + 8, 8))
    there = store.size - offset
    # A recorder that was stopped short leaves the length at zero, or at its largest.
    rows = min(stated or there, there) // frame
    notes = []
    if rows != stated // frame:
        notes.append(f"The header gives another length than the {rows:,} samples that are there.")
    elif there - stated > 8 and not store.read(offset + stated + stated % 2, 3).isalnum():
        notes.append(f"{there - stated:,} bytes beyond the stated length are ignored.")
    frames = Stored(store, offset, np.dtype(np.uint8), (rows, frame))
    return Table(
        rows=rows,
        read=lambda first, last: _decoded(frames.along(0, first, last), code, size),
        names=("",) * channels,
        units=("full scale",) * channels,
        numbers=tuple(range(1, channels + 1)),
        form={"format": "WAV", "encoding": f"{bits}-bit {'PCM' if code == _PCM else 'float'}"},
        notes=tuple(notes),
        rate_hz=float(rate_hz),
        signals_only=True,
    )


def _chunks(store: Store) -> dict[bytes, tuple[int, int]]:
    """The offset and stated size of each chunk, up to that of the samples."""
    chunks, at = {}, 12
    for _ in range(_MOST_CHUNKS):
        name, size = struct.unpack("<4sI", store.read(at, 8))
        chunks[name] = at + 8, size
        if name == b"data" and b"fmt " in chunks:
            return chunks
        at += 8 + size + size % 2
    raise InputError("is a damaged WAV file: it has no samples")


def _decoded(frames: Array, code: int, size: int) -> Floats:
    if code == _FLOAT:
        with np.errstate(invalid="ignore"):  # Widening a signalling NaN warns.
            return frames.view(f"<f{size}").astype(np.float64)
    if size == 1:
        return (frames - 128.0) / 128
    if size == 3:
        padded = np.pad(frames.reshape(len(frames), -1, 3), ((0, 0), (0, 0), (1, 0)))
        frames, size = padded.reshape(len(frames), -1), 4
    return np.asarray(frames.view(f"<i{size}") / 2.0 ** (8 * size - 1))
