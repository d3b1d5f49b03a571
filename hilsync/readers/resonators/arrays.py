"""A sweep saved as named arrays: a frequency, and what has as many values."""

import math
import re

import numpy as np

from ...errors import InputError, suggest
from ...resonator.data import MOST_POINTS
from ...util.arrays import Array
from ..variables import Variable, listed
from .listing import FEWEST_POINTS, MOST_NUMBERS, Field, Listing, field_of, too_long
from .meanings import Meaning, heading, may_be_drive, name_and_unit
from .sweeper import FIELDS, demodulator_of, listing_of_chunks


def listings_of(variables: list[Variable], wanted: str | None) -> list[Listing]:
    """None, unless a variable is named as a frequency. A time of its length makes it no sweep."""
    variables = [v for v in variables if len(v.shape) <= 2 and 0 not in v.shape]
    chosen = _named(variables, wanted) if wanted else variables
    if any(v.leaf == "grid" and demodulator_of(v.group) for v in variables):
        return _of_sweeper(chosen)
    axes = [v for v in variables if v.length >= FEWEST_POINTS and _is(v, Meaning.FREQUENCY)]
    axes = [v for v in axes if v in chosen] or axes
    axes = [v for v in axes if v.length <= MOST_POINTS or not _is_timed(v, variables)]
    firsts = {(v.group, v.shape): v for v in reversed(axes)}
    listings = []
    for axis in reversed(firsts.values()):
        signals = [v for v in chosen if _fits(v, axis) and v is not axis]
        signals = [v for v in signals if v.group == axis.group] or signals
        if any(not _is(v, Meaning.FREQUENCY) for v in signals):
            name = axis.group if len(firsts) > 1 else ""
            listings.append(_listing(axis, signals, variables, name))
    return listings


def _named(variables: list[Variable], wanted: str) -> list[Variable]:
    chosen: list[Variable] = []
    for name in (part.strip().strip("/") for part in wanted.split(",")):
        found = [v for v in variables if f"/{name}/".replace(".", "/") in f"/{v.name}/"]
        found = found or [v for v in variables if name in (v.name, v.leaf, v.group)]
        if not found:
            known = suggest(name, [v.name for v in variables[:40]]) if variables else "it has none"
            raise InputError(f"{name!r} is no array of the file; {known}", "variable")
        chosen += [v for v in found if v not in chosen]
    return chosen


def _heading(v: Variable) -> tuple[str, str]:
    name, unit = name_and_unit(v.leaf)
    return name, v.unit or unit


def _is(v: Variable, meaning: Meaning) -> bool:
    return heading(*_heading(v)).meaning is meaning


def _is_timed(axis: Variable, variables: list[Variable]) -> bool:
    return any(v.shape == axis.shape and v.is_time for v in variables)


def _fits(v: Variable, axis: Variable) -> bool:
    return v.shape == axis.shape or (len(axis.shape) == 1 and axis.length in v.shape)


def _values(v: Variable) -> Array:
    if math.prod(v.shape) > MOST_NUMBERS:
        raise too_long()
    values = v.along(0, 0, v.shape[0]).reshape(v.shape)
    return values.astype(complex if np.iscomplexobj(values) else float)


def _listing(
    axis: Variable, signals: list[Variable], variables: list[Variable], name: str
) -> Listing:
    """A matrix holds a sweep for each of some vector's values, or else several columns."""
    if sum(math.prod(v.shape) for v in signals) > MOST_NUMBERS:
        raise too_long()
    frequency = _values(axis)
    along = 0
    if frequency.ndim == 2:  # As `meshgrid` makes it.
        along = int(
            np.nanmax(np.ptp(frequency.real, axis=1)) > np.ptp(frequency.real, axis=0).max()
        )
    points = axis.shape[along]
    arrays = {axis: frequency} | {v: _values(v) for v in signals}
    for v, values in arrays.items():  # Each becomes [sweeps, points].
        turned = along == 0 if frequency.ndim == 2 else values.shape[-1] != points
        arrays[v] = np.atleast_2d(values.T if turned else values)
    sweeps = max(map(len, arrays.values()))
    outer = [v for v in variables if v.shape == (sweeps,) and v not in arrays]
    outer.sort(key=lambda v: not may_be_drive(*_heading(v)))
    columns: list[tuple[str, str, Array]] = []
    if outer or frequency.ndim == 2:
        arrays |= {v: _values(v)[:, None] for v in outer[:1]}
        if any(len(values) not in (1, sweeps) for values in arrays.values()):
            raise InputError(f"{listed(signals)} differ in shape; choose with --variable")
        for v, values in arrays.items():
            columns.append((*_heading(v), np.broadcast_to(values, (sweeps, points)).ravel()))
    else:
        for v, values in arrays.items():
            own, unit = _heading(v)
            names = [f"{own} {i}" for i in range(1, len(values) + 1)] if len(values) > 1 else [own]
            columns += [(each, unit, row) for each, row in zip(names, values, strict=True)]
    fields: list[Field] = [field_of(i, *column) for i, column in enumerate(columns, 1)]
    settings = [f"{v.leaf} ({v.unit}): {v.first()!r}" for v in variables if not v.shape][:200]
    is_whole = len(fields[0].values) <= MOST_POINTS
    return Listing(fields, settings, name=name, is_whole=is_whole, is_chosen=True)


def _of_sweeper(variables: list[Variable]) -> list[Listing]:
    groups: dict[str, dict[str, Array]] = {}
    for v in variables:
        if v.leaf in FIELDS and len(v.shape) == 1 and demodulator_of(v.group):
            groups.setdefault(v.group, {})[v.leaf] = _values(v)
    chunks: dict[str, list[dict[str, Array]]] = {}
    for group in sorted(groups, key=lambda g: re.sub(r"\d+", lambda n: n[0].zfill(9), g)):
        if "grid" in groups[group]:
            chunks.setdefault(demodulator_of(group) or "", []).append(groups[group])
    if not chunks:
        raise InputError("names no demodulator's sweep, such as demods/0", "variable")
    return [
        Listing(listing.fields, name=name if len(chunks) > 1 else "", is_chosen=True)
        for name, own in chunks.items()
        for listing in [listing_of_chunks(list(own), name)]
    ]
