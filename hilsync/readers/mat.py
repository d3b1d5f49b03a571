"""MATLAB's files up to version 7. SciPy's reader would load each variable whole."""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..util.arrays import Array
from .labone import demodulators
from .store import Store, Stored
from .table import Table
from .tabulation import tabulate
from .variables import MOST_VARIABLES, Variable, squeezed

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCTURE, _NUMERIC = 1, 2, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_DAMAGED = "is a damaged MAT file"

Element = tuple[int, int, int]
"""Its type, and the offset and size of its contents."""


def read_mat5(path: Path, wanted: str | None) -> list[Table]:
    variables = mat5_variables(path)
    return demodulators(variables, wanted, "MAT 5") or tabulate(variables, wanted, "MAT 5")


def mat5_variables(path: Path) -> list[Variable]:
    store, variables = Store(path), list[Variable]()
    order = "<" if store.read(126, 2) == b"IM" else ">"
    for kind, offset, size in islice(_elements(store, order, 128, store.size), MOST_VARIABLES):
        holder = store
        if kind == _COMPRESSED:
            holder = _inflated(store, offset, size)
            kind, offset, size = next(_elements(holder, order, 0, holder.size))
        if kind != _MATRIX:
            raise InputError(_DAMAGED)
        variables += islice(_matrix(holder, order, offset, size, None), MOST_VARIABLES)
    return variables


def is_mat4(start: bytes) -> bool:
    """Version 4, which PicoScope writes, has no signature: only a plausible first matrix."""
    if len(start) < 22:
        return False
    code, _, _, imaginary, length = struct.unpack_from("<5I", start)
    named = 1 < length < 64 and start[19 + length : 20 + length] == b"\0"
    return code < 52 and code % 10 < 2 and imaginary < 2 and named


def read_mat4(path: Path, wanted: str | None) -> list[Table]:
    store, variables, at = Store(path), list[Variable](), 0
    while at < store.size and len(variables) < MOST_VARIABLES:
        if not is_mat4(store.read(at, min(84, store.size - at))):
            raise InputError(_DAMAGED)
        code, rows, columns, imaginary, length = struct.unpack("<5I", store.read(at, 20))
        name, at = _text(store.read(at + 20, length)), at + 20 + length
        dtype = "<" + _VERSION_4_TYPES[code // 10]
        size = rows * columns * np.dtype(dtype).itemsize
        parts = [(dtype, at + i * size) for i in range(1 + imaginary)]
        if code % 10 == 0:
            variables.append(_variable(name, (rows, columns), store, parts))
        at += size * len(parts)
    return tabulate(variables, wanted, "MAT 4")


def _elements(store: Store, order: str, at: int, end: int) -> Iterator[Element]:
    while at < end:
        kind, size = struct.unpack(order + "II", store.read(at, 8))
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, at + 4, min(kind >> 16, 4)
            at += 8
            continue
        if at + 8 + size > end:
            raise InputError("ends too early: it is cut short or damaged")
        yield kind, at + 8, size
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflated(store: Store, offset: int, size: int) -> Store:
    result, stream = Store(), zlib.decompressobj()
    for at in range(offset, offset + size, 1 << 14):
        result.append(stream.decompress(store.read(at, min(1 << 14, offset + size - at))))
    if not stream.eof:
        raise InputError(_DAMAGED)
    return result


def _matrix(store: Store, order: str, at: int, size: int, name: str | None) -> Iterator[Variable]:
    """The numbers in one matrix, cell array or structure."""
    elements = _elements(store, order, at, at + size)

    def take() -> bytes:
        _, offset, length = next(elements)
        return store.read(offset, min(length, 1 << 20))

    flags = struct.unpack_from(order + "I", take())[0] if size else 0
    if flags & 0xFF not in (_CELL, _STRUCTURE, *_NUMERIC) or flags & _LOGICAL:
        return
    shape, own = np.frombuffer(take(), order + "i4").tolist(), _text(take())
    name, count = name or own, math.prod(shape)
    if flags & 0xFF in _NUMERIC:
        parts = []
        for kind, offset, length in elements:
            parts.append((order + _TYPES[kind], offset))
            if length != count * np.dtype(_TYPES[kind]).itemsize:
                raise InputError(_DAMAGED)
        if len(parts) != 1 + bool(flags & _COMPLEX):
            raise InputError(_DAMAGED)
        if name:  # MATLAB keeps the contents of its objects in a matrix with no name.
            yield _variable(name, shape, store, parts)
        return
    fields = [""]
    if flags & 0xFF == _STRUCTURE:
        (step,), packed = struct.unpack(order + "i", take()), take()
        fields = [_text(packed[i : i + step]) for i in range(0, len(packed), max(step, 1))]
    for i, (_, offset, length) in enumerate(elements):
        index, field = divmod(i, len(fields))
        label = f"{name}{index + 1 if count > 1 else ''}/{fields[field]}".rstrip("/")
        yield from _matrix(store, order, offset, length, label)


def _variable(
    name: str, shape: list[int] | tuple[int, int], store: Store, parts: list[tuple[str, int]]
) -> Variable:
    """`parts` are the type and offset of the real part, and of any imaginary one."""
    axes = squeezed(shape)
    rows, columns = (*axes, 1, 1)[:2]
    # MATLAB stores column after column.
    stored = [Stored(store, offset, np.dtype(dtype), (columns, rows)) for dtype, offset in parts]

    def along(axis: int, first: int, last: int) -> Array:
        real, *imaginary = (part.along(1 - axis, first, last) for part in stored)
        return real + 1j * imaginary[0] if imaginary else real

    return Variable(name, axes, along)


def _text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("latin-1")
