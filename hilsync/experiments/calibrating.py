"""The calibration experiment: dwell at scattered knob settings, and fit all of them at once."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..calibration.estimate import Measurement, SteppedKnob, weights_of
from ..calibration.result import Calibration
from ..calibration.rows import Undetermined, window_for
from ..calibration.segment import AmplitudeSegment
from ..errors import InputError, number, one_of, positive, whole
from ..guard.guard import Guard
from ..interfaces.instruments import SetupError
from ..model import GAINS
from ..monitor import Monitor
from ..offline.calibration import measurement_in
from ..offline.files import File, paths_of
from ..readers import FileOptions
from ..util.arrays import Floats
from .progress import Progress
from .session import Session, session

_WINDOWS = 30
"""Regression windows in a dwell, each about a fifth of a beat."""
_PASSIVE_STEPS = 16
_MOST_AMPLITUDES = 2**19
"""In one dwell. More are averaged down at once."""


def calibrate(
    monitor: Monitor,
    *,
    arm: bool = False,
    span: float = 0.8,
    steps: int | None = None,
    dwell_s: float | None = None,
    gain: str | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit the model to a running array, and let the monitor use the result from now on.

    Armed knobs that say what they tune are stepped over `span` of their range, and put back.
    `arm` arms all such knobs first. With none armed, the array is only watched.
    """
    gain = None if gain is None else one_of("gain", gain, GAINS)
    measurement = measure(monitor, arm, span, steps, dwell_s, progress)
    return adopt(monitor, measurement.fit(gain))


def calibrate_files(
    files: File | Sequence[File], topology: Any = None, *, gain: str | None = None, **options: Any
) -> Calibration:
    """Fit the model to a recording. `options` are those of `hilsync.analyze`."""
    gain = None if gain is None else one_of("gain", gain, GAINS)
    return measurement_in(paths_of(files), FileOptions(**options), topology).fit(gain)


def adopt(monitor: Monitor, calibration: Calibration) -> Calibration:
    monitor.runtime.tracker.adopt(calibration)
    c = calibration
    text = f"α = {c.alpha:.4g}, β = {c.beta:.4g}, K = {c.K:.2g}, rate {c.rate_per_s:.4g}/s"
    monitor.runtime.log("calibration", {"text": text, **c.to_json()})
    return calibration


def measure(
    monitor: Monitor,
    arm: bool = False,
    span: float = 0.8,
    steps: int | None = None,
    dwell_s: float | None = None,
    progress: Progress | None = None,
) -> Measurement:
    span = number("span", span, 0.01, 1)
    dwell_s = None if dwell_s is None else positive("dwell_s", dwell_s)
    guard, rig = monitor.guard, monitor.runtime.rig
    if monitor.replay is not None:
        raise InputError("a replay has no knobs; calibrate from its file")
    tuning = [name for name, knob in guard.knobs.items() if knob.tunes not in (None, "K")]
    if arm and not tuning:
        raise InputError('there is no knob to step; give some a key such as tunes = "beta"', "arm")
    knobs = {name: guard.knobs[name] for name in tuning if arm or name in guard.armed}
    usual = max(24, 3 * len(knobs) + 2) if knobs else _PASSIVE_STEPS
    steps = usual if steps is None else whole("steps", steps, max(2 * len(knobs) + 4, 6), 10_000)
    with session(monitor, progress) as run:
        weights_of(len(run.setup.names), rig.topology)
        still = {name: _value(guard, name) for name in guard.knobs if name not in knobs}
        run.claim(list(knobs), arm)
        start = {name: guard.values[name] or 0.0 for name in knobs}
        limits = np.array([knob.limits for knob in knobs.values()]).reshape(-1, 2)
        width = span * (limits[:, 1] - limits[:, 0])
        low = np.clip(np.array([*start.values()]) - width / 2, limits[:, 0], limits[:, 1] - width)
        run.say(f"Calibrating in {steps} steps.", "calibration")
        dwells = _Dwells(run, dwell_s, steps)
        for levels in _design([knob.tunes for knob in knobs.values()], steps, dwells.segments):
            values = np.clip(low + width * levels, limits[:, 0], limits[:, 1])
            dwells.add(dict(zip(knobs, values.tolist(), strict=True)))
        run.say("Fitting.")
        run.move(start)
    stepped = {
        name: SteppedKnob(knob.output, start[name], np.array([s[name] for s in dwells.settings]))
        for name, knob in knobs.items()
    }
    held = {name: value for name, value in still.items() if value is not None}
    return replace(_watched(run, dwells.segments), knobs=stepped, held=held)


def listen(monitor: Monitor, progress: Progress | None = None) -> Measurement:
    """One window of signal, as it is."""
    with session(monitor, progress) as run:
        return _watched(
            run, [AmplitudeSegment.of(run.setup, run.acquire(run.setup.window_s or 2.0))]
        )


def _watched(run: Session, segments: list[AmplitudeSegment]) -> Measurement:
    setup, rig, stream = run.setup, run.runtime.rig, run.runtime.status().stream
    assert stream is not None
    slope = segments[0].slope
    hertz = setup.reference_hz if slope is None else slope.imag.mean(axis=0) / (2 * np.pi)
    factor, facts = rig.readout.factor(hertz), rig.facts(stream)
    return Measurement(setup, stream.origin, rig.topology, segments, {}, factor, rig=facts)


def _value(guard: Guard, name: str) -> float | None:
    with contextlib.suppress(SetupError):  # One that is switched off has none.
        return guard.read(name)
    return None


def _design(tunes: list[str | None], steps: int, seen: list[AmplitudeSegment]) -> Iterator[Floats]:
    """Each knob's level, 0 to 1, at each step. `seen` gains a segment after each.

    First comes a Latin hypercube, in which every knob covers its range evenly and independently.
    Locked steps say nothing of α, so while most are locked, more follow that detune harder.
    """
    random = np.random.default_rng(0)
    even = np.tile(np.linspace(0, 1, steps)[:, None], len(tunes))
    designs = [random.permuted(even, axis=0) for _ in range(200)]
    done = list(min(designs, key=lambda d: np.linalg.cond(d - 0.5) if d.size else 0.0))
    yield from done
    couples, pulls = (
        np.array([each == kind for each in tunes], bool) for kind in ("beta", "alpha")
    )
    while tunes and len(done) < 2 * steps:
        lively = [levels for levels, each in zip(done, seen, strict=True) if each.moves()]
        if len(lively) >= 0.6 * steps:
            return
        levels = np.where(
            pulls | couples, random.random(len(tunes)), random.integers(2, size=len(tunes))
        )
        if lively:
            levels[couples] = lively[random.integers(len(lively))][couples]
        done.append(levels)
        yield levels


class _Dwells:
    """Unless it is given, a dwell is fitted to the beats that have been seen so far."""

    def __init__(self, run: Session, dwell_s: float | None, steps: int) -> None:
        self._run, self._given_s, self._steps = run, dwell_s, steps
        self._usual_s = self._fitted_s = run.setup.window_s or 1.0
        self._factor = 0
        self.segments: list[AmplitudeSegment] = []
        self.settings: list[dict[str, float]] = []

    def add(self, values: dict[str, float]) -> None:
        run, done = self._run, len(self.segments)
        run.progress.done, run.progress.total = done, max(self._steps, done + 1)
        run.say("Calibrating." if done < self._steps else "Calibrating, with harder detuning.")
        while True:
            run.move(values)
            segment = AmplitudeSegment.of(run.setup, run.acquire(self._given_s or self._fitted_s))
            if run.verify_knobs(values):
                break
        if not self._factor:
            most = int(0.2 / (segment.fastest_turn() + 1e-9))
            self._factor = max(1, min(segment.z.size // _MOST_AMPLITUDES, most))
        self.segments.append(segment := segment.averaged(self._factor))
        self.settings.append(values)
        lively = [each.z for each in self.segments if each.moves()]
        if segment.interval_s is not None and 0 < len(lively) < 8:
            with contextlib.suppress(Undetermined):
                wanted_s = _WINDOWS * window_for(lively) * segment.interval_s
                self._fitted_s = float(np.clip(wanted_s, self._usual_s / 4, 8 * self._usual_s))
