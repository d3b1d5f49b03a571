"""Run the amplitude equation to its long-time state, and describe that state."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hilsync.analysis import Analyzer, Snapshot
from hilsync.errors import number, one_of, positive, whole
from hilsync.model import Model, rates_of
from hilsync.util.arrays import Complexes, Floats

from ._inputs import check_work, largest_alpha
from .amplitude import AmplitudeArray

STARTS = ("random", "inphase")

SHORTEST_WINDOW = 10.0
"""Amplitudes relax in τ = ½. Much less than twenty of those shows a transient, not a state."""

_DEAD = 1e-6
_BLOCK = 2**16


def starting_state(n: int, start: str, seed: int) -> Complexes:
    """Unit amplitudes, with "random" phases or all "inphase"."""
    # A stream of its own: the same seed may also have drawn the frequencies.
    random = np.random.default_rng([whole("seed", seed, 0, 2**63), 1])
    if one_of("start", start, STARTS) == "inphase":
        return np.ones(n, np.complex128)
    return np.asarray(np.exp(2j * np.pi * random.random(n)))


def sampling_interval(model: Model) -> float:
    """Short enough that no phase gains much over a radian on the array's central rotation."""
    coupling = math.hypot(model.K, model.beta) * model.reach
    spread = float(np.ptp(_uncoupled_omega(model)))
    fastest_rate = max(1.0, float(rates_of(model).max()))
    return 1.2 / (spread / 2 + 2 * coupling + largest_alpha(model) + fastest_rate)


def central_omega(model: Model) -> float:
    omega = _uncoupled_omega(model)
    return float(omega.min() + omega.max()) / 2 - model.alpha


def _uncoupled_omega(model: Model) -> Floats:
    """Each oscillator's frequency at |z| = 1, before the mean α is taken off."""
    return model.omega if model.alpha_offsets is None else model.omega - model.alpha_offsets


def measure(
    array: AmplitudeArray, time: float, progress: Callable[[float], None] | None = None
) -> Snapshot:
    """Advance `array` by `time`, averaging as it goes. `progress` hears of each stretch done."""
    model = array.model
    count = max(64, math.ceil(time / sampling_interval(model)))
    interval, centre = time / count, central_omega(model)
    analyzer = Analyzer(
        tuple(map(str, range(1, model.size + 1))),
        interval,
        time,
        shortest=SHORTEST_WINDOW * (1 - 1e-9),
        reference_omega=centre,
        floor=_DEAD,
        model_units=True,
    )
    analyzer.push(array.z[None])
    rows = max(1, _BLOCK // model.size)
    for done in range(0, count, rows):
        z = array.sample(interval, min(rows, count - done))
        z *= np.exp(-1j * centre * interval * (done + 1 + np.arange(len(z))))[:, None]
        analyzer.push(z)
        if progress:
            progress(len(z) * interval)
    return replace(analyzer.snapshot(), ring=model.layout == "ring")


def simulate(
    model: Model,
    *,
    start: str = "random",
    seed: int = 0,
    settle: float = 300.0,
    time: float = 300.0,
    progress: Callable[[float], None] | None = None,
) -> Snapshot:
    """Let an array settle under the amplitude equation, and judge the state that it reaches.

    There is no noise, and no trajectory is stored. Where several states are stable, the start
    decides among them.

    Parameters
    ----------
    model
        The array.
    start
        The phases at the start: "random", or "inphase" for all equal. Every amplitude starts at 1.
    seed
        Seeds the random phases.
    settle
        The slow time that is left out before the analysis window.
    time
        The length of the analysis window, in slow time. Below 10 the state is unknown.
    progress
        A function that is called with the length of each stretch of slow time, once that is done.

    Returns
    -------
    Snapshot
        The verdict, in model units.

    Raises
    ------
    InputError
        If an argument is out of range, or the simulation would take days.

    Examples
    --------
    >>> import hilsync
    >>> for beta in (0.2, 0.4):
    ...     pair = hilsync.Model([-0.25, 0.25], alpha=1.5, beta=beta)
    ...     print(beta, hilsync.simulator.simulate(pair).state.value)
    0.2 unsynchronized
    0.4 fully_locked
    """
    settle, time = number("settle", settle, 0), positive("time", time)
    array = AmplitudeArray(model, starting_state(model.size, start, seed))
    check_work(model, (settle + time) / array.safe_step(), "time" if time >= settle else "settle")
    parts = math.ceil(settle / array.safe_step() * model.size / 2e7)
    for _ in range(parts):
        array.advance(settle / parts)
        if progress:
            progress(settle / parts)
    return measure(array, time, progress)
