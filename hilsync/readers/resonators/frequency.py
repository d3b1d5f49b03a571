"""A sweep's frequency in hertz: its unit, and the centre that a shift counts from."""

import numpy as np

from ...errors import InputError
from ...util.arrays import Floats
from .axis import meaning_of
from .listing import Field, Listing
from .meanings import CENTRE, Meaning, hertz_of, is_angular, is_shift
from .stated import stated_centre_hz, stated_unit

_HIGHEST_HZ = 1e15


def in_hertz(axis: Field, listing: Listing, carrier_hz: float | None, notes: list[str]) -> Floats:
    """What is assumed is added to `notes`."""
    if axis.is_complex or axis.is_constant:
        raise InputError(f"{axis.label} is no swept frequency; see --columns", option="columns")
    size = _unit_hz(axis, listing, notes)
    hertz, low, high = axis.values * size, axis.known.min() * size, axis.known.max() * size
    is_relative = is_shift(axis.name) or low < 0
    if carrier_hz is not None and (is_relative or high < carrier_hz / 2):
        notes.append(f"The frequency is taken as a shift from the carrier, {carrier_hz:.10g} Hz.")
        hertz = hertz + carrier_hz
    elif is_relative:
        hertz = hertz + _centre_hz(axis, listing, notes)
    elif carrier_hz is not None:
        notes.append("The carrier is not used, since the frequencies are no shifts from it.")
    if np.nanmin(hertz) < 0:
        raise InputError(f"is too low: the shifts in {axis.label} go below zero", "carrier_hz")
    if np.nanmax(hertz) > _HIGHEST_HZ:
        raise InputError(f"{axis.label} goes beyond {_HIGHEST_HZ:g} Hz; check its unit")
    return np.where(hertz > 0, hertz, np.nan)


def _unit_hz(axis: Field, listing: Listing, notes: list[str]) -> float:
    if (size := hertz_of(axis.name, axis.unit)) is not None:
        if is_angular(axis.name, axis.unit):
            notes.append(f"The frequency in {axis.label} is angular, and is divided by 2π.")
        return size
    if axis.unit and axis.unit.lower() not in ("hertz", "1/s", "s^-1", "s-1", "cps", "a.u."):
        raise InputError(
            f"{axis.label} is in {axis.unit[:20]!r}, which is no unit of frequency; choose the "
            "frequency with --columns",
            option="columns",
        )
    unit = stated_unit(listing.comments, axis.known)
    size = hertz_of("", unit) if unit else None
    # A header may give its settings in GHz above numbers in hertz.
    if size is not None and size * np.abs(axis.known).max() < _HIGHEST_HZ / 1000:
        if size != 1:
            notes.append(f"The frequency is taken in {unit}, as a comment says.")
        return size
    notes.append(f"The frequency is taken from {axis.label}, in hertz.")
    return 1.0


def _centre_hz(axis: Field, listing: Listing, notes: list[str]) -> Floats | float:
    steady = [f for f in listing.fields if meaning_of(f) is Meaning.FREQUENCY and f.is_stepwise]
    steady = [f for f in steady if f.known.size and f.known.min() > 0]
    named = [f for f in steady if CENTRE.search(f.name) or "ref" in f.name.lower()]
    if named or len(steady) == 1:
        centre = (named or steady)[0]
        notes.append(f"The frequency is a shift, to which {centre.label} is added.")
        return centre.values * (hertz_of(centre.name, centre.unit) or 1.0)
    if (hertz := stated_centre_hz(listing.comments)) is not None:
        notes.append(f"The frequency is a shift, to which the header's {hertz:.10g} Hz is added.")
        return hertz
    raise InputError(
        f"{axis.label} is a shift from a frequency that the file does not state; give that with "
        "--carrier",
        option="carrier_hz",
    )
