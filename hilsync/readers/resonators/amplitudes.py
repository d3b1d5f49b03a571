"""A sweep's response from its columns, as a peak amplitude with or without a phase."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, one_of
from ...util.arrays import Array, Floats
from ..headings import words
from ..options import FileOptions
from ..pairs import unit_ratio
from ..phases import PHASE_UNITS, is_angle_unit, radians
from .axis import meaning_of
from .listing import Field
from .meanings import Meaning, heading, in_decibels, is_power
from .polar import Reading, from_decibels, may_be_decibels, phase_unit, read_pair

_BELOW_ZERO = 0.2
"""Of its largest. Only noise, or an offset that was taken away, puts an amplitude below zero."""
_PARTNERS = {Meaning.Y: Meaning.X, Meaning.PHASE: Meaning.AMPLITUDE}


@dataclass(frozen=True, eq=False)
class Signal:
    fields: tuple[Field, ...]
    values: Array
    unit: str
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """What its columns' names have in common."""
        first, *others = (field.name for field in self.fields)
        shared = set(words(first)).intersection(*map(words, others))
        pieces = re.findall(r"[^\s_:()]+", first)
        kept = [piece for piece in pieces if set(words(piece)) <= shared]
        return " ".join(kept or [word for word in words(first) if word in shared])


def signals_of(axis: Field, fields: list[Field], options: FileOptions) -> list[Signal]:
    """By their headings, and where those say nothing, by the data. Any other field is left."""
    found = [to_peak(Signal((f,), f.values, f.unit)) for f in fields if f.is_complex]
    real = [f for f in fields if not f.is_complex]
    for first, second in _headed_pairs(real):
        signal = pair_of(axis, first, second, options)
        if meaning_of(second) is Meaning.Y or not any(_same_size(signal, s) for s in found):
            found.append(signal)
    if found:
        return found
    sizes = [f for f in real if meaning_of(f) is Meaning.AMPLITUDE and f.name.lower() != "a"]
    if sizes:
        return [size_of(each) for each in sizes]
    real = [f for f in real if meaning_of(f) is not Meaning.PHASE]
    is_told = options.kind or options.phase_unit
    while real:
        first = real.pop(0)
        if any(_same_size(Signal((), first.values, ""), s) for s in found if len(s.fields) > 1):
            del real[:1]  # R and θ, after X and Y.
        elif real and (is_told or read_pair(axis.values.real, first.values, real[0].values)):
            found.append(pair_of(axis, first, real.pop(0), options))
        elif not any(len(each.fields) > 1 for each in found):
            found.append(size_of(first))
    return found


def pair_of(axis: Field, first: Field, second: Field, options: FileOptions) -> Signal:
    if first.is_complex or second.is_complex:
        raise InputError("names a complex column and another; give F and that one", "columns")
    meanings = meaning_of(first), meaning_of(second)
    if meanings in ((Meaning.Y, Meaning.X), (Meaning.PHASE, Meaning.AMPLITUDE)):
        first, second, meanings = second, first, meanings[::-1]
    both = f"Columns {first.number} and {second.number}"
    if options.phase_unit or meanings[1] is Meaning.PHASE:
        return _polar(axis, first, second, options.phase_unit)
    notes: tuple[str, ...] = ()
    if meanings != (Meaning.X, Meaning.Y) and options.kind != "iq":
        reading = read_pair(axis.values.real, first.values, second.values) or Reading()
        if reading.radians is None and in_decibels(first.name, first.unit):
            return _polar(axis, first, second, None)
        notes = (f"{both} are taken as {reading}, by their curve; see --kind, --phase-unit.",)
        if reading.radians is not None:
            size = second if reading.swapped else first
            values = reading.combined(first.values, second.values)
            unit = linear_unit(size.unit) if reading.decibels else size.unit
            return to_peak(
                Signal((size, first if reading.swapped else second), values, unit, notes)
            )
    values = first.values + 1j * second.values * (unit_ratio(first.unit, second.unit) or 1.0)
    return to_peak(Signal((first, second), values, first.unit, notes))


def size_of(field: Field) -> Signal:
    """An amplitude with no phase."""
    if field.is_complex:
        return to_peak(Signal((field,), field.values, field.unit))
    known, label = field.known, field.label
    if not known.size:
        raise InputError(f"{label} is empty", option="columns")
    if meaning_of(field) is Meaning.PHASE:
        raise InputError(f"{label} is a phase; the fit needs the amplitude too", option="columns")
    values, unit = field.values, field.unit
    notes: tuple[str, ...] = ()
    is_signed = known.min() < -_BELOW_ZERO * known.max()
    is_part = meaning_of(field) in (Meaning.X, Meaning.Y) and field.name != "y"
    if in_decibels(field.name, unit):
        values, unit = from_decibels(values), linear_unit(unit)
    elif is_signed and not is_part and unit in ("", "a.u.") and may_be_decibels(known):
        values, notes = from_decibels(values), (f"The level in {label} is taken as dB.",)
    elif is_signed:
        raise InputError(
            f"{label} goes well below zero, so it is no amplitude; give X and Y together, or head "
            "it as dB",
            option="columns",
        )
    elif is_power(field.name, unit):
        values, unit = np.sqrt(np.maximum(values, 0)), root_unit(unit)
        notes = (f"The amplitude is the square root of the power in {label}.",)
    elif meaning_of(field) is not Meaning.AMPLITUDE:
        notes = (
            f"The signal in {label} is read as it stands, and not converted from a power or dB.",
        )
    return to_peak(Signal((field,), values, unit, notes))


def to_peak(signal: Signal) -> Signal:
    factor, unit, notes = peak_factor(signal.fields[0].name, signal.unit)
    return replace(signal, values=signal.values * factor, unit=unit, notes=signal.notes + notes)


def peak_factor(name: str, unit: str) -> tuple[float, str, tuple[str, ...]]:
    """What makes a peak amplitude of a column with this heading, its unit then, and a note."""
    bare = re.sub(r"(?i)[\s_,-]*\(?(rms|pp|p-p|pk-pk|pk|peak)\)?$", "", unit)
    if re.search(r"(?i)rms(?![a-z])", f"{name} {unit}"):
        return (
            math.sqrt(2),
            bare,
            ("The amplitude is RMS, and is multiplied by √2 to give the peak.",),
        )
    if re.search(r"(?i)(pp|p-p|pk-pk)$", unit):
        return 0.5, bare, ("The amplitude is peak to peak, and is halved.",)
    return 1.0, bare, ()


def drive_of(field: Field, notes: list[str]) -> Floats:
    """In proportion to the force."""
    values: Floats = field.values.real
    known = field.known
    source = field.label if field.number else "the comment above each block"
    if in_decibels(field.name, field.unit) or (known.size and known.min() < 0 and not field.unit):
        notes.append(f"The drive is taken from {source}, as a level in dB.")
        return from_decibels(values)
    if is_power(field.name, field.unit):
        notes.append(f"The drive is taken as the square root of the power in {source}.")
        return np.sqrt(np.abs(values))
    if meaning_of(field) is not Meaning.DRIVE or not field.number:
        notes.append(f"The drive is taken from {source}.")
    return np.abs(values)


def _polar(axis: Field, first: Field, second: Field, angle_unit: str | None) -> Signal:
    size, notes = size_of(first), tuple[str, ...]()
    if angle_unit is not None:
        factor = PHASE_UNITS[one_of("phase_unit", angle_unit, PHASE_UNITS)]
    elif is_angle_unit(second.unit):
        (factor,) = radians([(second.name, second.unit)], [second.values], None, [], True)
    else:
        factor = phase_unit(axis.values.real, size.values, second.values)
        word = "radians" if factor == 1 else "degrees"
        notes = (f"The phase is taken in {word}; --phase-unit says otherwise.",)
    values = size.values * np.exp(1j * factor * second.values)
    return Signal((first, second), values, size.unit, size.notes + notes)


def _headed_pairs(fields: list[Field]) -> list[tuple[Field, Field]]:
    """X and Y first. Partners share a stem, or else are the nearest."""
    headings = {f: heading(f.name, f.unit) for f in fields}
    pairs, free = [], list(fields)
    for meaning, wanted in _PARTNERS.items():
        for second in [f for f in fields if headings[f].meaning is meaning]:
            firsts = [f for f in free if headings[f].meaning is wanted]
            if not firsts and meaning is Meaning.PHASE:
                firsts = [f for f in free if headings[f].meaning is Meaning.NONE]
            if firsts:
                stem, at = headings[second].stem, second.number
                first = min(
                    firsts,
                    key=lambda f: (headings[f].stem != stem, f.number > at, abs(f.number - at)),
                )
                pairs.append((first, second))
                free.remove(first)
    return pairs


def _same_size(one: Signal, other: Signal) -> bool:
    """Up to a factor, and to the rounding of the file's numbers."""
    a, b = np.abs(one.values), np.abs(other.values)
    both = np.isfinite(a) & np.isfinite(b)
    if not both.any() or not (a[both].max() > 0 < b[both].max()):
        return False
    return bool(np.allclose(a[both] / a[both].max(), b[both] / b[both].max(), 0, 0.01))


def linear_unit(unit: str) -> str:
    return {"dbv": "V", "dbvrms": "Vrms", "dbvpk": "V", "dbm": "√mW"}.get(unit.lower(), "")


def root_unit(unit: str) -> str:
    squared = re.fullmatch(r"([pnuµμm]?[VAm])(?:\^?2|²|\*\*2)(/Hz)?", unit)
    if squared:
        return squared[1] + "/√Hz" * bool(squared[2])
    return unit and (f"√({unit})" if "/" in unit else f"√{unit}")
