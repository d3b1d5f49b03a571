"""Which columns make each oscillator's channel, and what kind of signal they are."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..errors import InputError
from ..interfaces.data import Kind
from ..util.arrays import Array
from .columns import Column, File, Role
from .formats import naming
from .headings import components
from .options import FileOptions
from .pairs import Pair, find_pairs, is_plain_xy, unit_ratio, why_waveforms, without_settings
from .phases import is_angle_unit, is_phase, radians

_DECIBELS = re.compile(r"dB[a-z]*", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    columns: tuple[Column, ...]
    """One, or X and Y, or R and θ."""
    polar: bool = False
    factor: float = 1.0
    """Turns the last column into radians, or into the unit of the first."""
    stem: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        """Of the combined values, or "" if the file does not say."""
        unit = self.columns[0].unit
        if _DECIBELS.fullmatch(unit):
            return "V" if self.polar and unit.lower() == "dbv" else ""
        return "" if components("", unit) else unit  # The "X" of "A (X)" is no unit.

    def combined(self, parts: list[Array]) -> Array:
        """From its columns' values, the last of them times `factor`."""
        if len(parts) == 1:
            return parts[0]
        first, second = (part.real for part in parts)
        if not self.polar:
            return np.asarray(first + 1j * second)
        if _DECIBELS.fullmatch(self.columns[0].unit):
            first = 10 ** (np.minimum(first, 600) / 20)
        return np.asarray(first * np.exp(1j * second))


def choose_channels(
    files: dict[File, list[Column]], options: FileOptions
) -> tuple[Kind, list[Channel]]:
    """From the columns of each file that may be signals."""
    first, everything = next(iter(files)), [c for columns in files.values() for c in columns]
    pairs = find_pairs(everything) if options.kind in (None, "iq") else []
    pairs = pairs if options.kind else without_settings(pairs, everything)
    if options.kind is None and (why := why_waveforms(pairs, everything)):
        both = f"{pairs[0].first.name} and {pairs[0].second.name}"
        first.notes.append(f"{both} are taken as waveforms, since {why}; --kind iq pairs them.")
        pairs = []
    if options.kind is None and any(map(is_plain_xy, pairs)):
        first.notes.append("x and y are taken as one complex amplitude; see --kind waveform.")
    kinds: list[Kind] = []
    channels: list[Channel] = []
    for file, columns in files.items():
        with naming(file.path):
            kind, found = _of_file(file, columns, pairs, options)
            if kinds and kind != kinds[0]:
                raise InputError(f"holds another kind of signal than {first.path}")
        kinds.append(kind)
        channels += _in_radians(file, found, kind, options.phase_unit)
    if options.phase_unit and kinds[0] != "phase" and not any(each.polar for each in channels):
        raise InputError("applies only with --kind phase, or to columns of R and θ", "phase_unit")
    return kinds[0], channels


def _of_file(
    file: File, columns: list[Column], everywhere: list[Pair], options: FileOptions
) -> tuple[Kind, list[Channel]]:
    kind, pairs = options.kind, _within(file, everywhere)
    if any(column.is_complex for column in columns):
        if kind not in (None, "iq"):
            raise InputError(f"is {kind}, but complex numbers are I/Q; leave it out", "kind")
        if not options.columns:
            columns = _only(
                columns, [c for c in columns if c.is_complex], "real, beside complex ones"
            )
        return "iq", _single(columns, "complex", "its cells are complex numbers", "--columns")
    phases = [column for column in columns if is_phase(column.name, column.unit)]
    phasemeter = bool(phases) and all(set_frequency(column) for column in phases)
    if phases and (kind == "phase" or (kind is None and (phasemeter or phases == columns))):
        if not options.columns:
            references = {each.number for each in map(set_frequency, phases) if each}
            others = [column for column in columns if column.number not in references]
            columns = _only(others, phases, "not headed as a phase")
        return "phase", _single(columns, "phase", "headed as a phase", "--kind")
    if phasemeter and not options.columns:
        raise InputError("this is a phasemeter's file; give phase, or choose --columns", "kind")
    paired = {column for pair in pairs for column in (pair.first, pair.second)}
    if pairs and (not options.columns or paired >= set(columns)) and not _insists(pairs, options):
        return "iq", _by_name(columns, everywhere, options)
    if kind == "iq":
        return "iq", _by_position(columns, pairs, options.phase_unit is not None)
    if pairs:
        file.notes.append("Some of the chosen columns are headed as X and Y, but not all are.")
    why = f"--kind {kind}" if kind else "real numbers, and no heading says otherwise"
    chosen: Literal["phase", "waveform"] = "phase" if kind == "phase" else "waveform"
    return chosen, _single(columns, chosen, why, "--kind")


def set_frequency(phase: Column) -> Column | None:
    """The column with the frequency that a phasemeter counts this phase against."""
    table, wanted = phase.series.table, phase.name.lower().replace("phase", "set frequency")
    for c, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        if "set frequency" in wanted and name.lower() == wanted and unit == "Hz":
            return Column(phase.file, phase.series, c)
    return None


def _only(columns: list[Column], kept: list[Column], why: str) -> list[Column]:
    columns[0].file.leave_out(sorted(column.number for column in set(columns) - set(kept)), why)
    return kept


def _single(columns: list[Column], role: Role, why: str, overrule: str) -> list[Channel]:
    for column in columns:
        column.decide(role, why, overrule)
    return [Channel((column,)) for column in columns]


def _insists(pairs: list[Pair], options: FileOptions) -> bool:
    """Has the user put the columns in an order of their own? The file's order says nothing."""
    reordered = options.columns and list(options.columns) != sorted(options.columns)
    return bool(options.kind and reordered and not any(pair.is_polar for pair in pairs))


def _within(file: File, pairs: list[Pair]) -> list[Pair]:
    return [pair for pair in pairs if file in (pair.first.file, pair.second.file)]


def _source(pair: Pair) -> tuple[tuple[str, ...], str | File]:
    """The demodulator, whose signals LabOne may save to a file each."""
    return pair.stem, pair.first.series.table.label or pair.first.file


def _by_name(columns: list[Column], everywhere: list[Pair], options: FileOptions) -> list[Channel]:
    """A lock-in may give R and θ as well as X and Y. They are one oscillator."""
    file = columns[0].file
    pairs = _within(file, everywhere)
    cartesian = {_source(pair) for pair in everywhere if not pair.is_polar}
    spare = [pair for pair in pairs if pair.is_polar and _source(pair) in cartesian]
    if not options.columns:
        numbers = [c.number for pair in spare for c in (pair.first, pair.second) if c.file is file]
        file.leave_out(sorted(numbers), "the same signal as X and Y")
        pairs = [pair for pair in pairs if pair not in spare]
    order = {column: i for i, column in enumerate(columns)}
    channels = []
    for pair in sorted((p for p in pairs if p.first.file is file), key=lambda p: order[p.first]):
        factor = unit_ratio(pair.first.unit, pair.second.unit) or 1.0
        channels.append(Channel((pair.first, pair.second), pair.is_polar, factor, pair.stem))
        roles: tuple[Role, Role] = ("R", "θ") if pair.is_polar else ("X", "Y")
        for role, own, other in zip(
            roles, channels[-1].columns, channels[-1].columns[::-1], strict=True
        ):
            own.decide(role, f"by its heading, the partner of {other.name!r}", "--kind waveform")
    return channels


def _by_position(columns: list[Column], pairs: list[Pair], polar: bool) -> list[Channel]:
    file = columns[0].file
    if len(columns) % 2:
        raise InputError(f"I/Q needs X, Y pairs, but there are {len(columns)} signals", "columns")
    placed = list(zip(columns[0::2], columns[1::2], strict=True))
    if any((pair.first, pair.second) not in placed for pair in pairs):
        file.notes.append("X and Y are paired in the order of --columns, against their headings.")
    channels = [Channel(each, polar or is_angle_unit(each[1].unit)) for each in placed]
    for channel, (x, y) in zip(channels, placed, strict=True):
        x.decide("R" if channel.polar else "X", f"--kind iq, before column {y.number}", "--columns")
        y.decide("θ" if channel.polar else "Y", f"--kind iq, after column {x.number}", "--columns")
    return channels


def _in_radians(file: File, found: list[Channel], kind: Kind, unit: str | None) -> list[Channel]:
    angles = [each.columns[-1] for each in found if kind == "phase" or each.polar]
    headings, heads = [(c.name, c.unit) for c in angles], [c.head for c in angles]
    sizes = dict(zip(angles, radians(headings, heads, unit, file.notes, kind == "iq"), strict=True))
    return [replace(each, factor=sizes.get(each.columns[-1], each.factor)) for each in found]
