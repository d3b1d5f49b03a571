"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import zipfile
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from ..util.arrays import Array
from .labone import demodulators
from .store import Store, Stored
from .table import Table
from .tabulation import tabulate
from .variables import MOST_VARIABLES, Variable, squeezed

_LONGEST_HEADER = 1 << 16


def read_npy(path: Path, wanted: str | None) -> list[Table]:
    notes: list[str] = []
    with path.open("rb") as file:
        return tabulate(_variables("", file, path, None, notes), wanted, "NPY", notes)


def read_npz(path: Path, wanted: str | None) -> list[Table]:
    variables = npz_variables(path)
    return demodulators(variables, wanted, "NPZ") or tabulate(variables, wanted, "NPZ")


def npz_variables(path: Path) -> list[Variable]:
    variables = []
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise InputError("is a zip archive; unpack it")
        for member in members[:MOST_VARIABLES]:
            with archive.open(member) as file:
                variables += _variables(member.removesuffix(".npy"), file, path, member, [])
    return variables


def _variables(
    name: str, file: IO[bytes], path: Path, member: str | None, notes: list[str]
) -> list[Variable]:
    """The array, or each field of a structured one."""
    start = io.BytesIO(file.read(_LONGEST_HEADER))
    old = npy.read_magic(start) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(start)
    if dtype.hasobject:
        if member is None:
            raise InputError("holds pickled Python objects, which are never loaded; save numbers")
        return []
    shape = squeezed(shape)
    flipped = fortran and len(shape) == 2
    rows, width = (*(shape[::-1] if flipped else shape), 1, 1)[:2]
    if member is None and rows > width > 0 < dtype.itemsize:  # Time runs along the file.
        whole = (path.stat().st_size - start.tell()) // (width * dtype.itemsize)
        if max(width, 1) < whole < rows:
            notes.append(f"The file is cut short: {whole:,} of its {rows:,} samples are there.")
            shape, rows = tuple(whole if n == rows else n for n in shape), whole

    @cache
    def stored() -> Stored:
        store = Store(path) if member is None else _unpacked(path, member)
        return Stored(store, start.tell(), dtype, (rows, width))

    def along(field: Any, axis: int, first: int, last: int) -> Array:
        values = stored().along(axis ^ flipped, first, last)
        return values if field is None else np.asarray(values[field])

    if dtype.names is None:
        return [Variable(name, shape, partial(along, None))] if dtype.kind in "iufc" else []
    return [
        Variable(f"{name}/{field}".lstrip("/"), shape, partial(along, field))
        for field in dtype.names
        if dtype[field].kind in "iufc"
    ]


def _unpacked(path: Path, member: str) -> Store:
    store = Store()
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        while data := file.read(1 << 20):
            store.append(data)
    return store
