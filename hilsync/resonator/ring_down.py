"""From a ring-down to a resonator's figures."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import f as fisher
from scipy.stats import t as student

from ..errors import InputError, positive
from ..util.arrays import Array, Floats
from .data import MOST_SAMPLES, RingDown
from .decay import Decay
from .decay_solver import OFFSET, DecayFit, with_wander
from .decay_span import Span, fit_span
from .result import Errors, FittedDecay, Resonator
from .ridge import find_ridge

_FEWEST_SAMPLES = 32
_FALSE_ALARM = 1e-3
_OPTIONAL = (OFFSET, ("damping",), ("pulling",))
_LEAST_DAMPING, _LEAST_SHIFT = 0.005, 0.001
"""At the start of the decay, in linewidths. Less than this is not worth reporting."""
_MISFIT, _WANDER = 0.015, 0.15
"""What may be left beside the noise, rms: a share of the first amplitude, and radians."""
_LARGEST_ERROR = 0.3
_OWN_FREQUENCY = 100
"""I/Q that turns at so many linewidths is taken to be the signal itself, with no reference."""
_FEWEST_CLIPPED = 8
_AS_GOOD = 1.5

Figure = Callable[[Decay], float]


def fit_ring_down(record: RingDown) -> Resonator:
    """Raises `InputError` if nothing in the record decays."""
    samples, scale = _checked(record)
    skipped = _clipped_start(samples)
    with np.errstate(all="ignore"):  # A trial step may overflow, and is then refused.
        span = _best_span(samples[skipped:], record)
        full = with_wander(span.fit)
        best = _pruned(full)
        result = _described(record, scale, best, full)
        decay = _curves(best, result, record.rate_hz, skipped, scale)
    notes = list(result.notes)
    if start := (skipped + span.first) * (span.first + skipped > 0.02 / best.decay.gamma):
        notes.append(f"The free decay is fitted from {start / record.rate_hz:.4g} s on.")
    if span.renewed is not None:
        at = (skipped + span.renewed) / record.rate_hz
        notes.append(f"The signal rises again after {at:.4g} s, so the fit ends there.")
    return replace(result, notes=(*notes, *record.notes), decay=decay)


def _checked(record: RingDown) -> tuple[Array, float]:
    """The samples over their largest, and that."""
    positive("rate_hz", record.rate_hz)
    samples = np.asarray(record.samples)
    if samples.ndim != 1 or samples.size > MOST_SAMPLES:
        raise InputError(f"must be one channel of at most {MOST_SAMPLES:,} samples")
    if (count := np.isfinite(samples).sum()) < _FEWEST_SAMPLES:
        raise InputError(f"has {count} samples; a ring-down needs {_FEWEST_SAMPLES} or more")
    samples = np.where(np.isfinite(samples), samples, np.nan)
    if not np.iscomplexobj(samples):
        samples -= np.nanmean(samples)
    scale = float(np.nanmax(np.abs(samples))) or 1.0
    samples /= scale
    return samples, scale


def _clipped_start(samples: Array) -> int:
    """How many samples lie before the last that is at a digitiser's limit."""
    last = 0
    for part in (samples.real, samples.imag)[: 1 + np.iscomplexobj(samples)]:
        for limit in (np.nanmin(part), np.nanmax(part)):
            at = np.flatnonzero(part == limit)
            if at.size >= _FEWEST_CLIPPED and at[-1] < 0.8 * samples.size:
                last = max(last, int(at[-1]) + 1)
    return last


def _best_span(samples: Array, record: RingDown) -> Span:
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
    ridges = [(find_ridge(samples - each if each else samples, near), each) for each in offsets]
    if not any(ridge for ridge, _ in ridges):
        raise InputError(
            "shows neither a sweep nor an oscillation that decays; `hilsync analyze` takes "
            "steady oscillators, and --from and --to choose a part"
        )
    spans = [span for ridge, each in ridges if ridge and (span := fit_span(samples, ridge, each))]
    if not spans:
        raise InputError(
            "decays within a few cycles or samples, which is too fast to fit; a driven sweep "
            "suits a low Q better"
        )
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
    return _simplest([again, span]) if again else span


def _simplest(spans: list[Span]) -> Span:
    """The first that will do, since an offset and a slow decay at no detuning look alike.

    A wrong offset makes the amplitude beat, which can pass for the end of the decay.
    """
    spans = [span for span in spans if span.renewed is None] or spans
    scores = [span.fit.cost / span.fit.freedom for span in spans]
    return next(
        s for s, score in zip(spans, scores, strict=True) if score <= _AS_GOOD * min(scores)
    )


def _left(fit: DecayFit) -> tuple[float, float]:
    """The residuals' rms while the signal is large: along it, and across it."""
    size = fit.decay.polar(fit.blocks.time)[0]
    large = size >= min(0.2 * size[0], size[min(4, size.size - 1)])
    along, across = (
        np.mean((each * fit.blocks.weight)[large] ** 2) for each in fit.misses(fit.decay)
    )
    return float(along**0.5), float(across**0.5)


def _is_needed(larger: DecayFit, smaller: DecayFit) -> bool:
    """The F test."""
    added = len(larger.free) - len(smaller.free)
    ratio = (smaller.cost - larger.cost) / added / max(larger.cost / larger.freedom, 0.5)
    return bool(ratio > fisher.isf(_FALSE_ALARM, added, larger.freedom))


def _pruned(fit: DecayFit) -> DecayFit:
    for names in _OPTIONAL:
        if names[0] in fit.free:
            smaller = fit.solved(tuple(name for name in fit.free if name not in names))
            faint = {
                "damping": abs(fit.decay.damping) < _LEAST_DAMPING,
                "pulling": abs(fit.decay.pulling) < _LEAST_SHIFT * fit.decay.gamma / np.pi,
            }.get(names[0])
            if faint or not _is_needed(fit, smaller):
                fit = smaller
    return fit


def _described(record: RingDown, scale: float, best: DecayFit, full: DecayFit) -> Resonator:
    rate, is_iq = record.rate_hz, np.iscomplexobj(record.samples)
    zero = (record.carrier_hz or 0.0) if is_iq else 0.0

    def linewidth(d: Decay) -> float:
        return d.gamma * rate / np.pi

    def frequency(d: Decay) -> float:
        """Damping lowers the frequency of a free decay, by a part in 8Q²."""
        ringing = zero + d.frequency * rate
        return float(np.hypot(ringing, linewidth(d) / 2)) if zero or not is_iq else ringing

    def quality(d: Decay) -> float:
        return abs(frequency(d)) / linewidth(d)

    def pulling(d: Decay) -> float:
        return d.pulling * rate / (d.amplitude * scale) ** 2

    def damping(d: Decay) -> float:
        return d.damping / (d.amplitude * scale) ** 2

    def error(figure: Figure, term: str) -> float:
        """It allows for the one term that moves this figure most, even if that was dropped."""
        fits = [best] if term in best.free else [best, best.solved((*best.free, term))]
        return max(_interval(fit, figure, figure(best.decay)) for fit in fits)

    decay = best.decay
    has_quality = zero or not is_iq or quality(decay) > _OWN_FREQUENCY
    errors = Errors(
        error(frequency, "pulling"),
        error(linewidth, "damping"),
        error(quality, "damping") if has_quality else None,
        error(pulling, "pulling"),
        error(damping, "damping"),
    )
    failed = list(_doubts(full, errors.linewidth_hz / linewidth(decay)))
    notes = []
    if is_iq and not zero:
        notes.append(
            "X and Y have no stated reference, so the frequency counts from zero. If they come "
            "from a lock-in, give its frequency with --carrier: "
            + ("the frequency and Q are wrong without it." if has_quality else "Q needs it.")
        )
    return Resonator(
        name=record.name,
        kind="ring_down",
        frequency_hz=frequency(decay),
        quality=quality(decay) if has_quality else None,
        linewidth_hz=linewidth(decay),
        pulling_hz=pulling(decay) or None,
        nonlinear_damping=damping(decay) or None,
        errors=errors,
        fits=not failed,
        largest_amplitude=float(decay.polar(best.blocks.time[:1])[0][0]) * scale,
        unit=record.unit,
        notes=(*failed, *notes),
    )


def _interval(fit: DecayFit, figure: Figure, reported: float) -> float:
    """The half width about `reported` that holds this fit's figure at 95%."""
    value = figure(fit.decay)
    gradient = np.array([figure(fit.moved(s)) - value for s in 1e-4 * np.eye(len(fit.free))]) / 1e-4
    spread = student.ppf(0.975, fit.freedom) * np.sqrt(gradient @ fit.covariance @ gradient)
    return float(np.hypot(spread, value - reported))


def _doubts(fit: DecayFit, relative_error: float) -> Iterator[str]:
    fit = replace(fit, roots=None).solved(fit.free)
    size = float(fit.decay.polar(fit.blocks.time[:1])[0][0])
    along, across = (max(each**2 - 3 * fit.noise**2, 0) ** 0.5 / size for each in _left(fit))
    if along > _MISFIT:
        yield (
            f"The decay misses the model by {along:.1%} of its first amplitude, and not at random. "
            "Two modes may be beating, the damping may follow another law, or the drive may "
            "still be on; --from and --to choose a part."
        )
    elif 2 * across > _WANDER:
        yield (
            f"The phase strays from the backbone by {2 * across:.2g} rad. The frequency drifts, "
            "or its shift is not in proportion to the squared amplitude. Q is not affected."
        )
    if relative_error > _LARGEST_ERROR:
        yield "The record hardly shows the damping. Record for longer, or with less noise."


def _curves(
    fit: DecayFit, result: Resonator, rate_hz: float, skipped: int, scale: float
) -> FittedDecay:
    t, decay = fit.blocks.time, fit.decay
    size, (along, across) = decay.polar(t)[0], fit.misses(decay)
    astray = np.where(fit.strong, across / size, np.nan)
    # Each step of the backbone spans enough blocks to be steady.
    clear = np.flatnonzero(fit.strong & (size > 20 * fit.noise))
    stride = max(1, clear.size // 24)
    early, late = clear[:-stride:stride], clear[stride::stride]
    span: Floats = t[late] - t[early]
    mean_power = (decay.envelope(t[late])[1] - decay.envelope(t[early])[1]) / span
    shift = decay.pulling * mean_power + (astray[late] - astray[early]) / (2 * np.pi * span)
    backbone = decay.amplitude * scale * np.sqrt(mean_power), result.frequency_hz + shift * rate_hz
    return FittedDecay(
        (t + skipped) / rate_hz, (size + along) * scale, size * scale, astray, backbone
    )
