"""What measured resonators will do once their loops are closed, and the β that will lock them."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, one_of
from ..model import MAX_PARAMETER, TOPOLOGIES, Gain, Model
from ..resonator.oscillator import Expected, array_of, expect
from ..resonator.result import Resonator
from ..theory.boundary import edge_of_locking
from ..theory.branch import NotConverged
from ..theory.capturing import AlreadyLocked, swept
from ..theory.patterns import ANTIPHASE, IN_PHASE
from ..theory.ranges import antiphase_edge

_CAPTURE_WORK = 5e7
"""What the simulated rise of β may spend: a few seconds."""
_DRAWS = 16
"""Of the resonators' figures from their errors. They give the boundary's error within 20%."""
_UNKNOWN = 3.0
"""A β whose interval is so many times itself, or a small one, says nothing."""
_WEAK_COUPLING = 0.05
"""Of the frequency. The amplitude equation holds for couplings and detunings well below it."""


@dataclass(frozen=True)
class Locking:
    """`beta` is in units of the mean rate. A figure is None where the array has no such edge."""

    topology: str
    rate_per_s: float
    omega: tuple[float, ...]
    alphas: tuple[float, ...]
    beta: float | None
    """Beyond this, away from zero, the in-phase state is stable."""
    beta_error: float | None
    coupling_hz: float | None
    """The same β as a frequency: how far it splits the two modes of a pair."""
    capture_beta: float | None
    """Where a slow rise of |β| from the unlocked state ends in full locking."""
    antiphase_beta: float | None
    """Where coupling of the opposite sign makes the antiphase state stable."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Outlook:
    resonators: tuple[Resonator, ...]
    expected: tuple[Expected, ...] = ()
    """One for each resonator, if an amplitude was given."""
    locking: Locking | None = None

    def to_json(self) -> dict[str, Any]:
        """A lone resonator's keys also stand at the top."""
        listed = [each.to_json() | {"expected": None} for each in self.resonators]
        for entry, expected in zip(listed, self.expected, strict=False):
            entry["expected"] = asdict(expected)
        whole = {"resonators": listed, "locking": self.locking and asdict(self.locking)}
        return (listed[0] if len(listed) == 1 else {}) | whole


def outlook(
    resonators: Sequence[Resonator],
    amplitudes: Sequence[float] = (),
    gain: Gain = "limiter",
    loop_gain: float | None = None,
    topology: str = "all",
) -> Outlook:
    """`amplitudes` are peak values in each signal's unit: none, one for all, or one for each."""
    one_of("topology", topology, TOPOLOGIES)
    if not amplitudes:
        return Outlook(tuple(resonators))
    check_amplitudes(amplitudes, count := len(resonators), "resonators")
    if len(amplitudes) == 1 and len(units := {each.unit for each in resonators}) > 1:
        listed = " and ".join(sorted(unit or "none" for unit in units))
        problem = f"has one value, but the signals' units are {listed}; give one for each"
        raise InputError(problem, "amplitude")
    pairs = zip(resonators, np.broadcast_to(amplitudes, count).tolist(), strict=True)
    expected = tuple(expect(each, size, gain, loop_gain) for each, size in pairs)
    locking = _locking(resonators, expected, topology) if count > 1 else None
    return Outlook(tuple(resonators), expected, locking)


def check_amplitudes(amplitudes: Sequence[float], count: int, things: str) -> None:
    """There are none, one for all, or one for each of `count` `things`."""
    if len(amplitudes) not in (0, 1, count):
        choice = "one" if count == 1 else f"one, or one for each of the {count} {things}"
        raise InputError(f"has {len(amplitudes)} values; give {choice}", "amplitude")


def _locking(
    resonators: Sequence[Resonator], expected: Sequence[Expected], topology: str
) -> Locking:
    rate = float(np.mean([each.rate_per_s for each in expected]))
    notes = _cautions(resonators, expected)
    spread = np.ptp([each.frequency_hz for each in expected])
    sizes = [2 * math.pi * spread / rate, *(abs(each.alpha or 0.0) for each in expected)]
    unknown = Locking(topology, rate, (), (), None, None, None, None, None, ())
    if any(each.quality is None for each in resonators):
        notes.append("The frequencies are compared as if all had the same reference.")
    elif spread > _WEAK_COUPLING * min(abs(each.frequency_hz) for each in resonators):
        notes.append(f"The frequencies lie {spread:.4g} Hz apart, too far for the model to apply.")
        return replace(unknown, notes=tuple(notes))
    if max(sizes) > MAX_PARAMETER / 100:
        notes.append("The detuning or α is over 10,000 times the rate, and beyond the theory here.")
        return replace(unknown, notes=tuple(notes))
    model = array_of(resonators, expected, topology)
    side = -1 if model.alpha < 0 else 1
    beta = error = capture = antiphase = None
    try:
        if (beta := _edge(model, side)) is None:
            notes.append("The in-phase state is not stable even at strong coupling.")
        else:
            error = _error(resonators, expected, topology, side, beta)
            if error is None or error > _UNKNOWN * max(abs(beta), 0.1):
                notes.append("The resonators' figures are too uncertain to give a β.")
                return replace(unknown, notes=tuple(notes))
        if opposite := antiphase_edge(model, -side):
            antiphase = opposite[0].beta
        caught = swept(model, side, work=_CAPTURE_WORK)
        capture = caught.beta if caught else None
        if caught and caught.pattern not in (IN_PHASE, ANTIPHASE):
            notes.append("A slow rise of |β| ends in a locked state that is not in phase.")
    except AlreadyLocked:
        capture = 0.0
    except NotConverged:
        notes.append("Part of the prediction did not converge in time; `hilsync scan` can show it.")
    hertz = None if beta is None else abs(beta) * rate / (2 * math.pi)
    omega, alphas = tuple(model.omega.tolist()), tuple(model.alphas.tolist())
    return Locking(
        topology, rate, omega, alphas, beta, error, hertz, capture, antiphase, tuple(notes)
    )


def _edge(model: Model, side: int) -> float | None:
    edge, always = edge_of_locking(model, model.alpha, 0.0, model.gain, side)
    return edge.beta if edge else 0.0 if always else None


def _error(
    resonators: Sequence[Resonator],
    expected: Sequence[Expected],
    topology: str,
    side: int,
    beta: float,
) -> float | None:
    random, misses = np.random.default_rng(0), []
    for _ in range(_DRAWS):
        shifts = random.normal(size=(len(resonators), 3)) / 1.96
        drawn = [
            (
                replace(r, frequency_hz=r.frequency_hz + a * r.errors.frequency_hz),
                replace(
                    e,
                    alpha=(e.alpha or 0.0) + b * min(e.alpha_error, MAX_PARAMETER / 100),
                    rate_per_s=e.rate_per_s * math.exp(c * min(e.rate_error / e.rate_per_s, 1)),
                ),
            )
            for r, e, (a, b, c) in zip(resonators, expected, shifts, strict=True)
        ]
        moved = _edge(array_of([r for r, _ in drawn], [e for _, e in drawn], topology), side)
        if moved is None:
            return None
        misses.append(moved - beta)
    return 1.96 * float(np.sqrt(np.mean(np.square(misses))))


def _cautions(resonators: Sequence[Resonator], expected: Sequence[Expected]) -> list[str]:
    poor = [each.name for each in resonators if not each.fits]
    linear = [r.name for r, e in zip(resonators, expected, strict=True) if e.alpha is None]
    return [
        *[f"It rests on fits that cannot be trusted: {', '.join(poor)}."] * bool(poor),
        *[f"α is taken as 0 where no pulling was seen: {', '.join(linear)}."] * bool(linear),
    ]
