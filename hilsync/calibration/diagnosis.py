"""The test of a fit: does the model describe the record, and how far may it be off if nearly so?"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Floats
from .distortion import Distortion, blur, leak, with_distortions
from .fit import Fit, Problem
from .jackknife import Trial, interval
from .parameters import ALPHA, BETA, LIMITING, RATE, K, Part
from .residuals import SIMPLER, Cause, Structure, structure_of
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
_PROVEN, _LIKELY, _OVERTURNED = 2e-4, 4e-3, 0.5
"""The chances at which a fault counts as found: usually, and if it moves a figure this far."""
_POSSIBLE = 0.02
"""What noise would give less often than this is not proven, but the intervals allow for it."""


@dataclass(frozen=True)
class Suspect:
    """A fault of the readout, fitted beside the model."""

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


@dataclass(frozen=True)
class _Rival:
    """The tied model with a fault of the readout, in place of unequal oscillators or edges."""

    gain: float
    shift: Floats
    """From the model that was selected."""
    suffices: bool
    """It leaves no need for anything to differ."""
    better: bool
    """It also explains more than the differences do."""


def diagnose(problem: Problem, selection: Selection, undone: Collection[Cause]) -> Diagnosis:
    """A fault that was `undone` is no rival to unequal oscillators, but may still be proven."""
    fit, x = selection.fit, selection.fit.x
    faults = _faults(problem, x)
    # A difference that was too small to report must not pass for a fault.
    slight = [
        each for each, other in selection.alternatives.items() if other.test.chance < _POSSIBLE
    ]
    wider = Fit(x, (*fit.free, *slight))
    suspects = {cause: _suspect(problem, wider, each) for cause, each in faults.items()}
    rivals = {cause: _rival(problem, selection, each) for cause, each in faults.items()}
    whole, nodes = structure_of(problem, fit)

    doubt = [each.shift for each in suspects.values() if each.test.chance < _POSSIBLE]
    doubt += [selection.alternatives[each].x - x for each in slight]
    doubt += _other_gain_laws(selection)
    faulty, ambiguous = any(_is_proven(problem, x, each, whole) for each in suspects.values()), None
    # In a pair, differences mimic a fault almost exactly. So two of three signs of one suffice.
    for cause, rival in rivals.items():
        suspect = suspects[cause]
        if cause not in undone and relative(problem, x, rival.shift) > _tolerance(suspect, whole):
            faulty |= rival.better + rival.suffices + (suspect.test.chance < _POSSIBLE) >= 2
            if rival.suffices:
                ambiguous, doubt = cause, [*doubt, rival.shift]

    bad = [
        n
        for n, own in enumerate(nodes)
        if own.chance < FALSE_ALARM / len(nodes) and own.share > _MOST_OF_ONE
    ]
    significant = whole.chance < FALSE_ALARM
    fits = not (faulty or bad or (significant and whole.share > _MOST_STRUCTURE))
    cause = _likeliest(suspects, rivals, whole)
    own = suspects.get(cause)
    return Diagnosis(
        # Away from a best fit, the residuals of a noisy record show structure too.
        fits=fits or not (fit.converged or whole.dominant),
        cause=cause,
        where=bad if 2 * len(bad) <= len(nodes) else [],
        structure=whole.share if significant else max((nodes[n].share for n in bad), default=0.0),
        size=own.size if own and own.test.gain > whole.squares / 2 else None,
        suspects=suspects,
        doubt=np.reshape(doubt, (-1, x.size)),
        ambiguous=ambiguous,
    )


def _is_proven(problem: Problem, x: Floats, suspect: Suspect, whole: Structure) -> bool:
    """And large enough to matter. One that would overturn the result needs less proof."""
    size = _largest(problem, x, suspect.shift)
    needed = _LIKELY if size > _OVERTURNED else _PROVEN
    return size > _tolerance(suspect, whole) and suspect.test.chance < needed


def _tolerance(suspect: Suspect, whole: Structure) -> float:
    return TOLERANCE * (_UNLIKE if suspect.test.gain < whole.squares / 2 else 1)


def _likeliest(
    suspects: dict[Cause, Suspect], rivals: dict[Cause, _Rival], whole: Structure
) -> Cause:
    if max(each.test.gain for each in suspects.values()) < whole.squares / 4:
        return whole.cause
    gains = {cause: each.gain for cause, each in rivals.items()}
    simple = gains.get(Cause.FILTER, 0.0) > SIMPLER * gains[Cause.CROSSTALK]
    return Cause.FILTER if simple else Cause.CROSSTALK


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


def _suspect(problem: Problem, fit: Fit, faults: list[Distortion]) -> Suspect:
    basis, normal = with_distortions(problem, fit, faults)
    test = normal.trial(len(faults))
    usual = basis.shape[1]
    size, error = (
        float(np.linalg.norm(each) / max(each.size / 2, 1) ** 0.5)
        for each in (test.step[usual:], interval(test.steps[:, usual:]))
    )
    shift_error = interval(test.steps[:, :usual] @ basis.T)
    return Suspect(size, error, basis @ test.step[:usual], shift_error, test)


def _rival(problem: Problem, selection: Selection, faults: list[Distortion]) -> _Rival:
    tied = selection.tied
    further = [each for each in selection.fit.free if each not in tied.free]
    further = [each for each in further if each is not Part.OTHER_EDGE_PHASES]
    basis, normal = with_distortions(problem, Fit(tied.x, (*tied.free, *further)), faults)
    usual, size = problem.parameters.basis(tied.free).shape[1], basis.shape[1]
    own = np.r_[:usual, size : size + len(faults)]
    test = normal.only(own).trial(len(faults))
    shift = tied.x + basis[:, :usual] @ test.step[:usual] - selection.fit.x
    if not further or test.chance > FALSE_ALARM:
        return _Rival(test.gain, shift, False, False)
    suffices = normal.only(np.r_[own, usual:size]).trial(size - usual).chance > FALSE_ALARM
    better = test.gain > normal.only(np.arange(size)).trial(size - usual).gain
    return _Rival(test.gain, shift, suffices, better)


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
