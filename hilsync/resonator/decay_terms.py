"""Which terms a ring-down needs: an offset, nonlinear damping, pulling and drift."""

from dataclasses import replace

import numpy as np
from scipy.stats import f as fisher

from ..errors import InputError
from ..util.arrays import Array
from .data import RingDown
from .decay_solver import OFFSET, DecayFit, with_wander
from .decay_span import Span, fit_span
from .ridge import find_ridge

_NO_DECAY = (
    "shows neither a sweep nor a decay of ten cycles or more; `hilsync analyze` takes steady "
    "oscillators, and --from and --to choose a part"
)
_DECAYS = 100.0
"""The χ² by which the decay must stand out of the noise, and its fall out of a steady signal."""
_FALSE_ALARM = 1e-3
"""The chance that noise alone brings in any one term."""
_AS_GOOD = 1.5
"""A fit whose residual variance is within this factor of the best, though on other blocks."""
_DRAG = 9.0
"""The χ² by which drag must beat the usual law of nonlinear damping."""
_LEAST = {"damping": 0.005, "pulling": 0.001, "bend": 0.002, "drift": 0.002}
"""The change of linewidth or frequency, in linewidths, that is worth reporting."""


def find_span(samples: Array, record: RingDown) -> Span:
    near = None
    offsets: list[complex | None] = [None]
    if np.iscomplexobj(samples):
        tail = samples[np.isfinite(samples)][-max(1, samples.size // 20) :]
        offsets += [0j, complex(tail.mean())]
    elif record.carrier_hz:
        if record.carrier_hz >= record.rate_hz / 2:
            problem = f"is above half the sample rate of {record.rate_hz:g} Hz"
            raise InputError(problem, "carrier_hz")
        near = record.carrier_hz / record.rate_hz
    plain = find_ridge(samples, near)
    ridges = [(find_ridge(samples - each, near) if each else plain, each) for each in offsets]
    if not any(ridge for ridge, _ in ridges):
        raise InputError(_NO_DECAY)
    spans = [span for ridge, each in ridges if ridge and (span := fit_span(samples, ridge, each))]
    if not spans:
        raise InputError(
            "shows no decay that lasts for over a few cycles and samples; a driven sweep suits a "
            "low Q better"
        )
    if not (spans := [span for span in spans if _decays(span.fit)]):
        raise InputError(_NO_DECAY)
    if len(offsets) == 1:
        return spans[0]
    span = _simplest(spans)
    larger = span.fit.solved(tuple(dict.fromkeys((*span.fit.free, *OFFSET))))
    if OFFSET[0] not in span.fit.free and not _is_needed(larger, span.fit):
        return span
    # The start was chosen under a wrong offset, so it is chosen again.
    offset = larger.decay.offset
    ridge, span = find_ridge(samples - offset, None), replace(span, fit=larger)
    again = fit_span(samples, ridge, offset) if ridge else None
    return _simplest([again, span]) if again and _decays(again.fit) else span


def _decays(fit: DecayFit) -> bool:
    size, weight = fit.decay.polar(fit.blocks.time)[0], fit.blocks.weight
    fall = (size - np.average(size, weights=weight**2)) * weight / fit.noise
    left = ((fit.misses(fit.decay)[0] * weight / fit.noise) ** 2).sum()
    return bool((fall**2).sum() > max(_DECAYS, left - size.size))


def _simplest(spans: list[Span]) -> Span:
    """The first that will do, since an offset and a slow decay at no detuning look alike.

    A wrong offset makes the amplitude beat, which can pass for the end of the decay.
    """
    spans = [span for span in spans if span.renewed is None] or spans
    scores = [_variance_of_a_sample(span.fit) for span in spans]
    return next(
        s for s, score in zip(spans, scores, strict=True) if score <= _AS_GOOD * min(scores)
    )


def _variance_of_a_sample(fit: DecayFit) -> float:
    return float(fit.cost / fit.freedom * fit.noise**2 * np.median(np.diff(fit.blocks.time)))


def _is_needed(larger: DecayFit, smaller: DecayFit) -> bool:
    """The F test."""
    added = len(larger.free) - len(smaller.free)
    ratio = (smaller.cost - larger.cost) / added / max(larger.cost / larger.freedom, 0.5)
    return bool(ratio > fisher.isf(_FALSE_ALARM, added, larger.freedom))


def select(fit: DecayFit) -> tuple[DecayFit, DecayFit]:
    """The fit with every term that may matter, and that with only those that the data demand."""
    dragged = replace(fit, decay=replace(fit.decay, drag=True)).solved(fit.free)
    gain = (fit.cost - dragged.cost) / max(dragged.cost / fit.freedom, 1)
    if fit.decay.damping > 0 and gain > _DRAG:
        fit = dragged
    full = with_wander(with_wander(fit))
    # Only a large shift has a next order that matters.
    is_pulled = abs(fit.decay.pulling) > fit.decay.gamma / np.pi
    tried = [fit.solved((*fit.free, name)) for name in ("drift", "bend")[: 1 + is_pulled]]
    larger = min(tried, key=lambda each: each.cost)
    # A random walk of the phase passes for either, until the fit has allowed for it.
    if _is_needed(larger, fit) and (
        larger.cost < _AS_GOOD * larger.freedom or _is_needed(full.solved(larger.free), full)
    ):
        full = with_wander(with_wander(larger))
    best = full
    for names in (("drift",), ("bend",), OFFSET, ("damping",), ("pulling",)):
        if names[0] in best.free:
            smaller = best.solved(tuple(name for name in best.free if name not in names))
            size = abs(getattr(best.decay, names[0]))
            size *= 1 if names[0] == "damping" else np.pi / best.decay.gamma
            if size < _LEAST.get(names[0], 0) or not _is_needed(best, smaller):
                best = smaller
    return full, best
