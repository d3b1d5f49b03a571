"""A resonator's fit, and the outlook for an array of them, in words."""

import math
from collections.abc import Iterator

from ..offline.outlook import Locking, Outlook
from ..resonator.oscillator import Expected
from ..resonator.result import Resonator
from .wording import measured

_KINDS = {"sweep": "a driven sweep", "ring_down": "a ring-down"}
_LAWS = {"limiter": "behind a limiter", "vdp": "with van der Pol gain"}
_PLAIN_DIGITS = 1e-4, 1e5
"""Figures beyond this range get a power of ten."""


def outlook_lines(outlook: Outlook) -> list[str]:
    """All of it. An empty line parts the resonators."""
    lines: list[str] = []
    for k, resonator in enumerate(outlook.resonators):
        lines += [""] * bool(k) + resonator_lines(resonator)
        if outlook.expected:
            lines += expected_lines(resonator, outlook.expected[k])
    if outlook.locking:
        lines += ["", *locking_lines(outlook.locking)]
    elif len(outlook.resonators) > 1:
        lines += ["", "Give the oscillation's amplitude to see the β that locking will need."]
    return lines


def resonator_lines(r: Resonator) -> list[str]:
    failed = () if r.fits else r.notes[:1]
    return [
        f"{r.name or 'The resonator'}, from {_KINDS[r.kind]}. Intervals are 95%.",
        *(f"DOES NOT FIT. {note}" for note in failed),
        *(f"  {name:<11}{value}" for name, value in figure_rows(r)),
        *(f"Note: {note}" for note in r.notes[len(failed) :]),
    ]


def figure_rows(r: Resonator) -> list[tuple[str, str]]:
    """Each figure's name, and its value with its interval."""
    e, per = r.errors, f"{r.unit or 'unit'}²" if len(r.unit.split("/")) == 1 else f"({r.unit})²"
    largest = f"{r.largest_amplitude:.3g} {r.unit}".rstrip()
    power = r.largest_amplitude**2
    if e.pulling_hz is None:
        pulling = "unknown, since the signal has no phase"
    elif r.pulling_hz is None:
        limit = float(f"{e.pulling_hz * power:.2g}")
        pulling = f"not seen: less than {limit:g} Hz at the largest amplitude, {largest}"
    else:
        kind = "stiffening" if r.pulling_hz > 0 else "softening"
        pulling = (
            f"{_scaled(r.pulling_hz, e.pulling_hz)} Hz/{per}, {kind}: "
            f"{r.pulling_hz * power:.3g} Hz at the largest amplitude, {largest}"
        )
    if r.nonlinear_damping is None:
        bound = (e.nonlinear_damping or math.inf) * power
        damping = "taken as linear; the data cannot tell"
        if r.fits and bound < 1:
            damping = f"linear within {math.ceil(100 * bound)}% up to the largest amplitude"
    else:
        change = r.nonlinear_damping * power
        damping = (
            f"NOT LINEAR: {abs(change):.1%} {'more' if change > 0 else 'less'} at the largest "
            f"amplitude, or {_scaled(r.nonlinear_damping, e.nonlinear_damping)} /{per}"
        )
    frequency = measured(r.frequency_hz, e.frequency_hz, "Hz")
    if e.pulling_hz is None:
        frequency = f"{r.frequency_hz:.12g} Hz, as given" if r.frequency_hz else "unknown"
    return [
        ("Frequency", frequency),
        ("Q", "unknown" if r.quality is None else measured(r.quality, e.quality)),
        ("Linewidth", measured(r.linewidth_hz, e.linewidth_hz, "Hz")),
        ("Pulling", pulling),
        ("Damping", damping),
        *(("Also", line) for line in _other_modes(r)),
    ]


def _other_modes(r: Resonator) -> Iterator[str]:
    for mode in r.other_modes:
        digits = max(0, 1 - math.floor(math.log10(mode.linewidth_hz)))
        yield (
            f"a resonance at {mode.frequency_hz:.{digits}f} Hz, {mode.linewidth_hz:.3g} Hz wide, "
            f"of {mode.amplitude / r.largest_amplitude:.0%} the height"
        )


def _scaled(value: float, error: float | None) -> str:
    if _PLAIN_DIGITS[0] < abs(value) < _PLAIN_DIGITS[1] or not value:
        return measured(value, error)
    exponent = math.floor(math.log10(abs(value)))
    return f"({measured(value / 10**exponent, error and error / 10**exponent)})e{exponent}"


def expected_lines(r: Resonator, e: Expected) -> list[str]:
    law = _LAWS.get(str(e.gain), "behind a soft limiter")
    alpha = (
        f"|α| < {e.alpha_error:.2g}"
        if e.alpha is None
        else f"α = {_scaled(e.alpha, e.alpha_error)}"
    )
    digits = max(0, 1 - math.floor(math.log10(r.linewidth_hz)))
    return [
        f"Oscillating at {f'{e.amplitude:g} {r.unit}'.rstrip()} {law}: {alpha}, relaxation rate "
        f"{measured(e.rate_per_s, e.rate_error, '/s')}, frequency {e.frequency_hz:.{digits}f} Hz.",
        *(f"Note: {note}" for note in e.notes),
    ]


def locking_lines(locking: Locking) -> list[str]:
    graph = {"all": "Coupled all to all", "ring": "As a ring", "chain": "As a chain"}
    rate = f"a mean relaxation rate of {locking.rate_per_s:.4g} /s"
    lines = [f"{graph[locking.topology]}, with {rate}:"]
    if (beta := locking.beta) is None:
        lines.append("  No β is known that locks them in phase.")
    else:
        lines.append(
            f"  They stay locked in phase for β {'<' if beta < 0 else '>'} "
            f"{measured(beta, locking.beta_error)}, a coupling of {locking.coupling_hz:.3g} Hz."
        )
    if locking.capture_beta is not None:
        lines.append(
            f"  A slow rise of |β| from zero locks them at β = {locking.capture_beta:.3g}."
        )
    if (opposite := locking.antiphase_beta) is not None:
        lines.append(f"  With the opposite sign, they lock in antiphase from β = {opposite:.3g}.")
    return lines + [f"Note: {note}" for note in locking.notes]
