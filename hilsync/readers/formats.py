"""Telling a file's format from its first bytes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..util.arrays import Array
from ..util.text import encoding_of
from .delimited import read_delimited
from .labone import refuse_sweeper
from .mat import is_mat4, mat5_variables, read_mat4, read_mat5
from .npy import npz_variables, read_npy, read_npz
from .rows import read_rows, transposed
from .scopes.isf import is_isf, read_isf
from .scopes.keysight import is_keysight, read_keysight
from .scopes.lecroy import is_trc, read_trc
from .store import MOST_BYTES, decoding
from .sweeps import TOUCHSTONE_OPTIONS, swept
from .table import Table
from .tdms import read_tdms
from .variables import Variable
from .wav import read_wav
from .workbook import is_workbook, read_workbook, refuse_other_spreadsheet

_HDF5 = b"\x89HDF\r\n\x1a\n"
ZIP, _MAT5 = b"PK\x03\x04", (b"\0\1IM", b"\1\0MI")
_FORMATS = "WAV, TDMS, MAT, NPY, NPZ, HDF5, XLSX, or a scope's ISF, BIN or TRC"


def read_tables(
    path: Path, variable: str | None = None, channels_in: str | None = None
) -> list[Table]:
    """One for each clock that the format keeps apart."""
    with naming(path):
        start = checked_start(path)
        with decoding():
            tables = _binary(path, start, variable, channels_in)
        if variable and not (tables and tables[0].has_variables):
            raise InputError(f"{path.name} has none; choose with --columns", "variable")
        if tables is None:
            return _text(path, start, channels_in)
        if channels_in not in (None, tables[0].channels_in or "columns"):
            if len(tables) > 1 or tables[0].channels_in is None:
                raise InputError("applies only to a table or a single matrix", "channels_in")
            tables = [transposed(tables[0])]
    return [replace(table, read=partial(_guarded, path, table.read)) for table in tables]


def read_list(path: Path) -> Table:
    """A table of values that are no time series, so that nothing is turned or taken as cut."""
    with naming(path):
        start = checked_start(path)
        with decoding():
            tables = _binary(path, start, None, "columns")
        table, *others = tables or read_delimited(path, _as_text(start), may_be_cut=False)
        if others:
            raise InputError("holds several tables; keep only one")
    return replace(table, read=partial(_guarded, path, table.read))


def read_variables(path: Path, start: bytes) -> list[Variable]:
    """Every array of an HDF5, MAT or NPZ file, and none of any other."""
    with decoding():
        if _is_hdf5(start):
            from .hdf5 import hdf5_variables

            return hdf5_variables(path)
        if start.startswith(ZIP) and not is_workbook(path):
            refuse_other_spreadsheet(path, start)
            return npz_variables(path)
        return mat5_variables(path) if start[124:128] in _MAT5 else []


def is_text(start: bytes) -> bool:
    """A crash may have left zeros after the end of one."""
    text = start.decode(encoding_of(start), "replace")
    return not ("\0" in text[:4096].rstrip("\0") or (text and not text.strip("\0")))


def checked_start(path: Path) -> bytes:
    """The first bytes, of a file that may be read."""
    if path.is_dir():
        raise InputError("is a folder; give a file")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"is larger than the limit of {MOST_BYTES >> 30} GiB")
    if not path.is_file():
        raise InputError("is a pipe or a device; save its contents to a file")
    with path.open("rb") as file:
        return file.read(1 << 16)


def _guarded(path: Path, read: Callable[[int, int], Array], first: int, last: int) -> Array:
    with naming(path), decoding():
        return read(first, last)


def _as_text(start: bytes) -> bytes:
    """The same, if it begins a text that does not declare itself a sweep."""
    if not is_text(start):
        raise InputError(f"is not a text file, nor {_FORMATS}")
    text = start.decode(encoding_of(start), "replace")
    refuse_sweeper(text)
    if TOUCHSTONE_OPTIONS.search(text):
        raise swept()
    return start


def _text(path: Path, start: bytes, channels_in: str | None) -> list[Table]:
    encoding = encoding_of(_as_text(start))
    if channels_in != "columns" and (table := read_rows(path, encoding, channels_in == "rows")):
        return [table]
    if channels_in == "rows":
        raise InputError("has no row of numbers")
    return read_delimited(path, start)


class naming:
    """A problem that names no option is this file's.

    Not a generator: from Python 3.12 its error would be part of a reference cycle, which keeps a
    refused file open until the next garbage collection.
    """

    def __init__(self, path: Path) -> None:
        self._name = str(path)

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError):
            raise error.restated(error.field or self._name) from None
        if isinstance(error, OSError):
            raise InputError(f"cannot be read: {error.strerror}", self._name) from None


def _is_hdf5(start: bytes) -> bool:
    return any(start.startswith(_HDF5, at) for at in (0, 512, 1024, 2048, 4096))


def _binary(
    path: Path, start: bytes, variable: str | None, channels_in: str | None
) -> list[Table] | None:
    if start[68:72] == b"HLSC":
        raise InputError("is a scan, not a recording; `hilsync scan` shows it")
    if start[:4] in (b"RIFF", b"RF64") and start[8:12] == b"WAVE":
        return [read_wav(path)]
    if _is_hdf5(start):
        from .hdf5 import read_hdf5

        return read_hdf5(path, variable, "MAT 7.3" if start.startswith(b"MATLAB") else "HDF5")
    refuse_other_spreadsheet(path, start)
    if start.startswith(ZIP) and is_workbook(path):
        return read_workbook(
            path, variable, lambda text: _text(text, checked_start(text), channels_in)
        )
    for recognised, reader in (
        (start.startswith(b"\x93NUMPY"), read_npy),
        (start.startswith(ZIP), read_npz),
        (start.startswith(b"TDSm"), read_tdms),
        (start[124:128] in _MAT5, read_mat5),
        (is_isf(start), read_isf),
        (is_keysight(start), read_keysight),
        (is_trc(start), read_trc),
        (is_mat4(start), read_mat4),
    ):
        if recognised:
            return reader(path, variable)
    return None
