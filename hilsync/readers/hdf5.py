"""HDF5, which includes netCDF-4 and MATLAB's version 7.3."""

import math
import weakref
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..util.arrays import Array
from .labone import demodulators
from .scopes.hdf5 import scope_waveforms, single_value
from .scopes.heaps import check_heaps
from .table import Table
from .tabulation import tabulate
from .variables import MOST_VARIABLES, Variable, squeezed

_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_NOT_NUMBERS = ("char", "logical", "cell", "string")


class _File:
    """Closes the file with the last variable that reads from it."""

    def __init__(self, path: Path) -> None:
        # The cache must hold the chunks under one piece, or each is unpacked again and again.
        opened = partial(h5py.File, path, "r", locking=False, rdcc_nbytes=32 << 20)
        self.notes: list[str] = []
        try:
            self.root = opened()
        except OSError as error:
            if "already open for write" not in str(error):
                raise
            self.root = opened(swmr=True)
            self.notes.append("The file was never closed: it is cut short, or still being written.")
        weakref.finalize(self, self.root.close)
        self._facts: dict[str, dict[str, float | str]] = {}
        self._heaps_checked = False

    def facts(self, group: str) -> dict[str, float | str]:
        """The attributes of a group, and of those around it."""
        if group not in self._facts:
            outer = self.facts(group.rpartition("/")[0]) if group else {}
            self._facts[group] = outer | self.attributes(self.root[group or "/"])
        return self._facts[group]

    def attributes(self, item: Any) -> dict[str, float | str]:
        """Those that are one number or text."""
        found: dict[str, float | str] = {}
        for name in (name for name in item.attrs if isinstance(name, str)):
            try:
                in_heap = (
                    h5py.check_string_dtype(dtype := item.attrs.get_id(name).dtype)
                    and dtype.hasobject
                )
            except TypeError:  # NumPy has no such type.
                continue
            if in_heap and not self._heaps_checked:
                check_heaps(self.root)
                self._heaps_checked = True
            value = single_value(item, name)
            value = value.decode(errors="replace") if isinstance(value, bytes) else value
            if value is not None:
                found[name] = value[:2000] if isinstance(value, str) else float(value)
        return found

    def holding(self, along: Callable[[int, int, int], Array], *part: int) -> Array:
        return along(*part)


def read_hdf5(path: Path, wanted: str | None, form: str = "HDF5") -> list[Table]:
    file = _File(path)
    if found := scope_waveforms(file.root, wanted):
        form, waveforms, notes = found
        held = [replace(v, along=partial(file.holding, v.along)) for v in waveforms]
        return tabulate(held, wanted, form, notes)
    variables = _datasets(file)
    tables = demodulators(variables, wanted, form) or tabulate(variables, wanted, form)
    return [replace(table, notes=(*file.notes, *table.notes)) for table in tables]


def hdf5_variables(path: Path) -> list[Variable]:
    return _datasets(_File(path))


def _datasets(file: _File) -> list[Variable]:
    variables: list[Variable] = []

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None and name[0] != "#":
            variables.extend(_variables(file, name, item))
        if len(variables) > MOST_VARIABLES:
            raise InputError(f"has more than the limit of {MOST_VARIABLES:,} datasets")

    file.root.visititems(visit)  # It follows no link to another file.
    return variables


def _variables(file: _File, name: str, dataset: Any) -> Iterator[Variable]:
    """The dataset, or each field of a compound one."""
    if dataset.external or dataset.is_virtual or "MATLAB_empty" in dataset.attrs:
        return
    attributes = file.attributes(dataset)
    # netCDF gives a dimension with no values a dataset that was never written.
    if _text(attributes, "MATLAB_class") in _NOT_NUMBERS or not dataset.id.get_storage_size():
        return
    own = {key: value for key, value in attributes.items() if not isinstance(value, str)}
    facts = file.facts(name.rpartition("/")[0]) | attributes
    unit = _text(attributes, "units") or _text(attributes, "unit")
    unit = unit.partition(" since ")[0]
    shape, dtype = squeezed(dataset.shape), dataset.dtype
    fields: dict[str, tuple[str, ...]] = {}
    if dtype.kind in "iufc" or dtype.names in _COMPLEX_FIELDS:
        fields[name] = dtype.names or ()
    elif dtype.names:
        fields = {f"{name}/{f}": (f,) for f in dtype.names if dtype[f].kind in "iufc"}
    for label, parts in fields.items():
        yield Variable(label, shape, partial(_along, file, dataset, parts, own), unit, facts)


def _along(
    file: _File,
    dataset: Any,
    parts: tuple[str, ...],
    own: dict[str, float],
    axis: int,
    first: int,
    last: int,
) -> Array:
    index = [slice(None)] * dataset.ndim
    axes = [i for i, n in enumerate(dataset.shape) if n != 1]
    if axes:
        index[axes[axis]] = slice(first, last)
    raw = np.asarray(dataset[tuple(index)])
    raw = raw.reshape(-1, last - first).T if axis else raw.reshape(last - first, -1)
    if parts:
        return np.asarray(raw[parts[0]] + 1j * raw[parts[1]] if len(parts) > 1 else raw[parts[0]])
    # netCDF's names for the scaling of raw counts, and Keysight's.
    scale = np.float64(own.get("scale_factor", own.get("YInc", 1.0)))
    offset = own.get("add_offset", own.get("YOrg", 0.0))
    if raw.dtype.kind not in "iu" and "YInc" in own:
        scale, offset = np.float64(1), 0.0
    return np.where(raw == own.get("_FillValue", math.nan), math.nan, raw * scale + offset)


def _text(facts: dict[str, float | str], name: str) -> str:
    return value if isinstance(value := facts.get(name), str) else ""
