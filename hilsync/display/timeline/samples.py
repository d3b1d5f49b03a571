"""A timeline's rows straight from a run's amplitudes, where its history is too coarse."""

from dataclasses import replace

import numpy as np

from ...history.extremes import NO_ROWS, Extremes
from ...history.reducer import Layout, Reducer
from ...recording.bulk import long_frames
from ...recording.run import Run
from ...util.arrays import Floats
from .data import Span

_PIECE = 2**14
_RECORDS_MARGIN_S = 10.0


def from_samples(run: Run, span_s: Span, width_s: float, held: Floats | None = None) -> Extremes:
    """`held` are the phase differences at the start, if these rows are to continue others."""
    layout, interval_s = Layout.of(run.setup), run.setup.interval_s
    every_sample = interval_s is not None and width_s < layout.step_s
    # So that the first frequency has its whole segment, and curves run to the edges.
    margin_s = 2 * layout.step_s if interval_s else _RECORDS_MARGIN_S
    start_s = span_s[0] - margin_s * (held is None)
    reducer, parts, lead = Reducer(run.setup, every_sample, held), [], NO_ROWS
    for frame, _ in long_frames(run, start_s, span_s[1] + margin_s):
        for at in range(0, len(frame.z), _PIECE):
            first_s, gap = frame.first_s + at * (interval_s or 0), frame.after_gap and not at
            piece = replace(frame, z=frame.z[at : at + _PIECE], first_s=first_s, after_gap=gap)
            rows = reducer.push([piece])
            if every_sample:
                both = Extremes.joined([lead, rows])
                rows, lead = _averaged(both, layout)[len(lead) :], both[-layout.segment :]
            parts.append(rows.merged(width_s))
    return Extremes.joined([*parts, reducer.flush()]).merged(width_s)


def _averaged(rows: Extremes, layout: Layout) -> Extremes:
    """Rows of single samples, with each frequency over the segment that ends there."""
    rows, size = Extremes(rows.table.copy()), layout.segment
    hertz = rows.last[:, layout.frequency]
    known = np.isfinite(hertz)
    centre = np.where(known, hertz, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    sums = np.cumsum([np.where(known, hertz - centre, 0), known], axis=1)
    sums[:, size:] = sums[:, size:] - sums[:, :-size]
    mean = centre + sums[0] / np.where(known & (sums[1] >= size / 2), sums[1], np.nan)
    for part in (rows.low, rows.high, rows.last):
        part[:, layout.frequency] = mean
    return rows
