"""How much freedom the data demand: the model with the least that describes them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Floats
from .fit import Fit, Problem
from .jackknife import Trial, chance_of, interval
from .parameters import ALPHA, LIMITING, Freedom, Part, Term

FALSE_ALARM = 1e-3
"""For each test, the chance that noise alone passes it."""
_LEAST_DIFFERENCE = 0.02
"""Oscillators or edges that all lie within this share of their mean count as equal."""
_LEAST_BEND = 0.003
"""The same for what a term adds to α, β or K, over half of a knob's span."""
_LEAST_LIMITING = 0.08
"""A gain law this close to a named one gives α and the rate within about 0.3% of it."""
_STRAY_PHASES = 5.0
"""Channels' phases up to this many times the edges' own scatter can be the edges' too."""
_APPROACHES = 4
_UNEQUAL = {Part.RATES, Part.ALPHAS, Part.EDGE_SIZES, Part.EDGE_PHASES, Part.OTHER_EDGE_PHASES}
_TIED = (Part.TIED, Part.CHANNEL_PHASES)


@dataclass(frozen=True)
class Alternative:
    """The fit with one freedom more, or with one that it has, to first order."""

    x: Floats
    trials: Floats
    test: Trial


@dataclass(frozen=True)
class Selection:
    fit: Fit
    tied: Fit
    alternatives: dict[Freedom, Alternative]
    """For each freedom that was not taken."""


def select(problem: Problem, limiting: float | None, scatter: Callable[[Fit], Floats]) -> Selection:
    """`limiting` is the gain law, if that is known.

    `scatter` gives a fit's shifts by the measured cross-talk, without each group of its data.
    """
    barred = {*_TIED, Part.OTHER_EDGE_PHASES, *([] if limiting is None else [Part.LIMITING])}
    open_ = [each for each in problem.parameters.directions if each not in barred]
    plain = start = tied_fit(problem, limiting or 0.0)
    if Part.EDGE_SIZES in open_:  # Where edges differ grossly, a tied model foresees nothing.
        wider = problem.solve(problem.start(limiting or 0.0), (*_TIED, Part.EDGE_SIZES))
        unexplained = 1 - problem.explained(wider.x), 1 - problem.explained(plain.x)
        start = wider if wider.converged and unexplained[0] < unexplained[1] / 2 else plain
    problem.instrument(start.x)
    if not (fit := problem.solve(start.x, start.free)).converged:
        # Noise has biased the plain fit so far that its forecasts are weak. Approach by steps.
        x = start.x
        for _ in range(_APPROACHES):
            problem.instrument(x := problem.solve(x, start.free, most_steps=1).x)
        if not (fit := problem.solve(x, start.free)).converged:
            problem.instrument(start.x)
            return Selection(replace(start, converged=False), plain, {})
    fit = _widened(problem, fit, open_)
    # Forecasts from the better model are better instruments, and tell the noise more truly.
    problem.instrument(fit.x)
    fit = _first_converged(problem.solve(fit.x, fit.free), fit)
    fit = _narrowed(problem, _widened(problem, fit, open_), open_)
    fit = _beyond_scatter(problem, fit, scatter)
    if Part.LIMITING in fit.free:
        fit = _with_named_gain(problem, fit)
    unused = [each for each in (*open_, Part.LIMITING) if each not in fit.free]
    return Selection(
        fit, _tied(problem, fit, plain), _alternatives(problem, fit, list(dict.fromkeys(unused)))
    )


def tied_fit(problem: Problem, limiting: float) -> Fit:
    """With nothing that differs. The first guess stands in for a fit that does not converge."""
    start = problem.start(limiting)
    return _first_converged(problem.solve(start, _TIED), Fit(start, _TIED))


def _tied(problem: Problem, fit: Fit, plain: Fit) -> Fit:
    """The selected gain law and knobs, with equal oscillators and edges."""
    if not _UNEQUAL.intersection(fit.free):
        return fit
    kept = [each for each in fit.free if each not in (*_UNEQUAL, *_TIED)]
    x, own = plain.x.copy(), np.r_[LIMITING, problem.parameters.slopes]
    x[own] = fit.x[own]
    return _first_converged(problem.solve(x, (*_TIED, *kept)), Fit(x, (*_TIED, *kept)))


def _widened(problem: Problem, fit: Fit, open_: Sequence[Freedom]) -> Fit:
    """Adds one freedom at a time, the one first that explains most for its size."""
    left = [each for each in open_ if each not in fit.free]
    while found := _alternatives(problem, fit, [e for e in left if _is_next(e, fit.free)]):
        merit = {
            each: other.test.gain / problem.parameters.directions[each].shape[1] ** 0.5
            for each, other in found.items()
            if _is_demanded(problem, fit, each, other)
        }
        if not merit:
            break
        left.remove(best := max(merit, key=lambda each: merit[each]))
        fit = _first_converged(problem.solve(fit.x, (*fit.free, best)), fit)
        if best is Part.EDGE_PHASES and best in fit.free:
            fit = _without_channel_phases(problem, fit)
    return fit


def _narrowed(problem: Problem, fit: Fit, open_: Sequence[Freedom]) -> Fit:
    """An early freedom may only have stood in for a later one."""
    needed = {Part.EDGE_PHASES} if Part.OTHER_EDGE_PHASES in fit.free else set()
    for each in (each for each in fit.free if each in open_ and each not in needed):
        if isinstance(each, Term) and replace(each, power=each.power + 1) in fit.free:
            continue
        own = problem.parameters.directions[each]
        fewer = problem.solve(fit.x - own @ (fit.x @ own), [f for f in fit.free if f != each])
        if fewer.converged:
            other = _alternatives(problem, fewer, [each])[each]
            fit = fit if _is_demanded(problem, fewer, each, other) else fewer
    return fit


def _beyond_scatter(problem: Problem, fit: Fit, scatter: Callable[[Fit], Floats]) -> Fit:
    """An error of the cross-talk is the same in all of this record, and so looks like a fact."""
    needed = (
        {Part.EDGE_PHASES, Part.OTHER_EDGE_PHASES} if Part.OTHER_EDGE_PHASES in fit.free else ()
    )
    unequal = [each for each in fit.free if each in _UNEQUAL and each not in needed]
    if not unequal or not (shifts := scatter(fit)).size:
        return fit
    x, free, trials = fit.x, list(fit.free), problem.trials(fit)
    for each in unequal:
        own = problem.parameters.directions[each]
        if chance_of(fit.x @ own, [shifts @ own, trials @ own]) > FALSE_ALARM:
            x, free = x - own @ (x @ own), [f for f in free if f != each]
    return _first_converged(problem.solve(x, free), fit)


def _alternatives(
    problem: Problem, fit: Fit, freedoms: Sequence[Freedom]
) -> dict[Freedom, Alternative]:
    if not freedoms:
        return {}
    parameters = problem.parameters
    basis = parameters.basis([*fit.free, *freedoms])
    normal, usual = problem.normal(fit.x, basis), parameters.basis(fit.free).shape[1]
    found, first = {}, usual
    for each in freedoms:
        count = parameters.directions[each].shape[1]
        unknowns, first = np.r_[:usual, first : first + count], first + count
        test, own = normal.only(unknowns).trial(count), basis[:, unknowns].T
        found[each] = Alternative(fit.x + test.step @ own, fit.x + test.steps @ own, test)
    return found


def _is_next(freedom: Freedom, free: Collection[Freedom]) -> bool:
    """A cube comes only after the square."""
    if isinstance(freedom, Term) and freedom.power > 2:
        return replace(freedom, power=2) in free
    return True


def _is_demanded(problem: Problem, fit: Fit, freedom: Freedom, other: Alternative) -> bool:
    """Beyond chance, and large enough to matter. Quiet data show differences that do not."""
    parameters = problem.parameters
    change = np.abs(other.x - fit.x)[parameters.directions[freedom].any(axis=1)].max()
    alpha, coupling = max(abs(fit.x[ALPHA]), 0.5), parameters.strongest_coupling(fit.x)
    if isinstance(freedom, Term):
        least = _LEAST_BEND * 2**freedom.power * (alpha if freedom.parameter == ALPHA else coupling)
    else:
        least = {
            Part.LIMITING: _LEAST_LIMITING,
            Part.ALPHAS: _LEAST_DIFFERENCE * alpha,
            Part.K_SLOPES: _LEAST_DIFFERENCE * coupling,
        }.get(freedom, _LEAST_DIFFERENCE)
    return bool(other.test.chance < FALSE_ALARM and change > least)


def _without_channel_phases(problem: Problem, fit: Fit) -> Fit:
    """A channel's phase cannot be told from those of its edges.

    Where the channels' phases are no larger than the edges' must be anyway, the readout is taken
    at its word.
    """
    parameters, x = problem.parameters, fit.x.copy()
    phase, (to, source) = x[parameters.phase], parameters.edges.T
    steps = np.angle(np.exp(1j * (phase[to] - phase[source])))
    if np.std(steps) > _STRAY_PHASES * np.std(x[parameters.edge_phases]):
        return fit
    x[parameters.phase] = 0
    moved = steps * (1 + x[parameters.edge_sizes])
    x[parameters.edge_phases] += moved - np.average(moved, weights=parameters.edge_weights)
    swapped = {Part.CHANNEL_PHASES: Part.OTHER_EDGE_PHASES}
    free = [swapped.get(each, each) if isinstance(each, Part) else each for each in fit.free]
    return _first_converged(problem.solve(x, [f for f in free if f in parameters.directions]), fit)


def _with_named_gain(problem: Problem, fit: Fit) -> Fit:
    """Van der Pol's or the limiter's, unless the law lies clearly between them."""
    u, x = fit.x[LIMITING], fit.x.copy()
    x[LIMITING] = float(u > 0.5)
    slack = max(_LEAST_LIMITING, 1.5 * float(interval(problem.trials(fit)[:, LIMITING])))
    if slack < u < 1 - slack:
        return fit
    return _first_converged(problem.solve(x, [f for f in fit.free if f != Part.LIMITING]), fit)


def _first_converged(wanted: Fit, other: Fit) -> Fit:
    return wanted if wanted.converged else other
