"""The pass over a run's amplitudes that a report's numbers come from."""

import numpy as np

from ..analysis import Snapshot
from ..analysis.clusters import FEW
from ..analysis.measured import Meter
from ..recording.batches import batches
from ..recording.feeding import Whole, overlap_for
from ..recording.slice import RunSlice
from .bins import Bins
from .looks import Looker
from .phases import Phases, stride_of
from .states import States

_REFERENCES_A_STRIDE = 8
"""Counting slips against so many for each sample of a stride costs less than a second reading."""


def survey(part: RunSlice, bins: Bins) -> tuple[States, Phases, Snapshot]:
    """The last is the verdict with all of the part as one window."""
    states = States(part, bins)
    if not part.names:
        return states, Phases(part.run.setup, bins, np.zeros(1, np.int64)), states.last
    moves = part.run.moves(_lead_in_s(part), part.last_s)
    looker = Looker(part, bins, states, moves)
    setup, own_moves = part.run.setup, moves.from_s(part.first_s - part.run.setup.lead_s)
    whole = Whole(setup, part.last_s - part.first_s, own_moves, part.run.model_at(part.last_s))
    phases = (_records if part.is_records else _stream)(part, bins, states, looker, whole)
    states.finish(looker.snapshot)
    return states, phases, whole.snapshot() if phases.samples else states.last


def _lead_in_s(part: RunSlice) -> float:
    """The window before the part goes in too, as it had in the live run."""
    return max(0, part.first_s - part.run.setup.lead_s)


def _records(part: RunSlice, bins: Bins, states: States, looker: Looker, whole: Whole) -> Phases:
    for frame in part.run.frames(_lead_in_s(part), part.last_s):
        times_s, flags = np.array([frame.first_s]), np.array([frame.flags])
        states.note_faults(times_s, times_s, np.array([frame.after_gap]), flags)
        looker.push_record(frame)
    for frame in part.run.frames(part.first_s, part.last_s):
        whole.push_frame(frame)
    phases = Phases(part.run.setup, bins, np.array([states.reference]))
    for data in part.pieces():
        phases.push_records(data, states.countable)
    return phases


def _stream(part: RunSlice, bins: Bins, states: States, looker: Looker, whole: Whole) -> Phases:
    """Only the end tells which oscillator slips are best counted against, so all are tried."""
    run, setup, n = part.run, part.run.setup, len(part.names)
    meter, overlap = Meter(setup), overlap_for(setup, looker.span)
    at_once = n <= min(FEW, _REFERENCES_A_STRIDE * stride_of(setup))
    phases = Phases(setup, bins, np.arange(n if at_once else 1))
    # Each sample goes to one side of the part's start, although a reading has some slack.
    before_s = part.first_s - 2 * run.slack_s
    for start_s, end_s in ((_lead_in_s(part), before_s), (part.first_s, part.last_s)):
        for batch in batches(run, start_s, end_s, overlap) if start_s <= end_s else ():
            measured = meter.measure(batch.z)
            states.note_faults(batch.first_s, batch.last_s, batch.after_gap, batch.flags)
            looker.push(batch, measured)
            if end_s > before_s:
                whole.push(batch, measured)
                phases.push(batch, measured)
    if states.reference and not at_once:
        phases = Phases(setup, bins, np.array([states.reference]))
        for batch in batches(run, part.first_s, part.last_s, overlap):
            phases.push(batch, meter.measure(batch.z))
    phases.reference = states.reference
    return phases
