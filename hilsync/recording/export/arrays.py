"""A run as named arrays: HDF5 laid out as netCDF-4, and MAT."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...util.arrays import Array
from ..data import Data
from ..format import to_json
from ..slice import RunSlice, event_text
from .sink import open_sink

MOST_MAT_BYTES = 256 << 20
_CHUNK = 1 << 14
_GRID = ("time", "oscillator")


@dataclass(frozen=True)
class _Variable:
    dimensions: tuple[str, ...]
    units: str | None
    long_name: str


_VARIABLES = {
    "time": _Variable(("time",), "s", "time from the start of the source"),
    "oscillator": _Variable(("oscillator",), None, "oscillator"),
    "event": _Variable(("event",), "1", "event number"),
    "z_real": _Variable(_GRID, "1", "Re z, in the unit of the source's signal"),
    "z_imag": _Variable(_GRID, "1", "Im z, in the unit of the source's signal"),
    "flags": _Variable(_GRID, "1", "why a sample cannot be trusted"),
    "after_gap": _Variable(("time",), "1", "1 where phase does not carry over from the row before"),
    "frequency": _Variable(_GRID, "Hz", "frequency within each record"),
    "event_time": _Variable(("event",), "s", "time from the start of the source"),
    "event_unix_time": _Variable(("event",), "s", "time from 1970-01-01 UTC"),
    "event_kind": _Variable(("event",), None, "kind of event"),
    "event_text": _Variable(("event",), None, "the event in words"),
    "event_json": _Variable(("event",), None, "the event's details"),
}


def write_hdf5(part: RunSlice, path: Path) -> None:
    import h5py

    with open_sink(path) as sink, h5py.File(sink, "w", track_order=True) as file:
        file.attrs.update(_attributes(part))
        for name, values in (_series(_no_rows(part)) | _lists(part)).items():
            across = [max(1, size) for size in values.shape[1:]]
            dataset = file.create_dataset(
                name,
                data=values,
                dtype=h5py.string_dtype() if values.dtype == object else values.dtype,
                maxshape=(None,) * values.ndim if not len(values) else None,
                chunks=(max(1, _CHUNK // math.prod(across)), *across) if not len(values) else None,
                track_order=True,
            )
            dataset.attrs["long_name"] = _VARIABLES[name].long_name
            if units := _VARIABLES[name].units:
                dataset.attrs["units"] = units
        for name in (*_GRID, "event"):
            file[name].make_scale(name)
        for name in file.keys() - {*_GRID, "event"}:
            for axis, dimension in zip(file[name].dims, _VARIABLES[name].dimensions, strict=True):
                axis.attach_scale(file[dimension])
        file["flags"].attrs["flag_masks"] = np.array([2, 4, 8, 16], np.uint8)
        file["flags"].attrs["flag_meanings"] = "overload stale slow unreferenced"
        for data in part.pieces():
            for name, values in _series(data).items():
                file[name].resize(len(file[name]) + len(values), axis=0)
                file[name][-len(values) :] = values
            sink.check()


def write_mat(part: RunSlice, path: Path) -> None:
    """SciPy writes each variable whole, so this format alone has a limit."""
    from scipy.io import savemat

    pieces, size = [_series(_no_rows(part))], 0
    for data in part.pieces():
        pieces.append(_series(data))
        if (size := size + sum(each.nbytes for each in pieces[-1].values())) > MOST_MAT_BYTES:
            raise InputError(
                f"a MAT export holds at most {MOST_MAT_BYTES >> 20} MiB, which this run passes "
                f"by {data.time_s[-1]:g} s; choose a part with --from and --to, or export to "
                ".h5, which MATLAB reads with h5read"
            )
    arrays = {name: np.concatenate([p.pop(name) for p in pieces]) for name in list(pieces[0])}
    arrays["z"] = np.empty(arrays["flags"].shape, np.complex64)
    arrays["z"].real, arrays["z"].imag = arrays.pop("z_real"), arrays.pop("z_imag")
    contents = arrays | _lists(part) | _attributes(part)
    savemat(str(path), contents, appendmat=False, oned_as="column")


def _no_rows(part: RunSlice) -> Data:
    none = np.zeros((0, len(part.names)))
    hertz = none if part.is_records else None
    return Data(np.zeros(0), none.astype("c8"), none.astype("u1"), np.zeros(0, bool), hertz)


def _series(data: Data) -> dict[str, Array]:
    return {
        "time": data.time_s,
        "z_real": data.z.real,
        "z_imag": data.z.imag,
        "flags": data.flags,
        "after_gap": data.after_gap.astype(np.uint8),
    } | ({} if data.frequency_hz is None else {"frequency": data.frequency_hz})


def _lists(part: RunSlice) -> dict[str, Array]:
    events = part.events
    words = {
        "oscillator": list(part.names),
        "event_kind": [event.kind for event in events],
        "event_text": [event_text(event) for event in events],
        "event_json": [to_json(event.details) for event in events],
    }
    return {
        "event": np.arange(len(events)),
        "event_time": np.array([event.time_s for event in events], float),
        "event_unix_time": np.array([event.unix_s for event in events], float),
    } | {name: np.array([_storable(text) for text in each], object) for name, each in words.items()}


def _attributes(part: RunSlice) -> dict[str, Any]:
    texts = {
        key: _storable(value if isinstance(value, str) else json.dumps(value))
        for key, value in part.run.meta.items()
        if value is not None
    }
    return texts | {"reference_hz": float(part.run.reference_hz)}


def _storable(text: str) -> str:
    """HDF5 takes no NUL, and UTF-8 none of the surrogates that stand for undecodable bytes."""
    return text.replace("\0", " ").encode(errors="replace").decode()
