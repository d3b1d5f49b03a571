"""Whether a phase difference is locked, judged from how it behaves.

Nearness in frequency is not enough: in a large array many free oscillators lie within the
window's resolution of each other. Nor is the order parameter used, which vanishes for antiphase
and splay states although they are locked.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Array, Bools, Floats, runs_of
from .random_walk import Spectrum
from .trace import Trace

LOCKED, UNDECIDED, RUNNING = range(3)

PARTS = 8
"""A trace is judged from its means over this many parts of the window."""

SLIP = 1.5 * math.pi
"""A phase difference that has moved this far has passed its unstable point."""

SMALL = 0.5
"""Radians over the window: the least that is surely a drift."""

PROOF = 4.3
"""The log odds that 0.5% of random walks reach. One more makes that e times as rare."""

_AT_REST = 0.014
"""Radians rms of slow motion that count as `PROOF`. Of walks that go 0.1 rad, 3% have so little."""
_AT_REST_ODDS = 4
"""What each factor e below that adds to the log odds."""
_FINE_STEPS = 0.0055
"""The rms of the next two octaves, which measure a walk's steps well. Of those, 1% have less."""
_FINE_AT_REST, _SMOOTH = 0.02, 6
"""A trace with such fine steps may have more slow motion, up to so many times its faster one. A
smoother trace may be flicker, whose steps are always fine."""
_FEW_CYCLES_ODDS = 4.0
"""Added for a short waveform. Empirical, and held by the parts of real pairs in test_files.py."""
_WHITE, _WALK = 5.6, 30.0
"""Over k components, the von Neumann ratio of 99.8% of white noise is above 2 − `_WHITE`/√k, and
that of 99.5% of random walks is below `_WALK`/k."""
_HIDDEN = 0.15
"""The rms of the slowest three components, in radians. Readout noise at 0 dB gives a fifth."""
_STILL, WOBBLE = 0.1, 0.25
"""Radians that pass for locked where nothing can walk that far: with a trend, and with none."""
_SLOW, _OVERLAP = 0.5, 0.85
"""A bounded wobble leaves less than `_SLOW` of its variance between the parts, or both halves of
the window cover `_OVERLAP` of its range."""
_NO_TREND = 0.7
"""R² of a line through the parts, above which no wobble is locked. A third of walks exceed it."""
_STEADY, _BRIEF_STEADY, _STEADY_AFTER_HALF_A_TURN = 0.97, 0.997, 0.8
"""The R² of a drift: 1.4%, 0.006% and 25% of random walks exceed these."""
_WIDEST_SWING = 7.0
"""Radians, a little over a turn. A wider swing passes every angle twice, as a free beat does."""
_DWELLING = 0.5
"""|⟨exp(iΔθ)⟩|. Slips rest at one angle in between, while a wide swing gives 0.4 at most."""
_ALIASED = 0.3
"""Of the variance, what a smoother mean leaves of an aliased swing. Of noise it leaves 2/3."""
SHIFT = math.pi / 2
"""The most that a knob can move a phase difference without ending the lock."""
_FOR_A_TRIM = 0.2
"""Radians. Trims answer a drift, which makes a locked phase difference wander. A free oscillator
would run off at each, so one that stays within so much for each trim is locked."""
_SETTLING = (1 / 32, 1 / 8, 1 / 4, 1 / 2)
"""Shares of the window to try as the time that the phases take to follow a knob."""
_LEAST_SETTLED = 0.25
_CLEAR_STEP = 6
"""A step at a move, over all the motion after it, that a random walk hardly ever makes."""


@dataclass(frozen=True)
class Locking:
    verdict: Array
    """LOCKED, UNDECIDED or RUNNING for each column."""
    odds: Floats
    """The log odds of those that are locked. Infinite where no walk could explain it."""


def classify_locking(difference: Trace) -> Locking:
    """A phase difference is locked if it is at rest, or comes back more than a random walk does.

    It is running if it slips, or drifts steadily. A walk that has not yet slipped is neither.
    """
    d = difference.phase
    moved, linear, slow = _over_parts(difference)
    extent = np.ptp(d if difference.ends is None else np.vstack([d, difference.ends]), axis=0)
    slipped = extent > SLIP
    steady = (linear > _STEADY_AFTER_HALF_A_TURN) & (moved > math.pi)
    if not _settling(difference, _SETTLING[-1]).any():
        steady |= (linear > (_BRIEF_STEADY if difference.brief else _STEADY)) & (moved > SMALL)

    level = linear < _NO_TREND
    evident = np.zeros(extent.size, bool)
    if difference.coupled:
        bounded = (slow < _SLOW) | (moved < SMALL) | _returns(d)
        evident |= (moved < _STILL) | level & (moved < WOBBLE if difference.brief else bounded)
    if difference.few_cycles:
        evident |= (level | (moved < _STILL)) & (np.ptp(d, axis=0) < WOBBLE)
    if difference.trims:
        allowed = min(_FOR_A_TRIM * (difference.trims + 1), SHIFT)
        evident |= (np.ptp(d, axis=0) < allowed) & ((linear < _STEADY) | (moved < SMALL))
    odds = np.where(evident & ~slipped, math.inf, -math.inf)
    if (open_ := np.flatnonzero(((linear < _STEADY) | (moved < _STILL)) & (odds < PROOF))).size:
        odds[open_] = _odds([difference.columns(open_)], 1.0)
        if difference.brief:
            odds[open_[moved[open_] > WOBBLE]] = -math.inf
        elif difference.few_cycles:
            odds[open_] += _FEW_CYCLES_ODDS * level[open_]
    if difference.smooth is not None and len(d) > 4 * PARTS:
        aliased = difference.smooth.var(axis=0) < _ALIASED * d[PARTS // 2 : -PARTS // 2].var(axis=0)
        if (open_ := np.flatnonzero(aliased & (odds < PROOF))).size:
            smooth = replace(difference, phase=difference.smooth, modes=len(d) / 2).columns(open_)
            odds[open_], steady[open_] = _odds([smooth], 1.0), False
    if difference.moves and (open_ := np.flatnonzero((extent < SHIFT) & (odds < PROOF))).size:
        odds[open_] = _odds_between_moves(difference.columns(open_))

    if (wide := np.flatnonzero(slipped & (extent < _WIDEST_SWING) & (odds > 2 * PROOF))).size:
        rests = np.median(np.abs(np.diff(d[:, wide], axis=0)), axis=0) < SMALL
        slipped[wide] = rests & (np.abs(np.exp(1j * d[:, wide]).mean(axis=0)) > _DWELLING)
    verdict = np.select([steady | slipped, odds >= PROOF], [RUNNING, LOCKED], UNDECIDED)
    return Locking(verdict, odds)


def is_level(difference: Trace) -> Bools:
    """Has it no trend to speak of?"""
    moved, linear, _ = _over_parts(difference)
    return np.asarray((linear < _NO_TREND) | (moved < _STILL))


def _over_parts(difference: Trace) -> tuple[Floats, Floats, Floats]:
    """How far the parts' means move, the R² of a line through them, and their share of variance."""
    d = difference.phase - difference.phase.mean(axis=0)
    cuts = np.arange(PARTS + 1) * len(d) // PARTS
    sizes = np.diff(cuts)
    parts = np.add.reduceat(d, cuts[:-1]) / sizes[:, None]
    parts -= parts.mean(axis=0)
    when = np.add.reduceat(difference.times.reshape(len(d), -1), cuts[:-1]) / sizes[:, None]
    when -= when.mean(axis=0)
    slow = (parts**2).mean(axis=0)
    linear = (when * parts).sum(axis=0) ** 2 / ((when**2).sum(axis=0) * PARTS * slow + 1e-300)
    moved = np.ptp(parts, axis=0) * PARTS / (PARTS - 1)
    return moved, linear, slow / ((d**2).mean(axis=0) + 1e-300)


def _returns(d: Floats) -> Bools:
    early, late = d[: len(d) // 2], d[len(d) // 2 :]
    shared = np.minimum(early.max(0), late.max(0)) - np.maximum(early.min(0), late.min(0))
    return np.asarray(shared > _OVERLAP * np.ptp(d, axis=0))


def _odds(stretches: list[Trace], share: float) -> Floats:
    """Each stretch may have a mean of its own. Together they are `share` of the window."""
    spectra = [Spectrum.of(each.phase, each.modes) for each in stretches]
    rows = sum(each.rows for each in spectra)

    def slowest(modes: float) -> Floats:
        """The rms of as many components as the window's slowest `modes` would be."""
        each = (s.power[: math.ceil(modes * share * s.rows / rows)].sum(axis=0) for s in spectra)
        return np.asarray(np.sqrt(sum(each) / rows))

    modes = sum(len(each.power) for each in spectra)
    steps, spread = np.sum([each.von_neumann() for each in spectra], axis=0)
    white = steps > max(2 - _WHITE / math.sqrt(modes), _WALK / modes) * spread
    slow = slowest(PARTS) / math.sqrt(share)
    faster = np.sqrt(np.maximum(slowest(4 * PARTS) ** 2 / share - slow**2, 0))
    fine = (faster < _FINE_STEPS) & (slow < _SMOOTH * faster)
    odds = PROOF + _AT_REST_ODDS * np.log(np.where(fine, _FINE_AT_REST, _AT_REST) / slow)
    odds[odds < PROOF] = -math.inf
    odds[white & (slowest(3) < _HIDDEN)] = math.inf
    if (open_ := np.flatnonzero(odds < 1.5 * PROOF)).size:
        found = np.array([each.log_odds(open_, stretches[0].noise[open_]) for each in spectra])
        # One stretch that is surely locked does not make up for another that is not.
        agreed = np.where(found.min(axis=0) < 0, found.min(axis=0), found.sum(axis=0))
        odds[open_] = np.maximum(odds[open_], agreed)
    return np.asarray(odds)


def _settling(trace: Trace, share: float) -> Bools:
    """The rows from each move of a knob until `share` of the window later."""
    since = np.arange(len(trace))[:, None] - np.array(trace.moves, int)
    return np.asarray(((since >= 0) & (since <= share * len(trace))).any(axis=1))


def _odds_between_moves(difference: Trace) -> Floats:
    """A knob takes a locked phase difference to a new constant, while a free one goes on."""
    d, m = difference.phase, len(difference)
    odds = np.full(d.shape[1], -math.inf)
    for settling in _SETTLING:
        moving = _settling(difference, settling)
        runs = [run for run in runs_of(~moving) if run.stop - run.start >= PARTS]
        if (share := sum(run.stop - run.start for run in runs) / m) < _LEAST_SETTLED:
            break
        odds = np.maximum(odds, _odds([difference.rows(r.start, r.stop) for r in runs], share))
        if len(spans := runs_of(moving)) == 1 and m - spans[0].stop >= _LEAST_SETTLED * m:
            step = np.abs(d[spans[0].stop] - d[spans[0].start])
            odds[np.ptp(d[spans[0].stop :], axis=0) < step / _CLEAR_STEP] = math.inf
    return odds


def leaving(phases: Floats, knob_moved: bool) -> Bools:
    """Which of a cluster's unwrapped `phases` [t, k] are moving away from the rest at the end.

    Means over the window hide a slip that has only begun. So the newest phase difference is held
    against the range that it kept at first, which also measures its noise. Several windows are
    given as [t, windows, k].
    """
    settled = 3 * len(phases) // 4
    ranked = np.argsort(phases[-1] - phases[:settled].mean(axis=0))
    typical = ranked[None, ..., (phases.shape[-1] - 1) // 2, None]
    difference = phases - np.take_along_axis(phases, typical, -1)
    low, high = difference[:settled].min(axis=0), difference[:settled].max(axis=0)
    beyond = np.maximum(difference[-1] - high, low - difference[-1])
    return np.asarray(beyond > np.maximum(high - low, 2 * SMALL if knob_moved else SMALL))


def slipped_turns(away: Floats) -> Floats:
    return np.asarray(np.sign(away) * np.floor((np.abs(away) - SLIP) / (2 * math.pi) + 1))


def count_slips(difference: Floats) -> Floats:
    """Turns gained plus turns lost by each column of an unwrapped phase difference [t, k]."""
    level, slips = difference[0].copy(), np.zeros(difference.shape[1])
    if (np.abs(difference - level) < SLIP).all():
        return slips
    for row in difference[1:]:
        turns = slipped_turns(row - level)
        level += 2 * math.pi * turns
        slips += np.abs(turns)
    return slips
