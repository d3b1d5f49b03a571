"""The test of a fit: does the model describe the record, and how far may it be off if nearly so?"""

from dataclasses import dataclass

import numpy as np

from ..util.arrays import Floats
from .distortion import Distortion, blur, leak, with_distortions
from .fit import Fit, Problem
from .jackknife import Trial, interval
from .parameters import ALPHA, BETA, LIMITING, RATE, K, Part
from .residuals import SIMPLER, Cause, structure_of
from .selection import FALSE_ALARM, Selection

TOLERANCE = 0.04
"""A fault of the readout that moves α, β or the rate by less only widens their intervals."""
_OF_EACH = 2.0
"""One oscillator or edge may move this many times as far."""
_UNLIKE = 2.5
"""And so may all, if the fault explains less than half of what the model misses. The terms of
order 1/Q that the amplitude equation drops look partly like one: in examples/circuit, at Q = 40,
like a leak that moves α by 4%."""
_MOST_STRUCTURE, _MOST_OF_ONE = 0.05, 0.1
"""Of the motion, what the model may leave that is not noise: in all, and in one oscillator."""
_POSSIBLE = 0.02
"""What noise would give less often than this is not proven, but the intervals allow for it."""


@dataclass(frozen=True)
class Suspect:
    """A fault of the readout, fitted beside the model."""

    cause: Cause
    size: float
    """A leak's share, or the square of a filter's width in samples."""
    size_error: float
    shift: Floats
    """Of the parameters, once it is allowed for."""
    shift_error: Floats
    test: Trial


@dataclass(frozen=True)
class Diagnosis:
    fits: bool
    cause: Cause
    """What the residuals look most like, even where they are too small to matter."""
    where: list[int]
    """The oscillators that it misses most, if that is only some."""
    structure: float
    """The share of the motion that the model misses beyond noise."""
    size: float | None
    """As in `Suspect`, if the cause is one and explains most of the residuals."""
    suspects: dict[Cause, Suspect]
    doubt: Floats
    """[directions, parameters]: how far the result would move if what is possible were true."""
    ambiguous: Cause | None = None
    """This fault would explain the record as well as unequal oscillators or edges do."""


def relative(problem: Problem, x: Floats, change: Floats) -> float:
    """The largest change of the rate, α, β or K, as a share."""
    coupling = problem.parameters.strongest_coupling(x)
    sizes = 1.0, max(abs(x[ALPHA]), 0.5), coupling, coupling
    return float(np.abs(change[[RATE, ALPHA, BETA, K]] / sizes).max())


def diagnose(problem: Problem, selection: Selection) -> Diagnosis:
    fit, x = selection.fit, selection.fit.x
    faults = _faults(problem, x)
    suspects = {cause: _suspect(problem, fit, cause, each) for cause, each in faults.items()}
    alone = {cause: _in_place(problem, selection, cause, each) for cause, each in faults.items()}
    whole, nodes = structure_of(problem, fit)

    doubt = [each.shift for each in suspects.values() if each.test.chance < _POSSIBLE]
    doubt += [e.x - x for e in selection.alternatives.values() if e.test.chance < _POSSIBLE]
    doubt += _other_gain_laws(selection)
    proven, ambiguous = False, None
    for cause, (instead, suffices) in alone.items():
        chance = suspects[cause].test.chance
        unlike = suspects[cause].test.gain < whole.squares / 2
        size = _largest(problem, x, suspects[cause].shift) / (_UNLIKE if unlike else 1)
        proven |= chance < FALSE_ALARM and size > TOLERANCE
        if (
            suffices
            and relative(problem, x, shift := selection.tied.x + instead.shift - x) > TOLERANCE
        ):
            proven, ambiguous = proven or chance < _POSSIBLE, cause
            doubt.append(shift)

    significant = whole.chance < FALSE_ALARM
    bad = [
        n
        for n, own in enumerate(nodes)
        if own.chance < FALSE_ALARM / len(nodes) and own.share > _MOST_OF_ONE
    ]
    share = whole.share if significant else max((nodes[n].share for n in bad), default=0.0)
    gains = {cause: instead.test.gain for cause, (instead, _) in alone.items()}
    simple = gains.get(Cause.FILTER, 0.0) > SIMPLER * gains[Cause.CROSSTALK]
    likest = Cause.FILTER if simple else Cause.CROSSTALK
    if max(each.test.gain for each in suspects.values()) < whole.squares / 4:
        likest = whole.cause
    return Diagnosis(
        not (proven or bad or (significant and whole.share > _MOST_STRUCTURE)),
        likest,
        bad if 2 * len(bad) <= len(nodes) else [],
        share,
        own.size if (own := suspects.get(likest)) and own.test.gain > whole.squares / 2 else None,
        suspects,
        np.reshape(doubt, (-1, x.size)),
        ambiguous,
    )


def _faults(problem: Problem, x: Floats) -> dict[Cause, list[Distortion]]:
    """Leaks along the edges, one way round and the other; and a filter, where there are samples.

    Either looks much like another α and rate, so the residuals show little of it. Any other leak
    looks like nothing in the model, and shows in them.
    """
    parameters, n = problem.parameters, len(problem.nodes)
    channel = np.exp(x[parameters.scale] + 1j * x[parameters.phase])
    linked = (parameters.weights != 0) | (parameters.weights.T != 0)
    ahead = np.arange(n) - np.arange(n)[:, None]
    onward = (2 * (ahead % n) < n) | (2 * ahead == n)
    ways = [linked * each * channel[:, None] / channel for each in (onward, ~onward)]
    faults = {Cause.CROSSTALK: [leak(way * turn) for way in ways for turn in (1, 1j)]}
    return faults | ({} if problem.windows[0].earlier is None else {Cause.FILTER: [blur]})


def _suspect(problem: Problem, fit: Fit, cause: Cause, faults: list[Distortion]) -> Suspect:
    basis, normal = with_distortions(problem, fit, faults)
    return _described(cause, basis, normal.trial(len(faults)))


def _described(cause: Cause, basis: Floats, test: Trial) -> Suspect:
    usual = basis.shape[1]
    size, error = (
        float(np.linalg.norm(each) / max(each.size / 2, 1) ** 0.5)
        for each in (test.step[usual:], interval(test.steps[:, usual:]))
    )
    shift_error = interval(test.steps[:, :usual] @ basis.T)
    return Suspect(cause, size, error, basis @ test.step[:usual], shift_error, test)


def _in_place(
    problem: Problem, selection: Selection, cause: Cause, faults: list[Distortion]
) -> tuple[Suspect, bool]:
    """The fault beside the tied model, and whether it leaves no need for anything to differ."""
    tied = selection.tied
    further = [each for each in selection.fit.free if each not in tied.free]
    further = [each for each in further if each is not Part.OTHER_EDGE_PHASES]
    basis, normal = with_distortions(problem, Fit(tied.x, (*tied.free, *further)), faults)
    usual, size = problem.parameters.basis(tied.free).shape[1], basis.shape[1]
    own = np.r_[:usual, size : size + len(faults)]
    suspect = _described(cause, basis[:, :usual], normal.only(own).trial(len(faults)))
    if not further or suspect.test.chance > FALSE_ALARM:
        return suspect, False
    rest = normal.only(np.r_[own, usual:size]).trial(size - usual)
    return suspect, rest.chance > FALSE_ALARM


def _largest(problem: Problem, x: Floats, shift: Floats) -> float:
    p = problem.parameters
    each = np.r_[shift[p.rates], shift[p.edge_sizes], shift[p.edge_phases]]
    each = np.r_[each, shift[p.alphas] / max(abs(x[ALPHA]), 0.5)]
    return max(relative(problem, x, shift), float(np.abs(each).max()) / _OF_EACH)


def _other_gain_laws(selection: Selection) -> list[Floats]:
    """The shift to the farthest law that the data allow, where a named one was taken."""
    if (other := selection.alternatives.get(Part.LIMITING)) is None:
        return []
    x, u, trials = selection.fit.x, other.x[LIMITING], other.trials
    ends = np.clip(u + np.array([-1, 1]) * interval(trials[:, LIMITING]), 0, 1) - x[LIMITING]
    centred = trials - trials.mean(axis=0)
    along = centred[:, LIMITING] @ centred / (np.sum(centred[:, LIMITING] ** 2) + 1e-300)
    return [along * ends[np.abs(ends).argmax()]]
