"""A second look at a record in which an oscillator starts late, stops early or rings down.

Each such oscillator is measured over its own part. The state of the whole record is unknown, and
that of the part in which all oscillate becomes an episode.
"""

import math
from dataclasses import replace

import numpy as np

from ..analysis import Snapshot, State
from ..analysis.leaks import FAINT as LEAK
from ..analysis.verdict import flag_reason, listed
from ..interfaces.data import Flag
from ..util.arrays import Bools
from .extent import Extent, Span, runs_down
from .part_notes import Measured, clause, decay_note, notes_of, rounded
from .silences import OTHER_LINE, extents_in
from .survey import Survey, Surveyor, grouped

_SAME_FREQUENCY, _NO_SLIPS = 0.05, 0.3
"""Radians gained over a decay that do not matter, and noise at its end that may fake a slip."""
_MOST_PULLING = 60
"""Radians, or ten turns. A ring-down's tail that differs by more from all of it is another line."""


def with_parts(first: Survey, record: Span, survey: Surveyor) -> Snapshot:
    """The `first` survey's snapshot, mended where an oscillator is silent for a part of it."""
    whole, extents = first.snapshot, extents_in(first, record, survey)
    n = len(whole.names)
    down = [
        i
        for i in map(int, np.flatnonzero(np.isfinite(whole.omega)))
        if i not in extents and runs_down(first.amplitude.curve(i).mean)
    ]
    extra = (decay_note(whole.names, down),) if down else ()
    measured = _measured(extents, record, survey) if extents else {}
    if failed := [i for i in extents if i not in measured and math.isfinite(whole.omega[i])]:
        whole = _without(whole, np.isin(np.arange(n), failed))
    if not measured:
        return replace(whole, notes=(*whole.notes, *extra))

    partial = np.isin(np.arange(n), list(measured))
    starts, ends = zip(*(extents[i].steady for i in measured), strict=True)
    common = rounded((max(starts), min(ends)), record)
    found = None if common is None else survey(range(n), common)
    together = found.snapshot if found is not None and _agrees(found, measured) else None
    # If the first pass left all of these out, what it says of the others stands.
    stands = np.isnan(whole.omega[partial]).all() and np.isfinite(whole.omega).sum() > 1
    result = (
        whole
        if stands
        else replace(
            together or Snapshot.unknown(whole.names, ""), cluster=np.full(n, np.nan), ratios=()
        )
    )
    omega, amplitude = whole.omega.copy(), whole.amplitude.copy()
    for i, each in measured.items():
        omega[i], amplitude[i] = 2 * math.pi * each.frequency_hz, each.amplitude
    reason = _silent(whole.names, partial)
    if stands or _fault(first, extents):
        reason = whole.reason
    changes: tuple[tuple[float, State], ...] = ()
    if common is not None and together is not None and n > 1:
        reason += f" Taken only {clause(common)}: {together.state.words.lower()}."
        reason += f" {together.reason}" * (together.reason not in reason)
        if not (first.flags & Flag.GAP).any():  # The window leaves a gap's time out.
            changes = _changes(together, common, record)
    notes = notes_of(whole.names, measured, common if together else None, not stands)
    others = whole.notes if together is None or stands else together.notes
    if partial.all():  # What was followed over the whole record no longer matters.
        others = tuple(note for note in others if together or note not in first.choices)
    if together is None or stands:
        others += tuple(note for each in measured.values() for note in each.choices)
    return replace(
        result,
        state=State.UNKNOWN,
        reason=reason,
        window=whole.window,
        z=whole.z,
        psi=whole.psi,
        omega=omega,
        amplitude=amplitude,
        steady_amplitudes=None,
        notes=tuple(dict.fromkeys([*others, *notes, *extra])),
        changes=changes,
    )


def _silent(names: tuple[str, ...], which: Bools) -> str:
    return f"No oscillation from {listed(names, which)} over part of the analysis window."


def _without(whole: Snapshot, failed: Bools) -> Snapshot:
    """Some have no figures over their own part, and those that span the silence are wrong."""
    return replace(
        Snapshot.unknown(whole.names, _silent(whole.names, failed)),
        window=whole.window,
        amplitude=whole.amplitude,
        omega=np.where(failed, np.nan, whole.omega),
        notes=whole.notes,
    )


def _agrees(common: Survey, measured: dict[int, Measured]) -> bool:
    """A part that all share may be so brief that other lines are followed in it, or none."""
    hertz = common.snapshot.frequency_hz[list(measured)]
    own_hz = np.array([each.frequency_hz for each in measured.values()])
    other = common.waveform is not None and (np.abs(hertz - own_hz) > OTHER_LINE * own_hz).any()
    return bool(np.isfinite(hertz).any() and not other)


def _measured(extents: dict[int, Extent], record: Span, survey: Surveyor) -> dict[int, Measured]:
    """A decay is measured alone if it has another frequency than what drove it."""
    steady = _figures(extents, {i: each.steady for i, each in extents.items()}, record, survey)
    decays = {i: each.decay for i, each in extents.items() if each.decay is not None}
    for i, free in _figures(extents, decays, record, survey).items():
        driven = steady.get(i)
        if driven is None:
            steady[i] = free
        elif _differs(free, driven):
            steady[i] = replace(free, driven_hz=driven.frequency_hz if extents[i].holds else None)
    return dict(sorted(steady.items()))


def _differs(free: Measured, driven: Measured) -> bool:
    (start_s, end_s), error = free.part, free.extent.error
    gained = 2 * math.pi * abs(free.frequency_hz - driven.frequency_hz) * (end_s - start_s)
    if not free.extent.holds and gained > _MOST_PULLING:
        return False
    return error < _NO_SLIPS and gained > _SAME_FREQUENCY + 3 * error


def _figures(
    extents: dict[int, Extent], parts: dict[int, Span], record: Span, survey: Surveyor
) -> dict[int, Measured]:
    found, groups = {}, grouped(parts, record)
    while groups:
        shared, channels = groups.pop()
        part = rounded(shared, record)
        if part is None or (result := survey(channels, part)) is None:
            continue
        snapshot = result.snapshot
        hertz, amplitude = snapshot.frequency_hz, snapshot.amplitude
        for k, i in enumerate(channels):
            if math.isfinite(hertz[k]):
                found[i] = Measured(
                    extents[i], part, float(hertz[k]), float(amplitude[k]), result.choices
                )
            elif len(channels) > 1 and not amplitude[k] < LEAK * np.nanmax(amplitude, initial=0):
                groups.append((parts[i], [i]))  # Two that decay alike pass for copies.
    return found


def _fault(first: Survey, extents: dict[int, Extent]) -> bool:
    """Is there a better reason than silence? Before a start or after a decay, none is stale."""
    flags = first.flags.copy()
    for i, extent in extents.items():
        if extent.decay is not None or math.isinf(extent.seen[1]):
            flags[i] &= ~np.uint8(Flag.STALE)
    return flag_reason(first.snapshot.names, flags) is not None


def _changes(part: Snapshot, span: Span, record: Span) -> tuple[tuple[float, State], ...]:
    start_s = max(span[0] - record[0], 0.0)
    starts = [(0.0, State.UNKNOWN)] * (start_s > 0)
    starts += [(start_s + each.start_s, each.state) for each in part.episodes]
    starts += [(span[1] - record[0], State.UNKNOWN)] * math.isfinite(span[1])
    changes = [b for a, b in zip([None, *starts], starts, strict=False) if not a or a[1] != b[1]]
    return tuple(changes) if len(changes) > 1 else ()
