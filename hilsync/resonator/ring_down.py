"""From a ring-down to a resonator's figures."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import t as student

from ..util.arrays import Floats
from .data import RingDown
from .decay import Decay
from .decay_samples import Samples, samples_of
from .decay_solver import MOST_DAMPING, OFFSET, DecayFit
from .decay_span import Span
from .decay_terms import find_span, select
from .result import Errors, FittedDecay, Resonator
from .ridge import other_line

_MISFIT, _WANDER = 0.005, 0.15
"""What may be left beside the noise, rms: a share of the first amplitude, and radians."""
_LARGEST_ERROR = 0.3
"""The linewidth's interval, as a share. Beyond it the intervals themselves are not sure."""
_SHOWS_DAMPING = 0.5
"""A decay that ends above this share of its start hardly tells linear damping from nonlinear."""
_HASTENING = -0.15
"""Damping that is less by this share at the start is more often a beat than a property."""
_NEXT_ORDER = 2.0
"""Linear damping seems to change by up to so many times the shift over the frequency."""
_OWN_FREQUENCY = 100
"""I/Q that turns at so many linewidths may be the signal itself, with no reference."""

Figure = Callable[[Decay], float]


def fit_ring_down(record: RingDown) -> Resonator:
    """Raises `InputError` if nothing in the record decays."""
    samples = samples_of(record)
    with np.errstate(all="ignore"):  # A trial step may overflow, and is then refused.
        span = find_span(samples.values, record)
        full, best = select(span.fit)
        result = _described(record, samples, best, full)
        decay = _curves(best, result, record.rate_hz, samples)
    notes = *result.notes, *_remarks(record.rate_hz, samples, span, best), *record.notes
    return replace(result, notes=notes, decay=decay)


def _ends_at(fit: DecayFit) -> float:
    """The last amplitude, over the first."""
    first, last = fit.decay.polar(fit.blocks.time[[0, -1]])[0]
    return float(last / first)


def _remarks(rate_hz: float, samples: Samples, span: Span, best: DecayFit) -> Iterator[str]:
    decay, start = best.decay, samples.skipped + span.first
    if decay.drag and decay.damping:
        yield (
            "The damping grows in proportion to the amplitude, as a fluid's drag does. The figure "
            "for each squared unit holds only at the largest amplitude."
        )
    elif not decay.damping and (share := _ends_at(best)) > _SHOWS_DAMPING:
        yield f"The amplitude only falls to {share:.0%}, so Q is that at this amplitude."
    if decay.drift:
        yield f"The frequency drifts by {decay.drift * decay.gamma * rate_hz**2:.2g} Hz/s."
    if decay.bend and decay.pulling:
        size = float(decay.envelope(best.blocks.time[:1])[0][0])
        yield (
            "The backbone has a higher order, which changes the shift at the largest amplitude "
            f"by {decay.bend * size**2 / decay.pulling:+.1%}. The pulling is that of small ones."
        )
    if start * decay.gamma > 0.02:
        yield f"The free decay is fitted from {start / rate_hz:.4g} s on."
    if span.renewed is not None:
        at = (samples.skipped + span.renewed) / rate_hz
        yield f"The signal rises again after {at:.4g} s, so the fit ends there."
    if (other := other_line(samples.values, span.first, decay)) is not None:
        yield f"There is another strong line, near {other * rate_hz:.5g} Hz; --carrier chooses it."
    if samples.spikes:
        yield f"Spikes in {samples.spikes:,} of the samples did not count."


def _described(record: RingDown, samples: Samples, best: DecayFit, full: DecayFit) -> Resonator:
    rate, is_iq = record.rate_hz, np.iscomplexobj(record.samples)
    scale = samples.scale
    largest = float(best.decay.polar(best.blocks.time[:1])[0][0])
    zero = (record.carrier_hz or 0.0) if is_iq else 0.0

    def linewidth(d: Decay) -> float:
        return d.gamma * rate / np.pi

    def frequency(d: Decay) -> float:
        """Damping lowers the frequency of a free decay, by a part in 8Q²."""
        if not samples.has_phase:
            return zero
        ringing = zero + d.frequency * rate
        return float(np.hypot(ringing, linewidth(d) / 2)) if zero or not is_iq else ringing

    def quality(d: Decay) -> float:
        return abs(frequency(d)) / linewidth(d)

    def pulling(d: Decay) -> float:
        return samples.has_phase * d.pulling * rate / (d.amplitude * scale) ** 2

    def damping(d: Decay) -> float:
        return d.damping / (d.amplitude * (largest if d.drag else d.amplitude) * scale**2)

    # I/Q that never comes to rest may hide an offset.
    hidden = is_iq and samples.has_phase and OFFSET[0] not in best.free and _ends_at(best) > 0.05
    with_offset = [best.solved((*best.free, *OFFSET))] if hidden else []

    dropped = [term for term in ("pulling", "damping") if term not in best.free]
    rivals = {term: best.solved((*best.free, term)) for term in dropped}

    def error(figure: Figure, term: str, share: float = 0.0) -> float:
        """It allows for the one term that moves this figure most, even if that was dropped."""
        fits = [best, rivals.get(term, best), *with_offset]
        spread = max(_interval(fit, figure, figure(best.decay)) for fit in fits)
        return float(np.hypot(spread, share * figure(best.decay)))

    decay = best.decay
    has_quality = zero or not is_iq or quality(decay) > _OWN_FREQUENCY
    widening = "damping" if _ends_at(best) < _SHOWS_DAMPING else "gamma"
    # A Duffing resonator's action decays exponentially, and its amplitude only nearly so.
    next_order = (
        abs(pulling(decay) * (largest * scale) ** 2 / frequency(decay)) if has_quality else 0
    )
    is_linear = abs(damping(decay)) * (largest * scale) ** 2 <= _NEXT_ORDER * next_order
    errors = Errors(
        error(frequency, "pulling") if samples.has_phase else 0.0,
        error(linewidth, widening, next_order**2),
        error(quality, widening, next_order**2) if has_quality else None,
        error(pulling, "pulling", next_order ** (2 if decay.bend else 1) / 2)
        if samples.has_phase
        else None,
        error(damping, "damping") + is_linear * abs(damping(decay)),
    )
    change = 0.0 if is_linear else damping(decay) * (largest * scale) ** 2
    failed = list(_doubts(full, change, errors.linewidth_hz / linewidth(decay)))
    notes = []
    if is_iq and not zero and samples.has_phase:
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
        nonlinear_damping=None if is_linear else damping(decay),
        errors=errors,
        fits=not failed,
        largest_amplitude=largest * scale,
        unit=record.unit,
        notes=(*failed, *notes),
    )


def _interval(fit: DecayFit, figure: Figure, reported: float) -> float:
    """The half width about `reported` that holds this fit's figure at 95%."""
    value = figure(fit.decay)
    gradient = np.array([figure(fit.moved(s)) - value for s in 1e-4 * np.eye(len(fit.free))]) / 1e-4
    spread = student.ppf(0.975, fit.freedom) * np.sqrt(gradient @ fit.covariance @ gradient)
    return float(np.hypot(spread, value - reported))


def _doubts(fit: DecayFit, damping: float, relative_error: float) -> Iterator[str]:
    fit = replace(fit, roots=None, axes=None).solved(fit.free)
    size = fit.decay.polar(fit.blocks.time)[0]
    squares = [(each * fit.blocks.weight) ** 2 for each in fit.misses(fit.decay)]
    usual = fit.noise**2 + fit.thermal**2
    large = size >= min(0.05 * size[0], size[min(4, size.size - 1)])
    along, across = (max(each[large].mean() - 3 * usual, 0) ** 0.5 / size[0] for each in squares)
    if along > _MISFIT:
        yield (
            f"The decay misses the model by {along:.1%} of its first amplitude, and not at random. "
            "Two modes may be beating, the damping may follow another law, or a force may "
            "still act; --from and --to choose a part."
        )
    elif (angle := across * size[0] / np.sqrt(np.mean(size[large] ** 2))) > _WANDER:
        yield (
            f"The phase strays from the backbone by {angle:.2g} rad. The frequency drifts, "
            "or its shift is not in proportion to the squared amplitude. Q is not affected."
        )
    if damping < _HASTENING and along <= _MISFIT:
        yield (
            "The decay hastens as it goes. Two modes may be beating, or dry friction may act, and "
            "then Q at vanishing amplitude has no meaning."
        )
    if relative_error > _LARGEST_ERROR or fit.decay.damping > 0.99 * MOST_DAMPING:
        yield "The recording hardly shows the damping. Record for longer, or with less noise."


def _curves(fit: DecayFit, result: Resonator, rate_hz: float, samples: Samples) -> FittedDecay:
    skipped, scale = samples.skipped, samples.scale
    t, decay = fit.blocks.time, fit.decay
    size, (along, across) = decay.polar(t)[0], fit.misses(decay)
    astray = np.where(fit.strong, across / size, np.nan)
    # Each step of the backbone spans enough blocks to be steady.
    clear = np.flatnonzero(fit.strong & (size > 20 * fit.noise))
    stride = max(1, clear.size // 24)
    early, late = clear[:-stride:stride], clear[stride::stride]
    span: Floats = t[late] - t[early]
    mean_power = (decay.envelope(t[late])[1] - decay.envelope(t[early])[1]) / span
    bent = decay.bend * mean_power**2
    shift = decay.pulling * mean_power + bent + (astray[late] - astray[early]) / (2 * np.pi * span)
    backbone = decay.amplitude * scale * np.sqrt(mean_power), result.frequency_hz + shift * rate_hz
    return FittedDecay(
        (t + skipped) / rate_hz, (size + along) * scale, size * scale, astray, backbone
    )
