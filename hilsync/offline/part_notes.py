"""What the user is told where figures come from a part of the record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.verdict import listed
from ..util.units import with_prefix
from .extent import Extent, Span

_STEPS = 30
"""A part's ends are rounded to a power of ten, of which it holds at least so many."""
_MOST_NOTES = 8
_FOR_Q = " `hilsync resonator` gives its Q."
_ROUGH = 0.1
"""Radians of error at the end of a decay, from which the frequency's error is given."""


@dataclass(frozen=True)
class Measured:
    """One oscillator's figures, and the part that they are from."""

    extent: Extent
    part: Span
    frequency_hz: float
    amplitude: float
    choices: tuple[str, ...]
    """The notes on which line was followed there."""
    driven_hz: float | None = None
    """The frequency before a decay, if that was another."""


def rounded(part: Span, record: Span) -> Span | None:
    """Inwards, to the very numbers that a note prints. None if nothing is left."""
    if (length_s := min(part[1], record[1]) - max(part[0], record[0])) <= 0:
        return None
    digits = _digits(length_s)
    start, end = np.ceil(part[0] * 10.0**digits), np.floor(part[1] * 10.0**digits)
    return round(float(start) / 10.0**digits, digits), round(float(end) / 10.0**digits, digits)


def clause(part: Span) -> str:
    start_s, end_s = part
    if math.isinf(start_s):
        return f"up to {end_s:.12g} s"
    return f"from {start_s:.12g} s " + ("on" if math.isinf(end_s) else f"to {end_s:.12g} s")


def notes_of(
    names: tuple[str, ...], measured: dict[int, Measured], common: Span | None, taken: bool
) -> list[str]:
    """`common` is where all oscillate. With `taken`, the phases and the order come from there."""
    alike: dict[tuple[object, ...], list[int]] = {}
    for i, each in measured.items():
        extent = each.extent
        shape = *map(math.isinf, extent.seen), extent.decay is None, extent.holds, extent.bursts
        alike.setdefault((each.part, shape, each.driven_hz), []).append(i)
    groups = list(alike.values())
    notes = [_note(names, group, measured) for group in groups[:_MOST_NOTES]]
    if rest := [i for group in groups[_MOST_NOTES:] for i in group]:
        notes.append(f"{_who(names, rest)} are likewise measured only where each oscillates.")
    if common is None:
        options = _options(measured[groups[0][0]].part)
        return [*notes, f"No part suits them all; {options} takes the first one's."]
    if len(names) == 1:
        alone = f"{notes[0][:-1]}; {_options(measured[0].part)} takes that part alone."
        return [alone + _FOR_Q * (measured[0].extent.decay is not None)]
    figures = f"Phases, slips and order are measured {clause(common)}. " * taken
    return [*notes, f"{figures}To judge locking while all oscillate, give {_options(common)}"]


def decay_note(names: tuple[str, ...], channels: Sequence[int]) -> str:
    return (
        f"{_who(names, channels)}: the amplitude decays, as in a ring-down. Frequency and "
        f"amplitude are means over the whole analysis window.{_FOR_Q * (len(names) == 1)}"
    )


def _note(names: tuple[str, ...], channels: list[int], everyone: dict[int, Measured]) -> str:
    measured, extents = everyone[channels[0]], [everyone[i].extent for i in channels]
    extent, s = measured.extent, "s" * (len(channels) == 1)
    (start_s, end_s), events = extent.seen, []
    length_s = min(t for t in (end_s - start_s, start_s, end_s) if t > 0)

    def about(times_s: list[float]) -> str:
        ends = (f"{round(end(times_s), _digits(length_s)):.12g}" for end in (min, max))
        return f"about {' to '.join(dict.fromkeys(ends))} s"

    rises, falls = (about([each.seen[end] for each in extents]) for end in (0, 1))
    if math.isfinite(start_s):
        events.append(f"start{s} late, at {rises}")
    if extent.decay is not None:
        since = f" from {about([e.decay[0] for e in extents if e.decay])}" * extent.holds
        events.append(f"decay{s}{since}, as in a ring-down")
        events += [f"fade{s} out at {falls}"] if math.isfinite(end_s) else []
    elif math.isfinite(end_s):
        events.append(f"stop{s} early, at {falls}")
    story = ", and ".join(filter(None, [", ".join(events[:-1]), events[-1]]))
    note = f"{_who(names, channels)} {story}"
    note += f", in the longest of {extent.bursts} bursts" * (extent.bursts > 1)
    if measured.driven_hz is not None:
        note += f". Before the decay it is at {measured.driven_hz:.8g} Hz"
    whose = "Its mean frequency and amplitude" if s else "Their mean frequencies and amplitudes"
    note += f". {whose} are measured {clause(measured.part)}"
    error = max(each.error for each in extents)
    if error > _ROUGH and extent.decay and (measured.driven_hz is not None or not extent.holds):
        error_hz = error / (2 * math.pi * (extent.decay[1] - extent.decay[0]))
        note += (
            f", where noise or an offset may move the frequency by {with_prefix(error_hz, 'Hz', 1)}"
        )
    return f"{note}."


def _who(names: tuple[str, ...], channels: Sequence[int]) -> str:
    return "O" + listed(names, np.isin(np.arange(len(names)), channels))[1:]


def _options(part: Span) -> str:
    ends = zip(("--from", "--to"), part, strict=True)
    return " ".join(f"{option} {time_s:.12g}" for option, time_s in ends if math.isfinite(time_s))


def _digits(length_s: float) -> int:
    return -math.floor(math.log10(length_s / _STEPS))
